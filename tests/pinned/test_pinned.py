"""Stored sweeps are computed again, so that a folder's old and new cells are of one kind.

Keys, seeds, simulated data and likelihoods are the same on every processor. Draws need not be, so
posteriors are compared within their Monte Carlo error. The stored files are from release 3a3a28f:
if a test fails, mend the code, and never store new numbers in their place.
"""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import vjpsweep
from tests.pinned import own_model
from vjpsweep.fitting.convergence import QUANTILES, within_monte_carlo_error
from vjpsweep.sweep.execution.cells import cell_of
from vjpsweep.sweep.spec.reading import read_spec

HERE = Path(__file__).parent
NAMES = sorted(file.stem for file in HERE.glob("*.toml"))


def inputs(name):
    """All that goes into the cells of a spec: what is exact, and what is good to rounding."""
    spec = read_spec(HERE / f"{name}.toml")
    methods = [json.loads(key) for key in spec.layout.method_keys()]
    exact = {
        "points": spec.layout.point_keys(),
        "methods": [method | {"version": None} for method in methods],
        "seeds": [],
    }
    rounded = {"data": [], "log_likelihood": []}
    model = vjpsweep.get_model(spec.model.name)
    for point in spec.layout.points():
        cells = [cell_of(spec, point, method, 0) for method in spec.variants]
        generators = [cells[0].reference_generator(), *(cell.generator() for cell in cells)]
        exact["seeds"] += [int(rng.integers(2**53)) for rng in generators]
        data, truth = cells[0].experiment.observations(), cells[0].experiment.values
        rounded["data"] += [np.nansum(np.abs(data.positions)), np.abs(data.angles).sum()]
        if hasattr(model, "log_likelihood"):
            values = {parameter: truth[parameter] for parameter in model.parameters}
            rounded["log_likelihood"].append(model.log_likelihood(data, **values))
    return exact, rounded


@pytest.mark.parametrize("name", NAMES)
def test_keys_seeds_data_and_likelihoods_are_as_they_were(name, own_methods):
    own_model.register()
    stored_exact, stored = json.loads((HERE / "inputs.json").read_text(encoding="utf-8"))[name]
    exact, rounded = inputs(name)
    assert exact == stored_exact
    assert rounded["data"] == pytest.approx(stored["data"], rel=1e-9)
    # Some tables are in single precision.
    assert rounded["log_likelihood"] == pytest.approx(stored["log_likelihood"], rel=1e-6, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_posteriors_are_as_they_were_within_monte_carlo_error(name, client, own_methods):
    own_model.register()
    stored = xr.load_dataset(HERE / f"{name}.nc")
    spec = tomllib.loads((HERE / f"{name}.toml").read_text(encoding="utf-8"))
    computed = vjpsweep.run(spec | {"keep_draws": 30_000}, client=client)
    np.testing.assert_allclose(computed["truth"], stored["truth"], rtol=1e-12)
    dims = stored["status"].dims
    for index in np.ndindex(stored["status"].shape):
        then, now = (each.isel(dict(zip(dims, index, strict=True))) for each in (stored, computed))
        assert now["status"] != "failed"
        for parameter in then["estimate"].dropna("parameter")["parameter"].values:
            old, new = then.sel(parameter=parameter), now.sel(parameter=parameter)
            quantiles = np.array([[old[level]] for level in QUANTILES])
            draws = new["draws"].dropna("draw").values[:, None]
            ess = np.array([min(old["ess"], new["ess"])])
            assert within_monte_carlo_error(quantiles, draws, ess).all(), (index, parameter)
        if then["from_grid"]:  # a grid has no Monte Carlo error to speak of
            np.testing.assert_allclose(now["estimate"], then["estimate"], rtol=1e-4)
