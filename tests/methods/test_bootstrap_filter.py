"""`pmcmc` on a state-space form in Python: a random walk that is seen with error."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import vjpsweep
from vjpsweep import Observations, Parameter, StateSpace


def simulate(rng, dt, t_final, *, spread, noise=1.0):
    frames = round(t_final / dt) + 1
    return rng.normal(0, spread * dt**0.5, frames).cumsum() + rng.normal(0, noise, frames)


def start(rng, particles, position, dt, *, spread, noise=1.0):
    return rng.normal(position[0], noise, particles)


def step(rng, states, position, dt, *, spread, noise=1.0):
    states = states + rng.normal(0, spread * dt**0.5, len(states))
    if np.isnan(position[0]):
        return states, 0
    return states, -(((position[0] - states) / noise) ** 2) / 2 - np.log(noise * (2 * np.pi) ** 0.5)


def kalman(track, dt, spread, noise=1.0):
    mean, variance, total = track[0], noise**2, 0
    for position in track[1:]:
        variance = variance + spread**2 * dt
        if not np.isnan(position):
            total = total + stats.norm.logpdf(position, mean, np.sqrt(variance + noise**2))
            gain = variance / (variance + noise**2)
            mean, variance = mean + gain * (position - mean), (1 - gain) * variance
    return total


def register(form, **parameters):
    parameters = {"spread": Parameter(0.1, 10), **parameters}
    vjpsweep.register_model("walk", simulate, parameters=parameters, state_space=form, version=1)


FORM = StateSpace(start, step)
TRACK = simulate(np.random.default_rng(1), 0.5, 5, spread=1.5)


def test_the_estimate_is_unbiased_over_tracks_with_missing_frames():
    broken = 100 + TRACK
    broken[[3, 4, -1]] = np.nan
    data, rng = (
        Observations.of_positions([TRACK[:, None], broken[:, None]], 0.5),
        np.random.default_rng(1),
    )
    estimate = FORM.estimator(data, 100)
    exact = kalman(TRACK, 0.5, 1.5) + kalman(broken, 0.5, 1.5)
    ratios = np.exp([estimate({"spread": 1.5}, rng) - exact for _ in range(1_000)])
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.1


@pytest.mark.slow
def test_the_posterior_is_that_of_the_kalman_filter(own_methods):
    register(FORM)
    fit = vjpsweep.fit(TRACK, 0.5, "pmcmc", model="walk", particles=100, steps=10_000)
    assert fit.status == "ok"
    grid = np.linspace(-1, 1, 4_000)
    cdf = np.cumsum(np.exp(kalman(TRACK, 0.5, 10**grid)))
    chains = np.log10(fit.draws["spread"]).reshape(4, -1)
    for level in (0.025, 0.25, 0.5, 0.75, 0.975):
        error = array_stats.mcse(chains, method="quantile", prob=level)
        expected = np.interp(level, cdf / cdf[-1], grid)
        assert np.quantile(chains, level) == pytest.approx(expected, abs=4 * error)


def test_a_collapsed_filter_is_doubtful(own_methods):
    register(FORM, noise=Parameter(1e-3, 1e-2))
    fit = vjpsweep.fit(TRACK, 0.5, "pmcmc", model="walk", particles=20, steps=64, chains=1)
    assert fit.status == "doubtful"
    assert "the filter has collapsed" in fit.message
    assert "raise particles to 80" in fit.message


@pytest.mark.parametrize(
    ("form", "error", "message"),
    [
        (
            StateSpace(start, lambda rng, states, *_, spread: (states, states * np.nan)),
            FloatingPointError,
            "log-likelihood is nan at spread = ",
        ),
        (StateSpace(lambda *_, spread: np.zeros(2), step), ValueError, "start .* each of 400"),
        (StateSpace(lambda *_, spread: 0.0, step), ValueError, "start .* each of 400"),
        (StateSpace(start, lambda rng, states, *_, spread: states), ValueError, "step .* two"),
        (
            StateSpace(start, lambda rng, states, *_, spread: (states[:5], 0)),
            ValueError,
            "step .* each of 400",
        ),
        (
            StateSpace(start, lambda rng, states, *_, spread: (states, np.zeros((400, 2)))),
            ValueError,
            r"log densities .* \(400, 2\)",
        ),
    ],
)
def test_an_unsound_form_fails_and_says_why(form, error, message, own_methods):
    register(form)
    with pytest.raises(error, match=message):
        vjpsweep.fit(TRACK, 0.5, "pmcmc", model="walk", steps=64)
