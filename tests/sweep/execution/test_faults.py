import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import dask
import psutil
import pytest
import xarray as xr
from distributed import Client

import vjpsweep
from tests.sweep.helpers import eventually, numbers
from vjpsweep.cluster import connect, link, worker_roster
from vjpsweep.cluster.local import local_cluster


def kill(pid):
    os.kill(pid, signal.SIGKILL)
    time.sleep(60)  # until this process is ended too


def fragile(data, prior, rng, *, fault="none", folder="", victim="worker"):
    """Meets its fault at Δt = 2 only. Its process is forked from a child of the worker."""
    pid = psutil.Process().parent().ppid() if victim == "worker" else os.getpid()
    posterior = vjpsweep.Posterior(prior.sample(100, rng))
    if data.dt == 2 and fault == "once":
        mark = Path(folder, str(data.angles[0]))
        if not mark.exists():
            mark.touch()
            kill(pid)
    elif data.dt == 2 and fault == "always":
        kill(pid)
    elif data.dt == 2 and fault == "spin":
        sum(range(10**15))  # one C call, which holds the GIL
    return posterior


@pytest.fixture
def spec(own_methods):
    vjpsweep.register_method("fragile", fragile)

    def make(dt=(0.5, 1, 2, 4), **settings):
        grid = {"dt": dt, "sigma": 0.04, "method": "fragile"}
        return {"grid": grid, "methods": {"fragile": settings}}

    return make


@pytest.fixture(scope="module")
def expendable():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.mark.slow
def test_workers_killed_mid_cell_change_nothing(spec, expendable, tmp_path):
    sweep = spec(fault="once", folder=str(tmp_path)) | {"replicates": 3}
    killed = vjpsweep.run(sweep, client=expendable)
    assert len(os.listdir(tmp_path)) == 3
    assert (killed["status"] == "ok").all()
    xr.testing.assert_identical(numbers(killed), numbers(vjpsweep.run(sweep, client=expendable)))


@pytest.mark.slow
def test_a_cell_that_kills_every_worker_fails_alone(spec, expendable):
    # So many, that the killer is in a batch.
    dts = [*(0.5 + i / 200 for i in range(200)), 2, *(3 + i / 200 for i in range(100))]
    results = vjpsweep.run(spec(dts, fault="always"), client=expendable).squeeze()
    assert "killed every worker" in results["message"].sel(dt=2).item()
    assert (results["status"].drop_sel(dt=2) == "ok").all()


@pytest.mark.parametrize(
    "text",
    [
        pytest.param('class = "distributed.LocalCluster"\narguments.n_workers = 1', id="local"),
        pytest.param(
            'class = "dask_jobqueue.local.LocalCluster"\nscale = 1\n'
            'arguments = { cores = 1, memory = "2GB" }',
            id="jobs",
        ),
    ],
)
@pytest.mark.slow
def test_a_worker_that_dask_gives_up_is_replaced(text, spec, tmp_path):
    (tmp_path / "cluster.toml").write_text(text)
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "50ms"}):
        sweep = spec(fault="once", folder=str(tmp_path))
        results = vjpsweep.run(sweep, cluster=tmp_path / "cluster.toml")
    assert (results["status"] == "ok").all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "reason"), [("spin", "passed the time limit of 1 s"), ("always", "ended its process")]
)
def test_a_time_limit(spec, expendable, fault, reason):
    results = vjpsweep.run(
        spec(fault=fault, victim="itself") | {"time_limit": 1}, client=expendable
    ).squeeze()
    assert results["status"].values.tolist() == ["ok", "ok", "failed", "ok"]
    assert reason in results["message"].sel(dt=2).item()
    unlimited = vjpsweep.run(
        spec([0.5, 1, 4], fault=fault, victim="itself"), client=expendable
    ).squeeze()
    xr.testing.assert_equal(numbers(results.drop_sel(dt=2)), numbers(unlimited))


@pytest.mark.slow
def test_a_time_limit_leaves_out_what_counts_as_compilation(own_methods, expendable):
    def slow_to_start(data, prior, rng):
        from vjpsweep.numerics.clock import uncharged

        with uncharged():
            time.sleep(1.5)
        return vjpsweep.Posterior(prior.sample(100, rng))

    vjpsweep.register_method("slow", slow_to_start)
    sweep = {"time_limit": 1, "grid": {"dt": 1, "sigma": 0.04, "method": "slow"}}
    assert vjpsweep.run(sweep, client=expendable)["status"].item() == "ok"


LONG = {"replicates": 2_000, "grid": {"dt": 1, "sigma": 0.04, "method": "two-state"}}


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "silent"])
@pytest.mark.slow
def test_a_lost_scheduler_ends_the_run_with_everything_saved(blow, tmp_path, monkeypatch):
    monkeypatch.setattr(worker_roster, "SILENCE_SECONDS", 3)
    monkeypatch.setattr(link, "RETRY_SECONDS", 2)
    monkeypatch.setattr(connect, "CONNECT_SECONDS", 2)
    code = """
import time
from vjpsweep.cluster.local import local_cluster
with local_cluster(1) as cluster:
    print(cluster.scheduler_address, flush=True)
    time.sleep(600)
"""
    seen = []
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as host:

        def strike(done, total):
            seen.append(done)
            if done:
                host.send_signal(blow)

        try:
            with pytest.raises(ConnectionError, match="lost the scheduler"):
                vjpsweep.run(LONG, tmp_path, host.stdout.readline().strip(), progress=strike)
        finally:
            host.kill()
    assert (xr.load_dataset(tmp_path / "results.nc")["status"] == "ok").sum() == seen[-1] > 0


@pytest.mark.parametrize(
    ("blow", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)], ids=["ctrl-c", "kill"]
)
@pytest.mark.slow
def test_no_process_is_left_behind(blow, status, tmp_path):
    (tmp_path / "a.toml").write_text(
        'time_limit = 900\n[grid]\ndt = 0.125\nsigma = 0.04\nmethod = ["pmcmc", "two-state"]\n'
        "[methods.pmcmc]\nsteps = 10_000_000"
    )
    command = [Path(sys.executable).with_name("vjpsweep"), "run", "a.toml", "--out", "a"]
    process = subprocess.Popen(
        [*command, "--workers", "2"],
        cwd=tmp_path,
        start_new_session=True,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as in a terminal
    )

    def one_is_saved():
        with suppress(vjpsweep.InputError):
            return (vjpsweep.load(tmp_path / "a")["status"] == "ok").any()

    def alive(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() != psutil.STATUS_ZOMBIE

    try:
        eventually(one_is_saved)
        children = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if blow == signal.SIGINT else os.kill)(process.pid, blow)
        _, errors = process.communicate(timeout=60)
        assert (process.returncode, b"Traceback" in errors) == (status, False)
        assert len(children) >= 3
        eventually(lambda: not any(map(alive, children)), 20)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
