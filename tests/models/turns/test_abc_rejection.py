import numpy as np
import pytest
from scipy import stats

import vjpsweep
from tests.reference import SERIES
from vjpsweep.methods.abc.neighbours import nearest
from vjpsweep.models.turns.rejection_abc import threshold_count, transition_counts

ANGLES = SERIES["one-second"]["angles"]


def test_summaries():
    angles = np.random.default_rng(1).uniform(-np.pi, np.pi, (3, 200)).astype(np.float32)
    angles[0, :2] = -np.pi, np.pi
    assert np.array_equal(threshold_count(angles, 0.7)[:, 0], (abs(angles) > 0.7).sum(axis=1))
    first_in_series = np.isin(np.arange(200), [0, 50])
    for row, counts in zip(angles, transition_counts(angles, first_in_series, 5), strict=True):
        pairs = np.clip(np.delete([row[:-1], row[1:]], 49, axis=1), -3.14, 3.14)
        expected, *_ = np.histogram2d(*pairs, bins=np.linspace(-np.pi, np.pi, 6))
        assert np.array_equal(counts, expected.ravel())


def batches(distances):
    return ((distances[rows], rows) for rows in np.array_split(np.arange(len(distances)), 100))


def test_streaming_keeps_what_sorting_everything_would():
    rng = np.random.default_rng(1)
    distances = rng.random(20_000)
    _, rows = nearest(batches(distances), 150, rng)
    assert set(rows) == set(np.argsort(distances)[:150])


def test_ties_are_broken_at_random():
    _, rows = nearest(batches(np.zeros(50_000)), 500, np.random.default_rng(1))
    assert stats.kstest(rows / 50_000, "uniform").pvalue > 1e-3


def test_threshold_abc_is_the_posterior_given_the_count():
    """With no turn to speak of, the count is binomial, so its posterior is known."""
    angles = np.repeat([0.5, 0.0], [6, 14])
    prior = {"log10_rate": [-9, -8], "log10_sigma": [-2, -0.5]}
    fit = vjpsweep.fit(angles, 1, "abc-threshold", prior=prior, simulations=100_000, keep=0.02)
    grid = np.linspace(-2, -0.5, 3_000)
    cdf = np.cumsum(stats.binom.pmf(6, 20, 2 * stats.norm.sf(0.1 / 10**grid)))
    draws = np.log10(fit.draws["sigma"])
    assert stats.kstest(draws, lambda x: np.interp(x, grid, cdf / cdf[-1])).pvalue > 1e-3


@pytest.mark.parametrize("method", ["abc-threshold", "abc-transition"])
def test_learns_the_rate(method):
    fit = vjpsweep.fit(ANGLES, 1, method, simulations=200_000)
    assert fit.ess == {"rate": 200, "sigma": 200}
    assert 0.19 < fit.estimate["rate"] < 0.52  # the exact posterior's 95% interval
