import numpy as np
import pytest
from scipy import stats

from vjpsweep.fitting.distance import fractional_rank, quantile_function, wasserstein


def test_distances_between_normals():
    normal = stats.norm.ppf((np.arange(7_001) + 0.5) / 7_001)
    reference = quantile_function(np.array([normal] * 3))
    found = wasserstein(np.array([normal, normal + 0.5, 2 * normal]), reference)
    expected = [0, 0.5, np.sqrt(2 / np.pi)]
    assert found == pytest.approx(expected, abs=np.ptp(normal) / 2_000)


@pytest.mark.parametrize("draws", [1, 3, 50])
@pytest.mark.parametrize("levels", [2, 10**9], ids=["ties", "no ties"])
def test_ranks_are_uniform_for_any_number_of_draws(draws, levels):
    rng = np.random.default_rng(0)
    values = rng.integers(levels, size=(20_000, draws + 1)).astype(float)
    ranks = fractional_rank(values[:, 0], values[:, 1:], rng)
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


def test_a_truth_below_every_draw_ranks_lowest():
    assert fractional_rank(np.zeros(1), np.ones((1, 99)), np.random.default_rng(0)) < 0.01
