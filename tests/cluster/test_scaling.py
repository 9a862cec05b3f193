"""Adaptive clusters grow to their maximum on short cells, and shrink before the run ends."""

import time

import pytest
import xarray as xr
from distributed import LocalCluster

import vjpsweep
from tests.cluster import servers
from tests.cluster.test_clusters import SHIPPED
from tests.sweep.helpers import numbers
from vjpsweep.cli.sweeps import preview
from vjpsweep.cluster.destination import Destination
from vjpsweep.cluster.loopback import confined
from vjpsweep.cluster.scaling import pool_by_scale
from vjpsweep.sweep.runner import run_at

THREADS = """class = "distributed.LocalCluster"
adapt = { minimum = 1, maximum = 16 }
arguments = { processes = false, security = false }
"""


def sweep(cells):
    def sleeper(data, prior, rng):
        time.sleep(0.1)
        return vjpsweep.Posterior(prior.sample(200, rng))

    vjpsweep.register_method("sleeper", sleeper, version=1)
    grid = {"dt": 1, "sigma": 0.04, "t_final": 4, "method": "sleeper"}
    return {"keep_draws": 5, "replicates": cells, "grid": grid}


def workers_until(enough, destination, spec):
    """The counts of workers in a run that is stopped once it has enough."""
    counts = []

    def count(workers):
        counts.append(workers)
        if workers >= enough:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_at(destination, spec, None, lambda tally: None, on_workers=count)
    return counts


@pytest.mark.slow
@pytest.mark.parametrize("processes", ["false", "true"])
def test_a_local_cluster_reaches_its_maximum(processes, tmp_path, own_methods):
    (file := tmp_path / "cluster.toml").write_text(THREADS.replace("false", processes, 1))
    assert max(workers_until(16, Destination(cluster_file=file), sweep(4000))) == 16


@pytest.mark.slow
def test_a_users_own_adaptive_cluster_grows_and_gets_its_minimum_back(own_methods):
    with LocalCluster(**confined(LocalCluster, {"processes": False, "n_workers": 1})) as cluster:
        adaptive = cluster.adapt(minimum=1, maximum=6)
        assert max(workers_until(6, Destination(cluster), sweep(2000))) == 6
        assert adaptive.minimum == 1


def assert_grows_and_shrinks(file, most, client, folder):
    """Cells take 0.1 s until the cluster has grown. The last one waits until it has shrunk."""
    grown, shrunk = folder / "grown", folder / "shrunk"

    def waiter(data, prior, rng):
        time.sleep(0 if grown.exists() else 0.1)
        deadline = time.monotonic() + 120
        while len(data.angles) == 2 and not shrunk.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        return vjpsweep.Posterior(prior.sample(200, rng))

    def count(workers):
        if workers == most:
            grown.touch()
        if workers == 1 and grown.exists():
            shrunk.touch()

    vjpsweep.register_method("waiter", waiter, version=1)
    durations = [3, *(4 + i / 2000 for i in range(2000))]  # the shortest is computed last
    grid = {"dt": 1, "sigma": 0.04, "t_final": durations, "method": "waiter"}
    spec = {"keep_draws": 5, "grid": grid}
    results = run_at(Destination(cluster_file=file), spec, None, lambda _: None, on_workers=count)
    assert shrunk.exists()
    xr.testing.assert_equal(numbers(results), numbers(vjpsweep.run(spec, client=client)))


@pytest.mark.slow
def test_a_local_cluster_shrinks_at_the_end(client, tmp_path, own_methods):
    (file := tmp_path / "cluster.toml").write_text(THREADS.replace("16", "4"))
    assert_grows_and_shrinks(file, 4, client, tmp_path)


@pytest.mark.slow
def test_a_gateway_grows_and_shrinks_under_the_shipped_file(client, tmp_path, own_methods):
    shipped = (SHIPPED / "gateway.toml").read_text(encoding="utf-8").replace("= 64", "= 4")
    with servers.gateway(tmp_path / "gateway") as address:
        arguments = f'arguments = {{ address = "{address}", auth = "basic" }}'
        (file := tmp_path / "cluster.toml").write_text(
            shipped.partition("[arguments]")[0] + arguments
        )
        assert_grows_and_shrinks(file, 4, client, tmp_path)


@pytest.mark.slow
def test_a_refusal_to_resize_is_tried_again(caplog):
    class Server:
        def __init__(self):
            self.asked = []

        def scale(self, count):
            self.asked.append(count)
            if len(self.asked) == 2:
                raise OSError("busy")

    with pool_by_scale(server := Server(), (0, 64)) as pool:
        pool.report(4000)
        servers.until(lambda: len(server.asked) == 3)
    assert server.asked == [1, 64, 64]
    assert "did not resize (busy)" in caplog.text.replace("OSError: ", "")


def test_a_dry_run_estimates_wall_time_and_worker_hours(tmp_path):
    spec = {
        "replicates": 2000,
        "keep_draws": 0,
        "grid": {"dt": 1, "sigma": 0.04, "method": "abc-smc"},
    }
    text = preview(spec, None, SHIPPED / "slurm.toml", [])
    minutes = float(text.partition("CPU time: ")[2].split()[0])
    assert f"wall time: {minutes * 60 / 64:.0f}"[:-1] in text
    assert "on up to 64 workers" in text
    hours = float(text.partition("worker-hours: ")[2].partition(",")[0])
    assert hours == pytest.approx(minutes / 60, rel=0.05)
