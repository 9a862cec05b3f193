"""ABC with a local-linear regression adjustment (Beaumont, Zhang and Balding)."""

from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from vjpsweep.core.arrays import Array
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.abc.adaptive import AdaptiveABC
from vjpsweep.methods.abc.effective_size import with_bootstrap_ess
from vjpsweep.methods.abc.neighbours import OUT_OF_REACH, Neighbours, regress
from vjpsweep.methods.abc.population import Population


class RegressionABC(AdaptiveABC):
    """`abc-regression`: close in on the data by importance sampling, then adjust the draws.

    The nearest draws straight from the prior will not do. Noise can pass for turns, so they lie
    along a bent ridge, where the regression is far from linear.
    """

    def posterior(self, last: Population, prior: UniformPrior, rng: Generator) -> Posterior:
        return with_bootstrap_ess(partial(adjusted, prior=prior), last, rng)


def adjusted(near: Neighbours, weights: Array, prior: UniformPrior) -> Posterior:
    """Move each draw to where it would be, had its summaries been the data's.

    The regression is of probits, under which the prior is normal and has no edge to cross.
    """
    width = prior.upper - prior.lower
    probits = ndtri(np.clip((near.theta - prior.lower) / width, 1e-12, 1 - 1e-12))
    fit = regress(probits, near.offsets, weights)
    if fit.extrapolates:
        doubt = f"the draws are not adjusted, as {OUT_OF_REACH}"
        return Posterior(near.theta, weights=weights, doubts=(doubt,))
    return Posterior(prior.lower + width * ndtr(fit.at_data + fit.residuals), weights=weights)
