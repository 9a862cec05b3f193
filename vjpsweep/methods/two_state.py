"""`two-state`: the posterior that `pmcmc` samples, with no Monte Carlo error."""

from dataclasses import dataclass

from numpy.random import Generator

from vjpsweep.methods.quadrature import integrate
from vjpsweep.methods.settings import Draws
from vjpsweep.model.observations import Observations
from vjpsweep.model.posterior import Posterior
from vjpsweep.model.prior import Prior
from vjpsweep.model.two_state import TwoStateLikelihood


@dataclass(frozen=True)
class TwoState:
    """The paper's likelihood by the forward algorithm, integrated on a grid."""

    draws: Draws = 4_000

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        return integrate(TwoStateLikelihood(data, *prior.log10_sigma), prior, self.draws, rng)
