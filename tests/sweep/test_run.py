import math
import os
import subprocess
import sys

import numpy as np
import psutil
import pytest
import xarray as xr

import vjpsweep
from tests.sweep.helpers import cell_at, numbers
from vjpsweep.fitting.inference import infer


@pytest.mark.slow
def test_one_and_two_workers_give_identical_numbers(small_spec, small_results, tmp_path):
    """The one worker is started by a script that has no `__main__` guard."""
    script = tmp_path / "script.py"
    script.write_text(f"import vjpsweep\nvjpsweep.run({small_spec!r}, 'out', workers=1)")
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True, timeout=600)
    assert np.isfinite(small_results["estimate"]).all()
    xr.testing.assert_identical(numbers(vjpsweep.load(tmp_path / "out")), numbers(small_results))


def test_numbers_ignore_labels_and_the_rest_of_the_grid(small_spec, small_results, client):
    spec = small_spec | {
        "replicates": 1,
        "grid": small_spec["grid"] | {"dt": 2.0, "rate": [1, 0.2], "method": "mine"},
        "methods": {"mine": {"use": "pmcmc", **small_spec["methods"]["pmcmc"]}},
    }
    np.testing.assert_array_equal(
        vjpsweep.run(spec, client=client)["draws"].sel(rate=0.2, algorithm="mine", replicate=0),
        small_results["draws"].sel(dt=2, algorithm="pmcmc", replicate=0),
    )


def test_a_cell_holds_its_own_fit(small_spec, small_results):
    cell = cell_at(small_spec, 1, 0, 1)
    assert (cell.experiment.values["dt"], cell.experiment.replicate) == (2, 1)
    assert cell.method.name == "two-state"
    fit = infer(cell.method.call, cell.experiment.observations(), cell.prior, cell.generator())
    stored = small_results.sel(dt=2, algorithm="two-state", replicate=1)
    for name in ("estimate", "lower", "upper", "ess"):
        assert stored[name].to_series().to_dict() == getattr(fit, name)
    np.testing.assert_array_equal(stored["draws"].sel(parameter="sigma"), fit.draws["sigma"][::16])


def test_the_file_is_labelled_for_bare_xarray(small_folder):
    results = xr.load_dataset(small_folder / "results.nc")
    assert results["draws"].dims == ("dt", "algorithm", "replicate", "parameter", "draw")
    assert (results["rate"].item(), results["gamma"].item()) == (0.2, math.inf)
    assert all({"units", "long_name"} <= set(v.attrs) for v in results.variables.values())
    assert results["cost_per_ess"]["approximate"].values.tolist() == [False, False, True]
    np.testing.assert_array_equal(
        results["cost_per_ess"], results["cpu_seconds"] / results["ess"].min("parameter")
    )
    assert (results["draws"].sel(algorithm="abc-threshold").count("draw") == 200).all()
    assert (results["status"].sel(algorithm="pmcmc") == "doubtful").all()
    assert results["message"].sel(algorithm="pmcmc").str.contains("not converged").all()


def test_k_sets_sigma_and_draws_can_be_left_out(client, tmp_path):
    grid = {"dt": [1, 4], "K": [0.08, 0.8, 0.2], "t_final": 16, "method": "two-state"}
    results = vjpsweep.run({"grid": grid, "keep_draws": 0}, tmp_path, client)
    xr.testing.assert_identical(results, vjpsweep.load(tmp_path / "results.nc"))
    assert results.sizes["draw"] == 0
    assert np.isfinite(results["estimate"]).all()
    point = results.sel(K=0.8, dt=4)
    assert point["sigma"] == 0.4
    assert point["truth"].values.ravel().tolist() == [0.2, 0.4]
    assert cell_at({"grid": grid}, 3, 0, 0).experiment.values["sigma"] == 0.4


def test_a_cell_that_raises_fails_alone(small_spec, small_results, client, broken_pmcmc):
    results = vjpsweep.run(small_spec, client=client)
    failed = results.sel(algorithm="pmcmc")
    assert (failed["status"] == "failed").all()
    assert failed["message"].str.startswith("TypeError: ").all()
    assert failed["estimate"].isnull().all()
    rest = [numbers(each).drop_sel(algorithm="pmcmc") for each in (results, small_results)]
    xr.testing.assert_identical(*rest)


@pytest.mark.parametrize(
    ("out", "message"),
    [(".", "holds other files"), ("notes", "is not a folder"), ("notes/a", "is not a folder")],
)
def test_other_files_are_left_alone(small_spec, tmp_path, out, message):
    (tmp_path / "notes").touch()
    with pytest.raises(vjpsweep.InputError, match=message):
        vjpsweep.run(small_spec, tmp_path / out)
    assert os.listdir(tmp_path) == ["notes"]


def test_the_local_cluster_listens_on_loopback_only(client):
    pids = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [socket for pid in pids for socket in psutil.Process(pid).net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.slow
def test_a_notebook_shows_progress_unless_it_is_given(client):
    import nbclient
    import nbformat

    grid = {"dt": [1, 2], "sigma": 0.1, "method": "two-state"}
    call = f"vjpsweep.run({{'grid': {grid}}}, client={client.scheduler.address!r}"
    sources = f"import vjpsweep\na = {call})", f"b = {call}, progress=lambda *_: None)"
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(each) for each in sources])
    shown = [
        [output.data["text/plain"] for output in cell.outputs if "data" in output]
        for cell in nbclient.execute(book).cells
    ]
    assert shown == [["2/2 cells"], []]
