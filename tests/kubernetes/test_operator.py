"""The shipped kubernetes.toml on a real control plane. Run these with `make test-kubernetes`."""

import os
import runpy
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr

import vjpsweep
from tests.cluster.servers import process, until
from tests.kubernetes import control_plane
from tests.kubernetes.control_plane import get, kubectl

SHIPPED = Path(__file__).parents[2] / "clusters" / "kubernetes.toml"
WORKERS = ("--selector", "dask.org/component=worker")
SCHEDULER = ("--selector", "dask.org/component=scheduler")
SPEC = """
replicates = {cells}
[grid]
dt = 2
sigma = 0.04
t_final = 8
method = "held"
"""
# Each cell notes its start and waits for the file `go`. The first also waits for `finish`.
PLUGIN = """
import time
from pathlib import Path

import vjpsweep


def held(data, prior, rng):
    folder, draws = Path({folder!r}), prior.sample(200, rng)
    with (folder / "starts").open("a") as starts:
        print(draws[0, 0], file=starts)
    is_first = (folder / "starts").read_text().split()[0] == str(draws[0, 0])
    while not (folder / ("finish" if is_first else "go")).exists():
        time.sleep(0.1)
    return vjpsweep.Posterior(draws)


vjpsweep.register_method("held", held, approximate=True)
"""


@pytest.fixture(scope="module")
def operator(tmp_path_factory):
    assert "VJPSWEEP_TEST_HOSTS" in os.environ, "run these tests with `make test-kubernetes`"
    folder = tmp_path_factory.mktemp("kubernetes")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KUBECONFIG", str(folder / "config"))
        with control_plane.running(folder) as operator:
            yield operator


@pytest.fixture(autouse=True)
def nothing_is_left(operator):
    yield
    try:
        assert all("deletionTimestamp" in each["metadata"] for each in get("daskclusters"))
    finally:
        kubectl("delete", "daskclusters", "--all", "--wait=false")  # for the next test's sake
    until(lambda: not get("daskclusters,deployments,pods"))


@contextmanager
def stopped(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


class Sweep:
    """`vjpsweep run`, as a process."""

    def __init__(self, folder):
        self.folder = folder

    @contextmanager
    def running(self, cells, old="", new=""):
        """On the shipped file, with `old` replaced by `new`."""
        assert old in SHIPPED.read_text()
        (self.folder / "cluster.toml").write_text(SHIPPED.read_text().replace(old, new))
        (self.folder / "spec.toml").write_text(SPEC.format(cells=cells))
        (self.folder / "plugin.py").write_text(PLUGIN.format(folder=str(self.folder)))
        for name in ("starts", "errors"):
            (self.folder / name).touch()
        words = "run spec.toml --out out --cluster cluster.toml --plugin plugin.py"
        program = Path(sys.executable).with_name("vjpsweep")
        command = ["sh", "-c", f'exec "$0" {words} 2>errors', program]
        try:
            with process(command, self.folder) as run:
                yield run
        finally:
            print(self.errors)
        assert "Traceback" not in self.errors
        assert "Lost the scheduler" not in self.errors

    @property
    def starts(self):
        return (self.folder / "starts").read_text().split()

    @property
    def errors(self):
        return " ".join((self.folder / "errors").read_text().split())

    def allow(self, name):
        (self.folder / name).touch()


@pytest.fixture
def sweep(tmp_path):
    return Sweep(tmp_path)


def test_with_room_for_3_of_64_workers_each_cell_starts_once_and_gives_a_local_runs_numbers(
    sweep, tmp_path
):
    with sweep.running(70) as run:
        until(lambda: len(sweep.starts) == 3 and len(get("pods", *WORKERS)) == 64)
        phases = [pod["status"]["phase"] for pod in get("pods", *WORKERS)]
        assert (phases.count("Running"), phases.count("Pending")) == (3, 61)
        sweep.allow("go")
        until(lambda: len(get("pods", *WORKERS)) < 3)  # idle workers go, and the busy one stays
        sweep.allow("finish")
        assert run.wait(120) == 0
    assert len(sweep.starts) == len(set(sweep.starts)) == 70

    runpy.run_path(str(tmp_path / "plugin.py"))
    local = vjpsweep.run(tmp_path / "spec.toml", workers=1)
    remote = vjpsweep.load(tmp_path / "out")
    assert (remote["status"] == "ok").all()
    costs = ["cpu_seconds", "cost_per_ess", "wall_seconds", "message"]  # which notes a slow call
    xr.testing.assert_equal(remote.drop_vars(costs), local.drop_vars(costs))


def test_with_an_operator_on_another_python_a_lost_worker_is_replaced_and_an_idle_cluster_goes(
    sweep,
):
    version = [control_plane.PROGRAMS / "python", "-c", "import sys; print(sys.version_info[:2])"]
    assert subprocess.check_output(version, text=True).strip() != str(sys.version_info[:2])
    with sweep.running(1) as run:
        until(lambda: sweep.starts)
        kubectl("delete", "deployments", *WORKERS)  # which the operator does not make again
        until(lambda: len(sweep.starts) == 2)

        # By now the operator has asked several times whether the busy scheduler is idle.
        (scheduler,) = get("pods", *SCHEDULER)
        assert scheduler["status"]["containerStatuses"][0]["restartCount"] == 0
        with pytest.raises(urllib.error.HTTPError, match="404"):
            urllib.request.urlopen("http://127.0.0.1:8787/api/v1/get_workers")

        run.kill()
        (cluster,) = get("daskclusters")
        assert cluster["spec"]["idleTimeout"] == 600
        sooner = ["--type", "merge", "--patch", '{"spec": {"idleTimeout": 1}}']
        kubectl("patch", "daskcluster", cluster["metadata"]["name"], *sooner)
        until(lambda: not get("daskclusters"))


def test_an_image_that_cannot_be_pulled_ends_the_run(sweep):
    with sweep.running(1, "registry.example.org", "elsewhere.example.org") as run:
        assert run.wait(120) != 0
    assert "cannot pull the image elsewhere.example.org/vjpsweep:latest" in sweep.errors
    assert "that the cluster may pull it" in sweep.errors


def test_workers_that_crash_end_the_run_with_their_last_words(sweep):
    command = """worker_command = ["sh", "-c", "echo no such library; exit 3"]"""
    with sweep.running(1, "[arguments]", f"[arguments]\n{command}") as run:
        assert run.wait(120) != 0
    assert "no worker can start: 1 pod crashed with status 3 (no such library)" in sweep.errors


def test_ctrl_c_while_the_scheduler_is_pending_leaves_nothing(sweep):
    with sweep.running(1, 'cpu = "1"', 'cpu = "5"') as run:
        until(lambda: "Insufficient cpu" in sweep.errors)
        run.send_signal(signal.SIGINT)
        assert run.wait(120) == 130
    assert "Waiting for the scheduler; 1 pod Pending" in sweep.errors


def test_sigterm_as_soon_as_the_cluster_exists_leaves_nothing(sweep):
    with sweep.running(1) as run:
        until(lambda: get("daskclusters"))
        run.terminate()
        assert run.wait(120) == 130


def test_a_start_gives_up_on_an_operator_that_does_not_answer(sweep, operator):
    with (
        stopped(operator),
        sweep.running(1, "[arguments]", "start_timeout = 2\n[arguments]") as run,
    ):
        assert run.wait(120) != 0
    assert "did not start in 2 s; the Dask operator has not answered" in sweep.errors


def test_the_pods_go_even_if_the_operator_is_down(sweep, operator):
    with sweep.running(1) as run:
        until(lambda: get("pods", *WORKERS))
        with stopped(operator):
            run.terminate()
            assert run.wait(120) == 130
            until(lambda: not get("pods"))
            # Its empty record waits for the operator, which takes a minute to come round.
            (record,) = get("daskclusters")
            release = ["--type", "merge", "--patch", '{"metadata": {"finalizers": null}}']
            kubectl("patch", "daskcluster", record["metadata"]["name"], *release)
