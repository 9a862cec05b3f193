import numpy as np
import pytest

from vjpsweep.fitting.distance import (
    equivalent_draws,
    joint_equivalent_draws,
    quantile_function,
)
from vjpsweep.sweep.summary.replicates import pooled_draws


def posterior(count, rng, correlation=0.5):
    """One parameter is normal, and the other is skewed and on another scale."""
    a, b = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], count).T
    return np.array([a, 50 * np.exp(0.3 * b)])


def worth(make, replicates=30):
    """The two parameters' equivalent draws and the joint ones, pooled."""
    rng, found = np.random.default_rng(0), []
    for _ in range(replicates):
        draws, reference = make(rng), posterior(20_000, rng)
        quantiles = quantile_function(reference)
        each = equivalent_draws(draws, quantiles)
        found.append([*each, joint_equivalent_draws(draws, reference)])
    return pooled_draws(np.array(found).T).value


@pytest.mark.slow
@pytest.mark.parametrize("count", [30, 300, 3000])
def test_independent_draws_are_worth_their_number(count):
    assert (abs(np.log(worth(lambda rng: posterior(count, rng)) / count)) < np.log(1.5)).all()


def test_shifted_draws_are_caught():
    shifted, other, joint = worth(lambda rng: posterior(3000, rng) + np.array([[0.3], [0]]), 5)
    assert shifted == pytest.approx((1.29 / 0.3) ** 2, rel=0.2)
    assert joint < 60
    assert other > 1000


def test_decorrelated_draws_are_caught_by_the_joint_value_alone():
    *each, joint = worth(lambda rng: posterior(3000, rng, correlation=0), 5)
    assert min(each) > 1000
    assert joint < 70


def test_a_reference_with_no_spread_has_no_joint_value():
    draws = posterior(100, np.random.default_rng(0))
    assert np.isnan(joint_equivalent_draws(draws, draws * [[1], [0]]))
    assert np.isnan(joint_equivalent_draws(draws, draws[[0, 0]]))
