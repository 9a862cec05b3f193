"""What `abc-smc` and `abc-regression` share: scaled summaries, and the model's own doubts."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array, Array32
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.problem import Need
from vjpsweep.methods.abc.neighbours import Budget
from vjpsweep.methods.abc.population import Population, evolve
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.methods.simulations import Simulations

_PILOT = 200  # simulations that set the scale of each summary


@dataclass(frozen=True)
class AdaptiveABC:
    """Population Monte Carlo. A subclass makes a posterior of its last generation."""

    simulations: Budget = 1_000_000
    approximate: ClassVar[bool] = True
    budget: ClassVar[str] = "simulations"
    version: ClassVar[str] = "2"
    needs: ClassVar[tuple[Need, ...]] = ("simulator",)

    def __call__(
        self, data: Observations, prior: UniformPrior, rng: Generator, problem: ModelProblem
    ) -> Posterior:
        source = problem.simulations
        source = source if source.compiled else _rescaled(source, prior, rng)
        posterior = self.posterior(evolve(source, prior, self.simulations, rng), prior, rng)
        doubts = posterior.doubts
        if problem.model.abc_doubts:
            medians = np.quantile(
                posterior.draws, 0.5, axis=0, weights=posterior.weights, method="inverted_cdf"
            )
            doubts += problem.model.abc_doubts({**problem.model.known, **prior.values_at(medians)})
        return replace(posterior, doubts=doubts, evaluations=self.simulations)

    def posterior(self, last: Population, prior: UniformPrior, rng: Generator) -> Posterior:
        raise NotImplementedError


def _rescaled(source: Simulations, prior: UniformPrior, rng: Generator) -> Simulations:
    """Offsets from the data, linear near it and logarithmic far away: no outlier sets a scale."""
    pilot = np.array_split(prior.sample(_PILOT, rng), -(-_PILOT // source.batch))
    offsets = np.concatenate([source.summarise(theta, rng) for theta in pilot]) - source.target
    sizes = [column[np.isfinite(column) & (column > 0)] for column in np.abs(offsets.T)]
    scale = np.array([np.median(column) if len(column) else 1.0 for column in sizes])

    def summarise(theta: Array, rng: Generator) -> Array32:
        return np.arcsinh((source.summarise(theta, rng) - source.target) / scale).astype(np.float32)

    return source._replace(target=np.zeros(len(scale), dtype=np.float32), summarise=summarise)
