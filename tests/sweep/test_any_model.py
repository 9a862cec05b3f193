"""Sweeps of models other than the default."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import vjpsweep
from tests.sweep.helpers import computed, numbers
from vjpsweep import InputError, Parameter
from vjpsweep.sweep.spec.reading import read_spec

SPEC = {
    "reference": "mcmc",
    "replicates": 2,
    "grid": {"model": "drift", "drift": [-1, 0], "size": 0.5, "dt": 1, "method": ["mcmc", "still"]},
    "methods": {"mcmc": {"steps": 2_000}, "still": {"use": "mcmc", "steps": 800, "model": "still"}},
}


def simulate(rng, dt, t_final, *, size, drift=0.0):
    return np.cumsum(rng.normal(drift * dt, size, (round(t_final / dt) + 1, 2)), axis=0)


def log_likelihood(data, *, size, drift=0.0):
    steps = np.diff(data.positions[0], axis=0)
    return -(((steps - drift * data.dt) / size) ** 2).sum() / 2 - steps.size * np.log(size)


def register(name, version=1, **parameters):
    vjpsweep.register_model(
        name, simulate, parameters=parameters, log_likelihood=log_likelihood, version=version
    )


@pytest.fixture(autouse=True)
def models(own_methods):
    drift = Parameter(-2, 2, scale="linear", unit="µm/s", symbol="v")
    register("drift", drift=drift, size=Parameter(0.1, 10))
    register("still", size=Parameter(0.01, 10))


def changed(**grid):
    return SPEC | {"grid": SPEC["grid"] | grid}


@pytest.mark.slow
def test_one_model_is_simulated_and_two_are_fitted(client, tmp_path):
    results = vjpsweep.run(SPEC, tmp_path, client)
    assert results["parameter"].values.tolist() == ["drift", "size"]
    assert results["parameter_symbol"].values.tolist() == ["v", "size"]
    assert results["parameter_scale"].values.tolist() == ["linear", "log"]
    right, wrong = results.sel(algorithm="mcmc"), results.sel(algorithm="still")
    assert (abs(right["estimate"] - right["truth"]) < right["upper"] - right["lower"]).all()
    assert wrong["estimate"].sel(parameter="drift").isnull().all()
    assert wrong["distance"].sel(parameter="drift").isnull().all()
    distance = wrong["distance"].sel(parameter="size")
    assert distance.sel(drift=-1).min() > 0.25 > 10 * distance.sel(drift=0).max()

    cell = wrong.sel(drift=0, replicate=1)
    replayed = vjpsweep.replay(cell)
    assert np.median(replayed["posterior"]["size"]) == pytest.approx(
        cell["estimate"].sel(parameter="size").item()
    )
    code = "import vjpsweep; print(vjpsweep.load('.').parameter_units.values[0] == '\\xb5m/s')"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"True"


@pytest.mark.slow
def test_it_extends_by_its_own_keywords_and_refuses_a_changed_model(client, tmp_path):
    first = vjpsweep.run(changed(drift=[0], method="mcmc"), tmp_path, client)
    assert computed(changed(drift=[0]), tmp_path, client) == 2
    grown = vjpsweep.run(changed(method="mcmc"), tmp_path, client)
    xr.testing.assert_equal(numbers(grown.sel(drift=[0])), numbers(first))
    with pytest.raises(InputError, match=r"prior.drift = \[-2.0, 2.0\]"):
        vjpsweep.run(SPEC | {"prior": {"drift": [-3, 3]}}, tmp_path, client)
    register("still", version=2, size=Parameter(0.01, 10))
    with pytest.raises(InputError, match="version 1 of still, which is now 2"):
        vjpsweep.run(SPEC, tmp_path, client)
    register("still", size=Parameter(0.01, 10), drift=Parameter(1, 2, scale="linear"))
    with pytest.raises(InputError, match="still with the parameters log10_size"):
        vjpsweep.run(SPEC, tmp_path, client)


def test_a_folder_of_turns_takes_another_model_and_keeps_its_cells(client, tmp_path):
    spec = {"grid": {"dt": 2, "sigma": 0.1, "t_final": 16, "method": ["two-state"]}}
    before = vjpsweep.run(spec, tmp_path, client)
    spec["grid"]["method"].append("still")
    assert computed(spec | {"methods": {"still": SPEC["methods"]["still"]}}, tmp_path, client) == 1
    after = vjpsweep.load(tmp_path)
    assert after["parameter"].values.tolist() == ["rate", "sigma", "size"]
    kept = after["draws"].sel(algorithm=["two-state"], parameter=["rate", "sigma"])
    np.testing.assert_array_equal(kept, before["draws"])


def test_the_stored_spec_is_a_spec_and_a_truth_can_be_drawn():
    layout = read_spec(changed(drift="prior")).layout
    assert read_spec(json.loads(layout.spec)).layout.to_json() == layout.to_json()
    assert all(-2 < truth < 2 for truth in layout.drawn["drift"])


def test_a_broken_simulator_fails_its_cells_by_name(client):
    vjpsweep.register_model(
        "bad", lambda rng, dt, t_final, *, a: np.zeros((3, 9)), parameters={"a": Parameter(1, 2)}
    )
    spec = {"grid": {"model": "bad", "a": 1, "dt": 1, "method": "abc-smc"}}
    message = vjpsweep.run(spec, client=client)["message"].item()
    assert "the simulator of bad: returned 3 frames" in message


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (changed(model="drif"), "grid.model: .*did you mean 'drift'"),
        (changed(model=["drift", "still"]), "simulate one model in each sweep"),
        (changed(sigma=1), "grid.sigma: there is no such key"),
        (changed(size=None), "grid.size: is missing"),
        (changed(size=-1), "grid.size: -1 is not"),
        (SPEC | {"prior": {"log10_drift": [0, 1]}}, "prior.log10_drift: there is no such key"),
        (SPEC | {"reference": "exact"}, "shares no parameter"),
        (SPEC | {"methods": {"exact": {"model": "still"}}}, "exact fits only turns"),
    ],
)
def test_bad_specs_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        read_spec(spec)
