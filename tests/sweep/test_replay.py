import json
import shutil
from itertools import permutations
from pathlib import Path

import arviz
import numpy as np
import pytest
import xarray as xr

import vjpsweep
from tests.pinned import ridge_model
from vjpsweep.core.angles import angle_changes
from vjpsweep.fitting.convergence import QUANTILES, within_monte_carlo_error
from vjpsweep.reports.sweeps.overview import text

# Made by release 6bbeb85, with `importance` as the method and as the reference.
UNCHECKED_IMPORTANCE = Path(__file__).parents[1] / "pinned/unchecked-importance"


def test_a_replay_is_the_stored_cell(small_results, tmp_path):
    cell = small_results.sel(dt=2, algorithm="pmcmc", replicate=1)
    vjpsweep.replay(cell).to_netcdf(tmp_path / "cell.nc")
    with xr.open_datatree(tmp_path / "cell.nc") as tree:
        assert tree["posterior/rate"].sizes == {"chain": 4, "draw": 50}
        np.testing.assert_array_equal(tree["posterior/rate"].values.ravel(), cell["draws"][0, :200])
        truth = tree["constant_data"]
        noise = tree["observed_data/angle"] - angle_changes(np.column_stack([truth.x, truth.y]))
        assert 0 < abs(noise).max() < 4 * 0.04
        assert truth["turns"].sum() == truth.sizes["corner"] - 2


def test_a_replay_opens_in_arviz_as_documented(small_results, tmp_path):
    cell = small_results.sel(dt=2, algorithm="pmcmc", replicate=1)
    tree = vjpsweep.replay(cell)
    tree.to_netcdf(tmp_path / "cell.nc")
    direct = arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
    for data in (direct, arviz.from_netcdf(tmp_path / "cell.nc")):
        assert arviz.ess(data)["sigma"].item() == pytest.approx(cell["ess"][1].item())
        assert set(arviz.summary(data).index) == {"rate", "sigma"}


def test_drawn_truths_and_k(client):
    grid = {"rate": "prior", "K": [0.1, 0.3], "dt": 2, "method": "two-state"}
    results = vjpsweep.run({"replicates": 2, "grid": grid}, client=client)
    cell = results.sel(K=0.3, replicate=[1])
    median = vjpsweep.replay(cell)["posterior/rate"].median()
    assert median.item() == pytest.approx(cell["estimate"].sel(parameter="rate").item())


def test_a_wide_posterior_that_was_rounded_otherwise_is_replayed(client):
    grid = {"rate": "prior", "sigma": "prior", "dt": 0.5, "method": "exact"}
    cell = vjpsweep.run({"replicates": 6, "grid": grid}, client=client).sel(replicate=5).squeeze()
    released = cell["estimate"].copy(data=[8.66539345, 0.63822446])  # by a89382c
    median = vjpsweep.replay(cell.assign(estimate=released))["posterior/sigma"].median()
    assert median.item() == pytest.approx(0.63822446, rel=1e-4)
    assert vjpsweep.replay(cell).attrs["identical"] == 1
    assert vjpsweep.replay(cell.assign(estimate=released * 1.001)).attrs["identical"] == 0
    with pytest.raises(vjpsweep.InputError, match="other numbers"):
        vjpsweep.replay(cell.assign(estimate=released * 1.3))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pmcmc", "importance", "abc-smc"])
def test_other_draws_of_the_same_posterior_are_accepted(small_results, method):
    """As on another processor, where rounding may send a sampler along another path."""
    cell = small_results.sel(dt=0.5, algorithm="two-state", replicate=0)
    angles = vjpsweep.replay(cell)["observed_data/angle"].values
    settings = {"pmcmc": {"steps": 4_000}, "abc-smc": {"simulations": 10_000}}.get(method, {})
    fits = [vjpsweep.fit(angles, 0.5, method, seed=seed, **settings) for seed in range(4)]
    for one, other in permutations(fits, 2):
        quantiles = np.log10([list(getattr(one, name).values()) for name in QUANTILES])
        draws = np.log10(np.column_stack(list(other.draws.values())))
        ess = np.minimum(list(one.ess.values()), list(other.ess.values()))
        assert within_monte_carlo_error(quantiles, draws, ess).all()
        assert not within_monte_carlo_error(quantiles + 2, draws, ess).all()


def test_what_cannot_be_replayed_is_refused(small_results):
    with pytest.raises(vjpsweep.InputError, match="select one value of algorithm, replicate"):
        vjpsweep.replay(small_results.sel(dt=2))
    cell = small_results.isel(dt=0, algorithm=0, replicate=0)
    for selected in (cell, cell.sel(parameter="rate")):
        with pytest.raises(vjpsweep.InputError, match="other numbers"):
            vjpsweep.replay(selected.assign(estimate=selected["estimate"] * 1.2))


@pytest.mark.slow
def test_a_wrong_cell_is_kept_and_replay_names_the_correction(client, tmp_path, own_methods):
    ridge_model.register()
    folder = shutil.copytree(UNCHECKED_IMPORTANCE, tmp_path / "copy")
    old = vjpsweep.load(folder)
    spec = json.loads(old.attrs["spec"])
    grown = vjpsweep.run(spec | {"replicates": 2}, folder, client)
    assert grown["method_version"].values.ravel().tolist() == ["1", "4"]
    xr.testing.assert_equal(grown["draws"].isel(replicate=[0]), old["draws"])
    assert "1 cell is from the older version 1 of importance" in text(grown)
    assert vjpsweep.replay(grown.isel(replicate=1)).attrs["identical"] == 1
    for cell in (old, grown.isel(replicate=0)):
        with pytest.raises(vjpsweep.InputError, match="version 1 of importance, which can miss"):
            vjpsweep.replay(cell)


def test_a_replay_is_told_the_known_values(client, own_methods):
    ridge_model.register()
    grid = {"model": "ridge", "a": 1, "b": [2, 3], "dt": 1, "t_final": 25, "method": "importance"}
    cell = vjpsweep.run({"known": ["b"], "grid": grid}, client=client).sel(b=3)
    posterior = vjpsweep.replay(cell)["posterior"]
    assert list(posterior.data_vars) == ["a"]
    assert posterior["a"].median().item() == pytest.approx(cell["estimate"].item())
