import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import vjpsweep
from tests.sweep.helpers import computed, numbers
from vjpsweep.reports.sweeps.overview import text
from vjpsweep.sweep.execution.plan import Plan
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.storage import journal
from vjpsweep.sweep.storage.store import with_draws

SPEC = {
    "replicates": 2,
    "reference": "two-state",
    "keep_draws": 20,
    "grid": {"dt": [1], "sigma": 0.04, "t_final": 16, "method": ["two-state", "abc-threshold"]},
    "methods": {"abc-threshold": {"simulations": 2000, "keep": 0.1}},
}
BEFORE_CORRECTION = Path(__file__).parents[1] / "pinned/before-correction"


def drawing(data, prior, rng, *, count=200, budget="mine"):
    return vjpsweep.Posterior(prior.sample(count, rng), evaluations=count)


def test_a_budget_extends_a_folder_and_scales_only_the_work(client, tmp_path):
    before = vjpsweep.run(SPEC, tmp_path, client)
    assert computed(SPEC | {"budget": [0.5, 1]}, tmp_path, client) == 2
    results = vjpsweep.load(tmp_path)
    xr.testing.assert_equal(results.sel(budget=1, drop=True), before)
    assert results["evaluations"].sel(algorithm="abc-threshold")[0, :, 0].values.tolist() == [
        1000,
        2000,
    ]
    assert (results["cpu_seconds"].sel(algorithm="two-state").diff("budget") == 0).all()

    direct = SPEC | {"methods": {"abc-threshold": {"simulations": 1000, "keep": 0.1}}}
    half, same = results.sel(budget=0.5, drop=True), vjpsweep.run(direct, client=client)
    xr.testing.assert_equal(*(numbers(each).drop_vars("settings") for each in (half, same)))

    cells = results.sel(dt=1, budget=0.5, replicate=1)
    assert vjpsweep.replay(cells.sel(algorithm="abc-threshold"))["posterior"].sizes["draw"] == 100
    assert with_draws(tmp_path, cells.drop_vars("draws"))["draws"].equals(cells["draws"])
    with pytest.raises(vjpsweep.InputError, match="lost its budget"):
        vjpsweep.replay(cells.sel(algorithm="two-state").drop_vars("budget"))


def test_a_users_method_names_its_budget_and_keeps_a_setting_of_that_name(client, own_methods):
    vjpsweep.register_method("scaled", drawing, budget="count")
    vjpsweep.register_method("fixed", drawing)
    grid = SPEC["grid"] | {"method": ["scaled", "fixed"]}
    results = vjpsweep.run({"budget": [0.1, 2], "grid": grid}, client=client)
    assert results["evaluations"].squeeze().values.tolist() == [[20, 200], [400, 200]]
    with pytest.raises(vjpsweep.InputError, match="budget='counts' is not one of its settings"):
        vjpsweep.register_method("wrong", drawing, budget="counts")


def test_a_models_keywords_keep_their_names(client, own_methods):
    def walk(rng, dt, t_final, *, spread=1.0, budget=1.0, evaluations=2.0, ratio=3.0):
        return spread * rng.standard_normal((int(t_final / dt) + 1, 2)).cumsum(axis=0)

    vjpsweep.register_model("walk", walk, parameters={"spread": vjpsweep.Parameter(0.1, 10)})
    vjpsweep.register_method("drawing", drawing, budget="count")
    grid = {"model": "walk", "dt": 1, "method": "drawing", "budget": [1, 2], "ratio": [3, 4]}
    results = vjpsweep.run({"grid": grid, "reference": "drawing"}, client=client)
    assert results["evaluations"] == 2
    assert len(vjpsweep.rank(results)[["budget", "ratio"]].drop_duplicates()) == 4
    assert "budget ratio" in text(results)
    vjpsweep.replay(results.sel(budget=2, ratio=3, algorithm="drawing", replicate=0))
    with pytest.raises(vjpsweep.InputError, match="is also a keyword of walk"):
        read_spec({"grid": grid, "budget": [1]})


@pytest.mark.parametrize(
    "budget", [[], [1, 1], [0], [-1], ["1"], [np.inf], [True], [1e-4], [1e305]]
)
def test_a_bad_budget_is_refused_by_name(budget):
    with pytest.raises(vjpsweep.InputError, match=r"^spec: budget: "):
        read_spec(SPEC | {"budget": budget})


def test_all_methods_meet_one_data_set_before_the_next(tmp_path):
    spec = read_spec(SPEC | {"budget": [0.5, 1], "replicates": 3, "reference": None})
    with journal.opened(tmp_path / "journal.sqlite") as saved:
        saved.begin(spec.layout)
        backlog = Plan(spec, saved).backlog(saved, [])
        jobs = [job for _ in range(len(backlog)) for job in backlog.take(1)]
    assert [job.key[2] for job in jobs] == [0] * 3 + [1] * 3 + [2] * 3


def test_a_correction_keeps_saved_cells_and_computes_new_ones(client, tmp_path):
    folder = shutil.copytree(BEFORE_CORRECTION, tmp_path / "copy")
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
    old = vjpsweep.load(folder)
    for opened in (old, vjpsweep.load(folder / "results.nc")):
        assert (opened["evaluations"] == 4000).all()
        assert "1 cell is from the older version 1 of abc-smc" in text(opened)
    assert old["joint_equivalent_draws"].isnull().all()

    spec = json.loads(old.attrs["spec"]) | {"replicates": 2}
    grown, fresh = vjpsweep.run(spec, folder, client), vjpsweep.run(spec, client=client)
    assert grown["method_version"].values.tolist() == [["1", "3"]] * 2
    xr.testing.assert_equal(
        *(each.drop_vars("settings") for each in (grown.isel(replicate=[0]), old))
    )
    np.testing.assert_allclose(grown["equivalent_draws"], fresh["equivalent_draws"], rtol=1e-4)
    assert (fresh["ess"][:, 0] < old["ess"][:, 0]).all()
    assert "1 cell is from the older version 1 of abc-regression" in text(grown)
    assert "in each parameter alone" in text(grown)
    vjpsweep.replay(grown.sel(algorithm="abc-regression", replicate=0))
    both = xr.concat([old, fresh.isel(replicate=[1])], "replicate", data_vars="all")
    assert (vjpsweep.summarise(both)["ok"] + vjpsweep.summarise(both)["doubtful"] == 2).all()
