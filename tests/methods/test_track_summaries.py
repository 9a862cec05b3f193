"""ABC for a model that has only a simulator."""

import re

import numpy as np
import pytest
from scipy import stats

import vjpsweep
from vjpsweep.methods.track_summaries import step_summary

each_dimension = pytest.mark.parametrize("dimensions", [1, 2, 3])


def walk(rng, frames, dimensions, spread=1.0):
    return rng.normal(0, spread, (frames, dimensions)).cumsum(axis=0)


def broken_tracks(dimensions):
    rng = np.random.default_rng(1)
    tracks = [walk(rng, frames, dimensions, 0.5) for frames in (30, 2, 16)]
    tracks[0][[0, 7, 8, 20]] = tracks[2][-1] = np.nan
    return tracks


def summarised(tracks):
    return step_summary(tuple(tracks))(np.concatenate(tracks)[None])[0]


def register(simulate, **parts):
    parameters = {"spread": vjpsweep.Parameter(0.01, 10)}
    vjpsweep.register_model("walk", simulate, parameters=parameters, version=1, **parts)


@each_dimension
def test_are_finite_and_ignore_where_each_track_starts(dimensions):
    tracks = broken_tracks(dimensions)
    assert np.isfinite(summarised(tracks)).all()
    moved = [track + 100 * i for i, track in enumerate(tracks)]
    assert summarised(moved) == pytest.approx(summarised(tracks), abs=1e-7)


@each_dimension
def test_a_gap_is_as_good_as_a_new_track(dimensions):
    """So long as no lag spans it."""
    track, gap = walk(np.random.default_rng(1), 100, dimensions), np.full((40, dimensions), np.nan)
    joined = np.concatenate([track[:70], gap, track[70:]])
    assert summarised([joined]) == pytest.approx(summarised([track[:70], track[70:]]))


@each_dimension
def test_a_track_that_never_moves_has_finite_summaries(dimensions):
    assert np.isfinite(summarised([np.ones((20, dimensions))])).all()


@pytest.mark.slow
@each_dimension
@pytest.mark.parametrize("method", ["abc-smc", "abc-regression"])
def test_the_posterior_of_broken_tracks_is_near_the_closed_form(dimensions, method, own_methods):
    """Summaries lose information, so the bound is a share of the interval, not of noise alone.

    Runs are pooled, since one alone can be off by half a standard deviation.
    """
    register(lambda rng, dt, t_final, spread: walk(rng, round(t_final) + 1, dimensions, spread))
    tracks = broken_tracks(dimensions)
    settings = {"model": "walk", "simulations": 30_000}
    fits = [vjpsweep.fit(tracks, 1, method, seed=seed, **settings) for seed in range(4)]
    for fit in fits:  # no doubt but that of a low ESS
        assert fit.status == "ok" or re.fullmatch(r"only \d+ effective[^;]*;[^;]*", fit.message)
    steps = np.concatenate([np.diff(track, axis=0) for track in tracks])
    steps, levels = steps[np.isfinite(steps)], [0.025, 0.25, 0.5, 0.75, 0.975]
    exact = np.log(steps @ steps / stats.chi2.isf(levels, len(steps))) / 2
    errors = np.quantile(np.log([fit.draws["spread"] for fit in fits]), levels) - exact
    assert np.abs(errors).mean() < (exact[-1] - exact[0]) / 8


@pytest.mark.parametrize(
    ("dimensions", "summaries", "message"),
    [
        (3, None, "simulates positions in 3 dimensions, and the data have 2"),
        (2, lambda data: [np.nan], "no summary of the data is finite"),
        (2, lambda data: data.angles[data.angles > 0], "return as many for every data set"),
    ],
)
def test_an_unsound_model_fails_and_says_why(dimensions, summaries, message, own_methods):
    def simulate(rng, dt, t_final, spread):
        return walk(rng, round(t_final) + 1, dimensions, spread)

    register(simulate, summaries=summaries)
    with pytest.raises(ValueError, match=message):
        vjpsweep.fit(broken_tracks(2), 1, "abc-smc", model="walk", simulations=1_000)
