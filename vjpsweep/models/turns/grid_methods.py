"""`exact` and `two-state`: the posterior under each likelihood, integrated on a grid."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

from numpy.random import Generator
from pydantic import Field

from vjpsweep.core import limits
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.methods.quadrature import integrate
from vjpsweep.methods.setting_types import Draws
from vjpsweep.models.turns.likelihoods.exact import COARSE, ExactLikelihood
from vjpsweep.models.turns.likelihoods.two_state import TwoStateLikelihood
from vjpsweep.models.turns.turns_prior import Prior


@dataclass(frozen=True)
class Exact:
    """The likelihood that allows any number of turns in a frame, for turns of spread `gamma`."""

    draws: Draws = 4_000
    gamma: Annotated[float, Field(ge=limits.MIN_GAMMA)] = math.inf
    belongs_to: ClassVar[str] = "turns"
    from_grid: ClassVar[bool] = True
    gives_evidence: ClassVar[bool] = True

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        return integrate(ExactLikelihood(data, self.gamma, COARSE), prior, self.draws, rng)


@dataclass(frozen=True)
class TwoState:
    """The paper's likelihood by the forward algorithm: the posterior that `pmcmc` samples."""

    draws: Draws = 4_000
    belongs_to: ClassVar[str] = "turns"
    from_grid: ClassVar[bool] = True
    gives_evidence: ClassVar[bool] = True

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        return integrate(TwoStateLikelihood(data, *prior.log10_sigma), prior, self.draws, rng)
