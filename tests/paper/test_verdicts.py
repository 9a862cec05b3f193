"""Each kind of verdict can come out each way."""

import numpy as np
import pytest

from paper import intervals
from paper.intervals import Interval
from paper.verdicts import (
    Verdict,
    between,
    every,
    first_is_best,
    in_parts,
    over,
    smaller_bias,
    under,
)

HOLDS, FAILS, IN_PART, NOT_SHOWN, _ = Verdict
SCATTER = np.random.default_rng(1).standard_normal((3, 100))
SCATTER -= SCATTER.mean(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("lower", "upper", "is_over", "is_under", "is_between"),
    [
        (0.2, 0.8, FAILS, HOLDS, FAILS),
        (0.8, 1.2, NOT_SHOWN, NOT_SHOWN, NOT_SHOWN),
        (1.2, 1.8, HOLDS, FAILS, HOLDS),
        (1.8, 2.2, HOLDS, FAILS, NOT_SHOWN),
        (2.2, 2.8, HOLDS, FAILS, FAILS),
        (np.nan, np.nan, NOT_SHOWN, NOT_SHOWN, NOT_SHOWN),
    ],
)
def test_the_whole_interval_must_be_on_one_side(lower, upper, is_over, is_under, is_between):
    interval = Interval((lower + upper) / 2, lower, upper)
    assert (over(interval, 1), under(interval, 1)) == (is_over, is_under)
    assert between(interval, 1, 2) == is_between


@pytest.mark.parametrize(
    ("parts", "all_of_them", "by_parts"),
    [
        ([HOLDS, HOLDS], HOLDS, HOLDS),
        ([HOLDS, NOT_SHOWN], NOT_SHOWN, NOT_SHOWN),
        ([HOLDS, FAILS, NOT_SHOWN], FAILS, IN_PART),
        ([NOT_SHOWN, FAILS], FAILS, FAILS),
    ],
)
def test_parts(parts, all_of_them, by_parts):
    assert (every(parts), in_parts(parts)) == (all_of_them, by_parts)


@pytest.mark.parametrize(
    ("after", "before", "verdict"),
    [
        (0.1, 0.3, HOLDS),
        (0.1, -0.3, HOLDS),
        (-0.3, 0.1, FAILS),
        (-0.3, -0.1, FAILS),
        (0.2, -0.2, NOT_SHOWN),
        (0, 0, NOT_SHOWN),
    ],
)
def test_less_bias_is_a_bias_nearer_zero(after, before, verdict):
    assert smaller_bias(after + 0.1 * SCATTER[0], before + 0.1 * SCATTER[1]) == verdict


@pytest.mark.parametrize(
    ("means", "verdict"),
    [([1, 2, 2], HOLDS), ([2, 1, 3], FAILS), ([1, 1.001, 2], NOT_SHOWN), ([1, 0.99, 2], NOT_SHOWN)],
)
def test_best(means, verdict):
    assert first_is_best(np.array(means)[:, None] + 0.1 * SCATTER) == verdict


def test_pairing_finds_a_difference_that_the_spread_of_paths_hides():
    errors, worse = SCATTER[0], 1.1 * SCATTER[0] + 0.05 * SCATTER[1]
    assert over(intervals.rmse_ratio(worse, errors), 1) == HOLDS
    assert under(intervals.rmse_ratio(errors, worse), 1) == HOLDS
    assert over(intervals.rmse_ratio(worse, errors[::-1]), 1) == NOT_SHOWN


def test_too_few_paths_do_not_show_that_two_things_are_alike():
    first, second = np.random.default_rng(1).standard_normal((2, 2_000))
    assert under(intervals.rmse_ratio(first[:3], second[:3]), 1.25) == NOT_SHOWN
    assert under(intervals.rmse_ratio(first, second), 1.25) == HOLDS


def test_intervals_cover_the_truth():
    trials = np.random.default_rng(1).standard_normal((400, 2, 30))
    for estimate, truth in [
        (lambda a, b: intervals.geometric_mean(3 * np.exp(a[:8])), 3),
        (lambda a, b: intervals.rmse_ratio(2 * (0.8 * a + 0.6 * b), a), 2),
    ]:
        found = np.array([estimate(a, b) for a, b in trials])
        assert 0.92 < np.mean((found[:, 1] < truth) & (truth < found[:, 2])) < 0.995


def test_an_interval_is_written_to_the_digits_that_it_has():
    assert str(Interval(1234.5, 1000.1, 1500.2)) == "1,234 [1,000, 1,500]"
    assert str(Interval(-0.0001, -0.0312, 0.031)) == "0.000 [−0.031, 0.031]"
