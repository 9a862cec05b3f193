"""Means and ratios of films' estimates, with the film as the unit of replication.

With y the logs of k films' estimates and s their own standard errors, the mean of y has variance
max(var y, mean s²) / k, with k − 1 degrees of freedom. A ratio takes Welch's interval.

Films count equally. Weights would rest on the spread between films, which a few cannot measure.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from vjpsweep.measures.resampling import Estimate


class LogMean(NamedTuple):
    """The log of a positive quantity, with its variance. All are NaN if there is no film."""

    value: float
    variance: float
    freedom: float  # infinite for one film, whose own error is all that is known

    @classmethod
    def of(cls, films: Sequence[Estimate]) -> "LogMean":
        """The geometric mean of those films that have an estimate."""
        logs = np.log([film for film in films if all(0 < end < math.inf for end in film)])
        if not len(logs):
            return cls(math.nan, math.nan, math.nan)
        values, lower, upper = logs.T
        own = float(np.mean(((upper - lower) / (2 * ndtri(0.975))) ** 2))
        if len(logs) == 1:
            return cls(float(values[0]), own, math.inf)
        variance = max(float(values.var(ddof=1)), own) / len(logs)
        return cls(float(values.mean()), variance, len(logs) - 1)

    def over(self, other: "LogMean") -> "LogMean":
        """The ratio of this to an independent `other`."""
        variance = self.variance + other.variance
        doubt = self.variance**2 / self.freedom + other.variance**2 / other.freedom
        return LogMean(
            self.value - other.value, variance, variance**2 / doubt if doubt else math.inf
        )

    def estimate(self) -> Estimate:
        """In natural units, with its 95% interval."""
        quantile = ndtri(0.975) if self.freedom == math.inf else stdtrit(self.freedom, 0.975)
        reach = quantile * math.sqrt(self.variance)
        return Estimate(*np.exp(self.value + np.array([0, -reach, reach])).tolist())
