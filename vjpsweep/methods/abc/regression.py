"""ABC with a local-linear regression adjustment (Beaumont, Zhang and Balding)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from vjpsweep.core.arrays import Array
from vjpsweep.core.method import Method
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.problem import Need
from vjpsweep.methods.abc.effective_size import with_bootstrap_ess
from vjpsweep.methods.abc.model_simulations import model_doubts, model_simulations
from vjpsweep.methods.abc.neighbours import OUT_OF_REACH, Budget, Neighbours, regress
from vjpsweep.methods.abc.population import evolve


@dataclass(frozen=True)
class RegressionABC:
    """`abc-regression`: close in on the data by importance sampling, then adjust the draws.

    The nearest draws straight from the prior will not do. Noise can pass for turns, so they lie
    along a bent ridge, where the regression is far from linear.
    """

    simulations: Budget = 1_000_000
    approximate: ClassVar[bool] = True
    budget: ClassVar[str] = "simulations"
    version: ClassVar[str] = "2"
    needs: ClassVar[tuple[Need, ...]] = ("simulator",)

    def for_model(self, model: Model) -> Method:
        return partial(self._sample, model)

    def _sample(
        self, model: Model, data: Observations, prior: UniformPrior, rng: Generator
    ) -> Posterior:
        source = model_simulations(model, data, prior, rng)
        last = evolve(source, prior, self.simulations, rng)
        posterior = with_bootstrap_ess(partial(adjusted, prior=prior), last, rng)
        return model_doubts(replace(posterior, evaluations=self.simulations), model, prior)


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
