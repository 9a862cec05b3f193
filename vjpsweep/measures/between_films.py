"""Means and ratios of films' estimates, with the film as the unit of replication.

With y the logs of k films' estimates and s their own standard errors, the mean of y has variance
max(var y, mean s²) / k, with k − 1 degrees of freedom. A ratio takes Welch's interval.

Films count equally. Weights would rest on the spread between films, which a few cannot measure.

A film's interval is extended on one side to allow for a bias. All films share that, so it does not
average out: the mean's interval is extended alike, and a ratio's by the difference of the two.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from vjpsweep.measures.resampling import Estimate

_Z = float(ndtri(0.975))


def geometric_mean(films: Sequence[Estimate]) -> Estimate:
    """Of those films that have an estimate, with its 95% interval. NaN if none has."""
    positive = _positive(films)
    return positive[0] if len(positive) == 1 else _exp(mean(_logs(positive)))


def ratio_of_means(films: Sequence[Estimate], over: Sequence[Estimate]) -> Estimate:
    """Of the geometric means of two independent sets of films, with its 95% interval."""
    return _exp(difference_of_means(_logs(_positive(films)), _logs(_positive(over))))


def mean(films: Sequence[Estimate]) -> Estimate:
    """For a quantity that can be negative."""
    return films[0] if len(films) == 1 else _Mean.of(films).estimate()


def difference_of_means(films: Sequence[Estimate], less: Sequence[Estimate]) -> Estimate:
    """Of two independent sets of films, with its 95% interval."""
    top, bottom = _Mean.of(films), _Mean.of(less)
    variance = top.variance + bottom.variance
    doubt = top.variance**2 / top.freedom + bottom.variance**2 / bottom.freedom
    freedom = variance**2 / doubt if doubt else math.inf
    return _Mean(top.value - bottom.value, variance, freedom, top.lean - bottom.lean).estimate()


def _positive(films: Sequence[Estimate]) -> list[Estimate]:
    return [film for film in films if all(0 < end < math.inf for end in film)]


def _logs(films: Sequence[Estimate]) -> list[Estimate]:
    return [Estimate(*map(math.log, film)) for film in films]


def _exp(value: Estimate) -> Estimate:
    return Estimate(*np.exp(value).tolist())


class _Mean(NamedTuple):
    value: float
    variance: float
    freedom: float  # infinite for one film, whose own error is all that is known
    lean: float  # added in quadrature to the upper end, or to the lower if it is negative

    @classmethod
    def of(cls, films: Sequence[Estimate]) -> "_Mean":
        if not films:
            return cls(math.nan, math.nan, math.nan, math.nan)
        values, lower, upper = np.array(films).T
        own = float(np.mean(((upper - lower) / (2 * _Z)) ** 2))
        excess = float(np.median((upper - values) ** 2 - (values - lower) ** 2))
        lean = math.copysign(math.sqrt(abs(excess)), excess)
        if len(films) == 1:
            return cls(float(values[0]), own, math.inf, lean)
        variance = max(float(values.var(ddof=1)), own) / len(films)
        return cls(float(values.mean()), variance, len(films) - 1, lean)

    def estimate(self) -> Estimate:
        quantile = _Z if self.freedom == math.inf else stdtrit(self.freedom, 0.975)
        reach = quantile * math.sqrt(self.variance)
        below, above = math.hypot(reach, min(self.lean, 0)), math.hypot(reach, max(self.lean, 0))
        return Estimate(self.value, self.value - below, self.value + above)
