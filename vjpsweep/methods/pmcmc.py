"""`pmcmc`: Algorithm 1, particle marginal Metropolis–Hastings. Its tuning is in `warm_up`."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.core.method import Method
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.warm_up import PAPER_PROPOSAL, warm_up


@dataclass(frozen=True)
class ParticleMCMC:
    """The paper's Algorithms 1 and 2. `steps` counts over all chains, after warm-up."""

    particles: Annotated[int, Field(ge=1, le=limits.PARTICLES)] = 400
    steps: Annotated[int, Field(ge=1, le=limits.STEPS)] = 50_000
    chains: Annotated[int, Field(ge=1, le=64)] = 4
    thin: Annotated[int, Field(ge=1)] = 2
    proposal: Literal["adaptive", "paper"] = "adaptive"

    def __post_init__(self) -> None:
        if self.steps < (least := 8 * self.chains * self.thin):
            raise InputError(
                f"steps: {self.steps} is too few for {self.chains} chains thinned by "
                f"{self.thin}; use at least {least}"
            )

    def for_model(self, model: Model) -> Method:
        if model.particle_chain is None:
            raise InputError(f"model: {model.name} has no state-space form, which pmcmc needs")
        return partial(self._sample, model)

    def _sample(
        self, model: Model, data: Observations, prior: UniformPrior, rng: Generator
    ) -> Posterior:
        run = model.particle_chain(data, prior, self.particles, rng)
        starts, adapted = warm_up(run, prior, self.chains, rng)
        proposal = adapted if self.proposal == "adaptive" else PAPER_PROPOSAL
        chains = [run(theta, proposal(self.steps // self.chains, rng)) for theta in starts]
        return Posterior(np.array(chains)[:, self.thin - 1 :: self.thin])
