import numpy as np
import pytest

from vjpsweep.core.observations import Observations
from vjpsweep.fitting.convergence import kish
from vjpsweep.methods.abc.population import Perturbation
from vjpsweep.models.turns.turns_prior import Prior
from vjpsweep.registry.methods import configure


def assert_uniform(values, weights, low, high):
    """Each fifth of the range has its weight, within four standard errors."""
    shares = weights / weights.sum()
    for fifth in range(5):
        inside = np.floor(5 * (values - low) / (high - low)) == fifth
        error = np.sqrt(np.sum((shares * (inside - 0.2)) ** 2))
        assert abs(shares @ inside - 0.2) < 4 * error


def test_weights_turn_proposals_from_a_corner_back_into_the_prior():
    rng, prior = np.random.default_rng(1), Prior()
    population = prior.lower + rng.random((300, 2)) @ [[1.0, 1.5], [0.0, 0.7]]
    proposal = Perturbation.around(population, rng.random(300), prior, rng)
    theta = proposal.sample(50_000, rng)
    weights = 1 / proposal.density(theta)
    for values, low, high in zip(theta.T, prior.lower, prior.upper, strict=True):
        assert_uniform(values, weights, low, high)


@pytest.mark.slow
def test_a_parameter_that_the_data_cannot_inform_keeps_its_prior():
    """No rate here gives a turn. Proposals thin out at the edges, which the weights must undo."""
    rng, prior = np.random.default_rng(1), Prior((-9, -8), (-3, -1))
    data = Observations.of(0.01 * rng.standard_normal(10), 1)
    posteriors = [
        configure("abc-smc", {"simulations": 100_000}).call(data, prior, rng) for _ in range(8)
    ]
    rates = np.concatenate([posterior.log10_draws[:, 0] for posterior in posteriors])
    weights = np.concatenate([p.weights / p.weights.sum() for p in posteriors])
    assert kish(weights) > 4_000
    assert_uniform(rates, weights, -9, -8)


def test_doubts_a_budget_too_small_for_a_long_series():
    rng = np.random.default_rng(1)
    data = Observations.of(0.04 * rng.standard_normal(30_000), 1)
    assert configure("abc-smc", {"simulations": 1_000}).call(data, Prior(), rng).doubts
