import numpy as np
import pytest

from vjpsweep.numerics.lazy_interpolation import LazyInterpolant


def normal_sample(count):
    """The log-likelihood of a mean x and of log10 of a standard deviation, less its peak."""
    return lambda x, y: -count * (np.log(10) * y + (1 + (x - 0.123) ** 2) / (2 * 100**y) - 0.5)


@pytest.mark.parametrize("count", [3, 300, 300_000])
def test_is_accurate_near_the_peak_whatever_came_before(count):
    function, rng = normal_sample(count), np.random.default_rng(1)
    interpolant = LazyInterpolant(function)
    for point in rng.uniform(-1, 1, (20, 2)):
        interpolant(*point)
    for x, y in [0.123, 0] + rng.normal(0, [2, 0.5], (300, 2)) / np.sqrt(count):
        if function(x, y) > -20:
            assert interpolant(x, y) == pytest.approx(function(x, y), abs=0.02)


def test_far_below_the_peak_it_stays_coarse_and_far_below():
    function, asked = normal_sample(3_000), []
    interpolant = LazyInterpolant(lambda x, y: asked.extend((a, y) for a in x) or function(x, y))
    interpolant(0.123, 0)
    asked.clear()
    assert max(interpolant(*p) for p in np.random.default_rng(1).uniform(1, 2, (2_000, 2))) < -20
    assert len(asked) == len(set(asked)) < 100


def test_a_value_that_is_not_finite_is_an_error():
    with pytest.raises(FloatingPointError, match="not finite"):
        LazyInterpolant(lambda x, y: x * np.nan)(0, 0)
