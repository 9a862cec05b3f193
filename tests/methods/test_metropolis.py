import numpy as np
import pytest
from arviz_stats.base import array_stats

from vjpsweep.methods.metropolis import metropolis_hastings
from vjpsweep.numerics.jit import in_python


@pytest.mark.parametrize(("slope", "noise"), [(3.0, 0.0), (-3.0, 1.0)])
def test_samples_the_estimate_that_it_is_given_however_noisy(slope, noise):
    def estimate(arguments, theta, rng):
        sd = noise * theta[0]
        return arguments * theta[0] + sd * rng.standard_normal() - sd**2 / 2

    rng = np.random.default_rng(1)
    box, moves = (np.zeros(1), np.ones(1)), rng.normal(0, 0.4, (30_000, 1))
    chain = in_python(metropolis_hastings)(estimate, slope, *box, np.full(1, 0.5), moves, rng).T
    assert 0 <= chain.min() < chain.max() <= 1
    expected = -1 / np.expm1(-slope) - 1 / slope
    assert chain.mean() == pytest.approx(expected, abs=4 * array_stats.mcse(chain))
