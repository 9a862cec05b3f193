"""The particle filter for the exact likelihood, against the deterministic one."""

import numpy as np
import pytest
from scipy.special import logsumexp

import vjpsweep
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.likelihoods.angle_filter import angle_filter, filter_inputs
from vjpsweep.models.turns.turns import simulate
from vjpsweep.sweep.spec.reading import read_spec


def angles(dt, sigma, count=24):
    track = simulate(np.random.default_rng(0), dt, count * dt, sigma=sigma)
    return Observations.of_positions([track], dt).angles


def estimate(series, dt, sigma, particles=64, passes=1000):
    inputs = filter_inputs(Observations(tuple(series), dt), vjpsweep.Prior().log10_rate, particles)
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
