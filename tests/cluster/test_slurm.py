"""The shipped cluster file, and the shape of earlier copies of it, on a real SLURM."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr

import vjpsweep
from tests.cluster import slurm
from tests.cluster.servers import until
from tests.sweep.helpers import numbers
from vjpsweep.core.errors import ClusterError

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
CACHE = Path.home() / ".cache"  # of compiled code
SHAPES = pytest.mark.parametrize("processes", [1, 2], ids=["shipped", "several processes"])


@pytest.fixture(scope="module")
def queue():
    if not (slurm.INSTALLED or os.environ.get("VJPSWEEP_REQUIRE_SLURM")):
        pytest.skip("SLURM is not installed")
    with slurm.running():
        yield


@pytest.fixture
def submitted(queue, tmp_path, monkeypatch):
    """A function that lists this test's jobs. None of them, and no key, may outlast the test."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", os.environ.get("XDG_CACHE_HOME") or str(CACHE))
    earlier = slurm.jobs()
    slurm.hold_queue(False)
    yield lambda: [job for job in slurm.jobs() if job not in earlier]
    left = slurm.active()
    slurm.cancel_all()
    assert not left
    assert not list(tmp_path.rglob("*.pem"))


def cluster_file(folder, processes=1, workers=2, lifetime="225m", extra=""):
    """The shipped file, changed only in its names and sizes."""
    text = (ROOT / "clusters/slurm.toml").read_text(encoding="utf-8")
    for old, new in [
        ('"normal"', '"test"'),
        ('"ib0"', '"lo"'),
        ("maximum = 64", f"maximum = {workers}"),
        ("cores = 1", f"cores = {processes}"),
        ("processes = 1", f"processes = {processes}"),
        ('"2GB"', f'"{2 * processes}GB"'),
        ('"225m"', f'"{lifetime}"'),
        ('"5m"', '"1s"'),
    ]:
        assert old in text
        text = text.replace(old, new)
    (folder / "slurm.toml").write_text(text + extra, encoding="utf-8")
    return folder / "slurm.toml"


def gated(data, prior, rng, *, gate=""):
    """Quick once the file `gate` exists, and half a second before."""
    if not os.path.exists(gate):
        time.sleep(0.5)
    return vjpsweep.Posterior(prior.sample(100, rng))


@pytest.fixture
def long_run(own_methods, submitted, tmp_path):
    """Starts a sweep in a thread. `finish` lets it end, and checks that it is whole."""
    vjpsweep.register_method("gated", gated, version=1)
    grid = {"dt": 1, "sigma": 0.04, "method": "gated"}
    spec = {"replicates": 600, "grid": grid, "methods": {"gated": {"gate": str(tmp_path / "gate")}}}

    class Run:
        done = 0

        def start(self, file):
            self.future = pool.submit(vjpsweep.run, spec, cluster=file, progress=self.count)

        def count(self, done, total):
            self.done = done

        def advance(self):
            before = self.done
            until(lambda: self.done > before or self.future.done())

        def finish(self):
            (tmp_path / "gate").touch()
            assert (self.future.result()["status"] == "ok").all()

    with ThreadPoolExecutor(1) as pool:
        yield Run()
        (tmp_path / "gate").touch()
        slurm.hold_queue(False)


def test_the_frame_interval_sweep_gives_the_numbers_of_a_local_run(submitted, client, tmp_path):
    spec = tomllib.loads((ROOT / "experiments/frame-interval.toml").read_text(encoding="utf-8"))
    methods = spec["grid"]["method"]
    spec["grid"]["t_final"] = 24
    spec["methods"] = {m: {"simulations": 2_000, "keep": 0.1} for m in methods if "abc" in m}
    spec["methods"]["pmcmc"] = {"steps": 400}
    local = vjpsweep.run(spec, client=client)
    queued = vjpsweep.run(spec, cluster=cluster_file(tmp_path))
    assert local["estimate"].notnull().all()
    xr.testing.assert_identical(numbers(queued), numbers(local))
    assert len(submitted()) == 2


@SHAPES
def test_jobs_keep_their_place_in_the_queue(processes, long_run, submitted, tmp_path, caplog):
    slurm.hold_queue(True)
    long_run.start(cluster_file(tmp_path, processes))
    until(lambda: "queued (PartitionDown)" in caplog.text)
    time.sleep(6)  # Dask's own scaling cancels such a job within 4 s
    waiting = submitted()
    assert len(waiting) == 2 // processes
    assert list(slurm.active()) == waiting
    assert waiting[0] in [each.message for each in caplog.records if each.name == "vjpsweep"][-1]
    slurm.hold_queue(False)
    long_run.advance()
    long_run.finish()
    assert submitted() == waiting


@SHAPES
def test_a_job_cancelled_from_outside_is_replaced(processes, long_run, submitted, tmp_path):
    slurm.hold_queue(True)
    long_run.start(cluster_file(tmp_path, processes, workers=processes))
    slurm.command("scancel", *until(submitted))  # while it waits
    until(lambda: len(submitted()) == 2)
    slurm.hold_queue(False)
    long_run.advance()
    slurm.command("scancel", submitted()[-1])  # while it computes
    until(lambda: len(submitted()) == 3)
    long_run.finish()


@SHAPES
def test_a_job_that_retires_is_replaced(processes, long_run, submitted, tmp_path):
    long_run.start(cluster_file(tmp_path, processes, workers=processes, lifetime="15s"))
    until(lambda: len(submitted()) == 2 or long_run.future.done())
    assert slurm.jobs()[submitted()[0]] == "COMPLETED"
    assert 0 < long_run.done < 600
    long_run.finish()


def test_jobs_that_die_end_the_run_with_a_log(submitted, small_spec, tmp_path):
    prologue = json.dumps(["echo 'no such module: python/9' >&2", "exit 3"])
    file = cluster_file(tmp_path, extra=f"job_script_prologue = {prologue}")
    with pytest.raises(ClusterError, match=r"(?s)3 jobs in a row .*\.err:.*module: python/9"):
        vjpsweep.run(small_spec, cluster=file)
    assert len(submitted()) <= 4


@pytest.mark.parametrize("nohup", [False, True], ids=["hang-up", "nohup, then terminate"])
def test_a_signal_leaves_no_job_and_no_key(nohup, submitted, tmp_path):
    slurm.hold_queue(True)
    (tmp_path / "a.toml").write_text('[grid]\ndt = [1, 2]\nsigma = 0.04\nmethod = "two-state"')
    line = ["run", "a.toml", "--out", "a", "--cluster", cluster_file(tmp_path)]
    with subprocess.Popen(
        [Path(sys.executable).with_name("vjpsweep"), *line],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGHUP, signal.SIG_IGN if nohup else signal.SIG_DFL
        ),
    ) as run:
        try:
            until(lambda: len(submitted()) == 2)
            assert list(tmp_path.rglob("key.pem"))
            run.send_signal(signal.SIGHUP)
            if nohup:
                assert any(re.match("Waiting for workers; 2 jobs", line) for line in run.stderr)
                run.terminate()
            errors = run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert (run.returncode, "Traceback" in errors) == (130, False)


def test_a_job_array_gives_the_numbers_of_a_local_run(submitted, client, tmp_path):
    spec = tmp_path / "a.toml"
    spec.write_text('replicates = 3\n[grid]\ndt = [1, 2]\nsigma = 0.04\nmethod = "two-state"')
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    line = ["sbatch", "--array=1-2", ROOT / "clusters/slurm-array.sh", spec, "shards"]
    subprocess.run(line, cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    until(lambda: not slurm.active())
    merged = vjpsweep.merge(sorted(tmp_path.glob("shards/*")), tmp_path / "whole")
    assert merged["estimate"].notnull().all()
    xr.testing.assert_identical(numbers(merged), numbers(vjpsweep.run(spec, client=client)))
