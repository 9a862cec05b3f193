"""Sequential ABC: the weighted draws of population Monte Carlo, as they are."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.random import Generator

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
class SequentialABC:
    """`abc-smc`: eight generations with adaptive tolerances, and importance weights."""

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
        posterior = with_bootstrap_ess(lambda kept, w: Posterior(kept.theta, weights=w), last, rng)
        doubts = _doubts(last.near, last.kept)
        posterior = replace(posterior, doubts=doubts, evaluations=self.simulations)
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
