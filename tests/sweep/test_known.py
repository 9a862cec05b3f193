"""A spec's `known`, the note on what fits wrongly assume, and several tracks of `turns`."""

import numpy as np
import pytest
import xarray as xr

import vjpsweep
from vjpsweep.registry.models import lookup_model
from vjpsweep.reports.sweeps.notes import assumptions
from vjpsweep.sweep.execution.cells import experiment_of
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.summary.metadata import headline, is_reference
from vjpsweep.sweep.summary.shape import standardised

TURNS = {"dt": 1, "sigma": 0.1, "t_final": 16, "method": "exact"}


@pytest.fixture
def spec(own_methods):
    def simulate(rng, dt, t_final, *, drift=1.0, spread=0.1, speed=1.0):
        steps = speed * (drift * dt + spread * rng.standard_normal((int(t_final / dt) + 1, 1)))
        return np.cumsum(steps, axis=0)

    def log_likelihood(data, *, drift, spread, speed=1.0):
        steps = np.diff(data.positions[0], axis=0) / speed
        return -0.5 * np.sum(((steps - drift * data.dt) / spread) ** 2 + 2 * np.log(spread))

    parameters = {"drift": vjpsweep.Parameter(0.1, 10), "spread": vjpsweep.Parameter(0.01, 1)}
    vjpsweep.register_model("walk", simulate, parameters=parameters, log_likelihood=log_likelihood)
    return {"grid": {"model": "walk", "dt": 1, "speed": [1, 4], "method": "importance"}}


@pytest.mark.slow
def test_a_swept_keyword_is_told_or_noted(spec, client, tmp_path):
    blind = standardised(vjpsweep.run(spec, tmp_path, client))
    assert blind["estimate"].sel(parameter="drift").values.ravel() == pytest.approx(
        [1, 4], rel=0.06
    )
    [note] = assumptions(blind)
    assert "importance assume speed = 1" in note
    assert 'known = ["speed"]' in note
    assert not assumptions(blind.sel(speed=[1]))
    spec["known"] = ["speed"]
    with pytest.raises(vjpsweep.InputError, match=r"made with known = \[\]"):
        vjpsweep.run(spec, tmp_path, client)
    told = vjpsweep.run(spec | {"reference": "importance"}, client=client)
    assert told["estimate"].sel(parameter="drift").values == pytest.approx(1, rel=0.06)
    assert (told["distance"] < 0.02).all()
    assert not assumptions(standardised(told))
    vjpsweep.replay(told.sel(speed=4))  # which raises if the numbers differ


def test_a_known_parameter_may_be_drawn_and_is_not_inferred(spec, client, tmp_path):
    spec["grid"] |= {"speed": 1, "spread": "prior"}
    spec |= {"known": ["spread"], "replicates": 3}
    results = vjpsweep.run(spec, tmp_path, client)
    assert list(results["parameter"].values) == ["drift"]
    widths = (results["upper"] - results["lower"]).values.ravel()
    assert widths == pytest.approx(2 * 1.96 * results["spread"].values / 8, rel=0.25)
    vjpsweep.replay(results.sel(replicate=2))
    with pytest.raises(vjpsweep.InputError, match=r"prior\.log10_spread"):
        vjpsweep.run(spec | {"prior": {"log10_spread": [-1, 0]}}, tmp_path, client)


@pytest.mark.slow
def test_exact_is_told_the_spread_of_turns(client):
    spec = {"reference": "exact", "grid": TURNS | {"gamma": [0.5, np.inf], "speed": 3}}
    blind = standardised(vjpsweep.run(spec, client=client))
    assert len(assumptions(blind)) == 1
    assert "by exact assume γ = ∞" in assumptions(blind)[0]
    earlier = blind.copy()
    del earlier.attrs["assumed"]
    assert assumptions(earlier) == assumptions(blind)
    told = standardised(vjpsweep.run(spec | {"known": ["gamma"]}, client=client))
    assert (told["distance"] < 0.01).all()
    assert is_reference(told).all()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"known": "speed"}, "is not a list"),
        ({"known": ["sped"]}, "did you mean 'speed'"),
        ({"known": ["dt"]}, "is not a keyword"),
        ({"known": ["rate", "sigma"]}, "leave at least one"),
        ({"known": ["position_noise"]}, "exact cannot be told position_noise"),
        ({"known": ["gamma"], "methods": {"exact": {"gamma": 1}}}, "also set to gamma"),
        ({"known": ["gamma"], "grid": TURNS | {"gamma": [1, 1e-9]}}, "do not suit exact"),
    ],
)
def test_refusals(more, message):
    with pytest.raises(vjpsweep.InputError, match=message):
        read_spec({"grid": TURNS} | more)


def test_a_folder_of_turns_extends_to_more_tracks(client, tmp_path):
    one = vjpsweep.run({"grid": TURNS}, tmp_path, client)
    assert "tracks" not in one.coords
    spec, totals = {"grid": TURNS | {"tracks": [1, 16]}}, set()
    both = vjpsweep.run(spec, tmp_path, client, progress=lambda done, total: totals.add(total))
    assert totals == {1}
    fresh = vjpsweep.run(spec, client=client)
    xr.testing.assert_equal(fresh["estimate"], both["estimate"])
    assert (fresh["estimate"].sel(tracks=1) == one["estimate"]).all()
    vjpsweep.replay(both.sel(tracks=16))
    read = read_spec(spec)
    few, many = (experiment_of(read, p, 0).observations().series for p in read.layout.points())
    assert (few[0] == many[0]).all()
    assert len({series.tobytes() for series in many}) == 16


def test_a_users_nuisance_parameter_is_stored_and_not_judged(spec, client):
    model = lookup_model("walk")
    parts = {"parameters": model.parameters, "log_likelihood": model.likelihood.function}
    vjpsweep.register_model("walk", model.simulate, nuisance=["drift"], **parts)
    assert headline(vjpsweep.run(spec, client=client)) == "spread"
