"""Sequential ABC: the weighted draws of population Monte Carlo, as they are."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from vjpsweep.core.method import Method
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.abc.model_simulations import model_doubts, model_simulations
from vjpsweep.methods.abc.neighbours import OUT_OF_REACH, Budget, Neighbours, regress
from vjpsweep.methods.abc.population import evolve


@dataclass(frozen=True)
class SequentialABC:
    """`abc-smc`: eight generations with adaptive tolerances, and importance weights."""

    simulations: Budget = 1_000_000
    approximate: ClassVar[bool] = True

    def for_model(self, model: Model) -> Method:
        return partial(self._sample, model)

    def _sample(
        self, model: Model, data: Observations, prior: UniformPrior, rng: Generator
    ) -> Posterior:
        source = model_simulations(model, data, prior, rng)
        near, kept, weights = evolve(source, prior, self.simulations, rng)
        posterior = Posterior(kept.theta, weights=weights, doubts=_doubts(near, kept))
        return model_doubts(posterior, model, prior)


def _doubts(near: Neighbours, kept: Neighbours) -> tuple[str, ...]:
    fit = regress(near.theta, near.offsets)
    if fit.extrapolates:
        return (OUT_OF_REACH,)
    # Were the tolerance zero, the kept draws would scatter about as the residuals do.
    error = np.sqrt(np.mean((kept.theta - fit.at_data) ** 2, axis=0))
    if np.any(error > 1.5 * fit.residuals.std(axis=0)):
        return ("the last tolerance is wide enough to blur the posterior; raise simulations",)
    return ()
