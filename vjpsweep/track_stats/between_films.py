"""Means and ratios of films' estimates, with the film as the unit of replication.

With y the logs of k films' estimates and s their own standard errors, the mean of y has variance
max(var y, mean s²) / k, with k − 1 degrees of freedom. A ratio takes Welch's interval.

Films count equally. Weights would rest on the spread between films, which a few cannot measure.

A film's interval is extended on one side to allow for a bias. All films share that, so it does not
average out: the mean's interval is extended alike, and a ratio's by the difference of the two.

A film that gives only a bound counts at that bound. If most of them do, the result is a bound too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from vjpsweep.track_stats.resampling import UNKNOWN, Estimate

_Z = float(ndtri(0.975))


def geometric_mean(films: Sequence[Estimate]) -> Estimate:
    """Of those films that have an estimate or a bound, with its 95% interval. NaN if none has."""
    known = _known(films)
    if len(films) == len(known) == 1:
        return films[0]
    return known[0] if len(known) == 1 else _exp(mean(_logs(known)), _open_sides(known))


def ratio_of_means(films: Sequence[Estimate], over: Sequence[Estimate]) -> Estimate:
    """Of the geometric means of two independent sets of films, with its 95% interval."""
    top, bottom = _known(films), _known(over)
    sides = _open_sides(top) | {-side for side in _open_sides(bottom)}
    return _exp(difference_of_means(_logs(top), _logs(bottom)), sides)


def mean(films: Sequence[Estimate]) -> Estimate:
    """For a quantity that can be 0 or negative. If a film gives only bounds, so does the mean."""
    films = _with_ends(films)
    if _has_bounds(films):
        return Estimate(math.nan, *np.mean(films, axis=0)[1:].tolist())
    return films[0] if len(films) == 1 else _Mean.of(films).estimate()


def holds(interval: Estimate, value: float) -> bool:
    """Whether a value is inside an interval, or is unknown. An end that is unknown is open."""
    return not (value < interval.lower or value > interval.upper)


def difference_of_means(films: Sequence[Estimate], less: Sequence[Estimate]) -> Estimate:
    """Of two independent sets of films, with its 95% interval."""
    films, less = _with_ends(films), _with_ends(less)
    if _has_bounds([*films, *less]):
        one, other = mean(films), mean(less)
        return Estimate(math.nan, one.lower - other.upper, one.upper - other.lower)
    top, bottom = _Mean.of(films), _Mean.of(less)
    variance = top.variance + bottom.variance
    doubt = top.variance**2 / top.freedom + bottom.variance**2 / bottom.freedom
    freedom = variance**2 / doubt if doubt else math.inf
    return _Mean(top.value - bottom.value, variance, freedom, top.lean - bottom.lean).estimate()


def _with_ends(films: Sequence[Estimate]) -> list[Estimate]:
    return [film for film in films if not all(map(math.isnan, film))]


def _has_bounds(films: Sequence[Estimate]) -> bool:
    return any(math.isnan(film.estimate) for film in films)


def _known(films: Sequence[Estimate]) -> list[Estimate]:
    """A count of 0 has no logarithm, so it stands as its upper bound."""
    known = (film for film in films if any(0 < end < math.inf for end in film))
    return [film._replace(estimate=film.estimate or math.nan) for film in known]


def _open_sides(films: Sequence[Estimate]) -> set[int]:
    """1 if the mean could be any higher, and -1 if it could be any lower."""
    sides = [1 if film.upper == math.inf else -1 for film in films if math.isnan(film.estimate)]
    return set(sides) if 2 * len(sides) > len(films) else set()


def _logs(films: Sequence[Estimate]) -> list[Estimate]:
    """An open end is taken to be as far as the other, and a bound to be an exact value."""
    logs = []
    for film in films:
        middle, *ends = (math.log(end) if 0 < end < math.inf else math.nan for end in film)
        middle = float(np.nanmean(ends)) if math.isnan(middle) else middle
        reach = max((abs(end - middle) for end in ends if not math.isnan(end)), default=0)
        lower, upper = np.where(np.isnan(ends), [middle - reach, middle + reach], ends).tolist()
        logs.append(Estimate(middle, lower, upper))
    return logs


def _exp(value: Estimate, open_sides: set[int]) -> Estimate:
    middle, lower, upper = np.exp(value).tolist()
    if len(open_sides) == 2:
        return UNKNOWN
    if not open_sides:
        return Estimate(middle, lower, upper)
    return Estimate(math.nan, lower, math.inf) if 1 in open_sides else Estimate(math.nan, 0, upper)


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
