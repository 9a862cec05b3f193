"""The exact likelihood for uniform turns, fast enough for the many steps of `mcmc`."""

import math
from collections.abc import Callable

from vjpsweep.core import limits
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.likelihoods.exact import COARSE, ExactLikelihood
from vjpsweep.numerics.lazy_interpolation import LazyInterpolant


def interpolated_likelihood(data: Observations) -> Callable[..., float]:
    """The log-likelihood of `rate` and `sigma`, at the resolution that `exact` uses."""
    surface = LazyInterpolant(ExactLikelihood(data, math.inf, COARSE))
    least = 10 ** limits.LOG10_SIGMA[0]  # stands for a σ that is known to be 0
    return lambda *, rate, sigma: surface(math.log10(rate), math.log10(max(sigma, least)))
