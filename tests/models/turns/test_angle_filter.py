"""The particle filter for the exact likelihood, against the deterministic one."""

import numpy as np
import pytest
from scipy.special import logsumexp

import vjpsweep
from vjpsweep.core.observations import Observations
from vjpsweep.fitting.convergence import within_monte_carlo_error
from vjpsweep.models.turns.likelihoods.angle_filter import angle_filter, filter_inputs
from vjpsweep.models.turns.turns import simulate
from vjpsweep.sweep.spec.reading import read_spec


def angles(dt, sigma, count=24, gamma=np.inf):
    track = simulate(np.random.default_rng(0), dt, count * dt, sigma=sigma, gamma=gamma)
    return Observations.of_positions([track], dt).angles


def estimate(series, dt, sigma, particles=64, passes=1000, gamma=np.inf):
    inputs = filter_inputs(Observations(tuple(series), dt), (-0.7, -0.69), particles, gamma)
    rng, theta = np.random.default_rng(0), np.log10([0.2, sigma])
    values = np.array([angle_filter(inputs, theta, rng) for _ in range(passes)])
    return logsumexp(values) - np.log(passes), values.var()


@pytest.mark.parametrize("sigma", [1e-5, 0.04, 0.5, 3])
@pytest.mark.parametrize("dt", [0.25, 4, 16, 400])
def test_it_is_unbiased_at_any_interval_and_noise(dt, sigma):
    series = np.array_split(angles(dt, sigma), 3)
    mean, variance = estimate(series, dt, sigma)
    exact = vjpsweep.log_likelihood(series, dt, 0.2, sigma, model="exact")
    assert mean == pytest.approx(exact, abs=0.02 + 4 * np.sqrt(np.expm1(variance) / 1000))
    assert variance < 1


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0.8, 0.1, 0.05])
@pytest.mark.parametrize(("dt", "sigma"), [(0.25, 0.04), (4, 1e-3), (4, 0.04), (16, 0.2)])
def test_it_is_unbiased_for_narrow_turns(dt, sigma, gamma):
    series = np.array_split(angles(dt, sigma, gamma=gamma), 3)
    mean, variance = estimate(series, dt, sigma, 64 if gamma >= 0.1 else 256, gamma=gamma)
    exact = vjpsweep.log_likelihood(series, dt, 0.2, sigma, model="exact", gamma=gamma)
    assert mean == pytest.approx(exact, abs=0.02 + 4 * np.sqrt(np.expm1(variance) / 1000))
    assert variance < 1


@pytest.mark.parametrize("particles", [3, 8])
def test_roulette_keeps_the_turns_that_hide_in_the_noise(particles):
    straight = [np.random.default_rng(0).normal(0, 0.3, 100)]
    mean, variance = estimate(straight, 0.25, 0.3, particles, passes=10_000)
    exact = vjpsweep.log_likelihood(straight, 0.25, 0.2, 0.3, model="exact")
    assert mean == pytest.approx(exact, abs=0.02 + 4 * np.sqrt(np.expm1(variance) / 10_000))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("pmcmc", {"likelihood": "exact", "steps": 8_000}),
        ("mcmc", {"steps": 8_000}),
        ("importance", {}),
    ],
)
def test_a_known_gamma_gives_the_posterior_of_exact(method, settings):
    data, known = angles(1, 0.04, 64, gamma=0.8), {"gamma": 0.8}
    exact = vjpsweep.fit(data, 1, "exact", known=known)
    fit = vjpsweep.fit(data, 1, method, known=known, **settings)
    quantiles = np.array([[*each.values()] for each in (fit.lower, fit.estimate, fit.upper)])
    draws, ess = np.array([*exact.draws.values()]).T, np.array([*fit.ess.values()])
    assert within_monte_carlo_error(quantiles, draws, ess).all()


def test_a_gamma_that_cannot_be_taken_is_refused_and_not_advised():
    with pytest.raises(vjpsweep.InputError, match='give it likelihood = "exact"'):
        vjpsweep.fit(angles(1, 0.04), 1, "pmcmc", known={"gamma": 0.8})
    with pytest.raises(vjpsweep.InputError, match=r"gamma of 0\.05 or more"):
        vjpsweep.fit(angles(1, 0.04), 1, "pmcmc", likelihood="exact", known={"gamma": 0.01})
    grid = {"dt": 1, "sigma": 0.04, "gamma": 0.8, "method": "pmcmc"}
    spec = read_spec({"grid": grid, "methods": {"pmcmc": {"likelihood": ["two-state", "exact"]}}})
    can_be_told = [spec.layout.assumed[label]["gamma"][1] for label in spec.algorithms]
    assert can_be_told == [False, True]


@pytest.mark.parametrize("particles", [1, 3, 64])
def test_angles_at_the_poles_have_a_finite_estimate(particles):
    edges = np.array([0, 0, np.pi, -np.pi, 0, 1e-12, np.pi / 2, np.pi / 2, 0, -np.pi])
    assert np.isfinite(estimate([edges], 1, 1e-5, particles, 100)).all()


def test_the_exact_likelihood_has_its_own_particles_and_is_only_for_turns():
    spec = {"grid": {"dt": 1, "sigma": 0.04, "method": "pmcmc"}}
    both = {"methods": {"pmcmc": {"likelihood": ["two-state", "exact"]}}}
    methods = read_spec(spec | both).algorithms
    assert methods["pmcmc[likelihood=two-state]"].settings == read_spec(spec).variants[0].settings
    assert methods["pmcmc[likelihood=exact]"].settings["particles"] == 48
    with pytest.raises(vjpsweep.InputError, match="likelihood: this is a choice for turns"):
        read_spec({"grid": spec["grid"] | {"model": "renewal", "shape": 2}} | both)


def test_too_few_particles_are_doubted():
    settings = {"likelihood": "exact", "particles": 1, "steps": 400}
    assert "collapsed" in vjpsweep.fit(angles(4, 0.04, 200), 4, "pmcmc", **settings).message


@pytest.mark.slow
def test_at_coarse_frames_it_is_worth_hundreds_of_exact_draws(client):
    grid = {"dt": 4, "sigma": 0.04, "t_final": 128, "method": "pmcmc"}
    methods = {"pmcmc": {"likelihood": ["two-state", "exact"]}}
    spec = {"replicates": 4, "reference": "exact", "grid": grid, "methods": methods}
    papers, exact = vjpsweep.summarise(vjpsweep.run(spec, client=client))["joint_equivalent_draws"]
    assert papers < 30
    assert exact > 300
