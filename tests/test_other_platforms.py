"""What differs on Windows and macOS, as far as it can be imitated."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import vjpsweep
from vjpsweep.cluster import child_process
from vjpsweep.cluster.local import local_cluster
from vjpsweep.core import files
from vjpsweep.core.errors import COARSE_CLOCK
from vjpsweep.reports.sweeps.overview import text
from vjpsweep.sweep.storage import store

TICK = 1 / 64
IN_THREADS = 'class = "distributed.LocalCluster"\nscale = 1\narguments.processes = false'


def test_a_coarse_clock_never_makes_a_fit_free_and_says_so(monkeypatch, own_methods, tmp_path):
    def quick(data, prior, rng):
        return vjpsweep.Posterior(prior.sample(200, rng))

    vjpsweep.register_method("quick", quick)
    assert COARSE_CLOCK not in vjpsweep.fit([0.1, 0.2], 1, "quick").warnings
    fine = time.thread_time
    monkeypatch.setattr(time, "thread_time", lambda: fine() // TICK * TICK)
    assert COARSE_CLOCK in vjpsweep.fit([0.1, 0.2], 1, "quick").warnings

    (file := tmp_path / "cluster.toml").write_text(IN_THREADS)  # so the workers have this clock
    spec = {"replicates": 20, "grid": {"dt": 1, "sigma": 0.04, "method": "threshold"}}
    results = vjpsweep.run(spec, cluster=file)
    assert (results["cpu_seconds"] > 0).all()
    assert np.unique(results["cpu_seconds"]).size > 10
    assert (
        not results["message"]
        .str.startswith(COARSE_CLOCK)
        .where(results["status"] != "ok", False)
        .any()
    )
    assert "too coarse for 20 of the cells" in text(results)


@pytest.mark.parametrize("refusals", [2, 1000])
def test_a_file_that_is_held_open_is_waited_for_or_named(
    refusals, small_results, tmp_path, monkeypatch
):
    replace, left = Path.replace, iter(range(refusals))

    def as_on_windows(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    if refusals < 10:
        store.export(tmp_path, small_results)
    else:
        with pytest.raises(OSError, match=r"results.nc: .*open in another program.*close it"):
            store.export(tmp_path, small_results)
    assert [file.name for file in tmp_path.iterdir()] == ["results.nc"] * (refusals < 10)


def test_netcdf_never_sees_a_name_that_is_not_ascii(small_results, tmp_path, monkeypatch):
    import netCDF4

    real = netCDF4.Dataset

    class AsOnWindows(type):  # a subclass of the real one would fail as it is collected
        def __call__(cls, name, *arguments, **options):
            assert str(name).isascii()
            return real(name, *arguments, **options)

        def __instancecheck__(cls, instance):
            return isinstance(instance, real)

    (home := tmp_path / "Jürgen 日本").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(home))
    monkeypatch.setattr(netCDF4, "Dataset", AsOnWindows("Dataset", (), {}))
    monkeypatch.setattr(files, "sys", type("sys", (), {"platform": "win32"}))
    store.export(home, small_results)
    xr.testing.assert_equal(vjpsweep.load(home), small_results)
    files.write_netcdf(xr.DataTree.from_dict({"posterior": small_results[["ess"]]}), home / "a.nc")
    monkeypatch.undo()
    for name in ("results.nc", "a.nc"):
        with xr.open_datatree(home / name) as tree:
            assert any("ess" in node for node in tree.subtree)


def test_a_child_starts_without_a_fork_and_none_of_its_threads_waits_on_standard_input(
    monkeypatch, own_methods, tmp_path
):
    def check(data, prior, rng):
        assert os.path.samestat(os.fstat(0), os.stat(os.devnull))
        return vjpsweep.Posterior(prior.sample(200, rng), evaluations=os.getppid())

    vjpsweep.register_method("check", check)
    monkeypatch.setattr(child_process, "_CAN_FORK", False)
    (file := tmp_path / "cluster.toml").write_text(IN_THREADS)
    results = vjpsweep.run({"grid": {"dt": 1, "sigma": 0.04, "method": "check"}}, cluster=file)
    assert results["evaluations"].item() == os.getpid()


@pytest.mark.slow
def test_workers_hold_apples_blas_to_one_thread():
    with local_cluster(1) as cluster, cluster.get_client() as client:
        limit = client.submit(eval, "__import__('os').environ['VECLIB_MAXIMUM_THREADS']")
        assert limit.result() == "1"


def test_the_version_is_printed():
    command = [sys.executable, "-c", "from vjpsweep.cli import main; main()", "--version"]
    assert subprocess.check_output(command, text=True) == f"vjpsweep {vjpsweep.__version__}\n"
