"""`exact`: the posterior under the likelihood that allows any number of turns in a frame."""

import math
from dataclasses import dataclass
from typing import Annotated

from numpy.random import Generator
from pydantic import Field

from vjpsweep import limits
from vjpsweep.methods.quadrature import integrate
from vjpsweep.methods.settings import Draws
from vjpsweep.model.exact import COARSE, ExactLikelihood
from vjpsweep.model.observations import Observations
from vjpsweep.model.posterior import Posterior
from vjpsweep.model.prior import Prior


@dataclass(frozen=True)
class Exact:
    """The exact likelihood for turns of spread `gamma`, integrated on a grid."""

    draws: Draws = 4_000
    gamma: Annotated[float, Field(ge=limits.MIN_GAMMA)] = math.inf

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        return integrate(ExactLikelihood(data, self.gamma, COARSE), prior, self.draws, rng)
