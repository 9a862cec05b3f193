"""`pmcmc`: Algorithm 1, particle marginal Metropolis–Hastings. Its tuning is in `warm_up`."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vjpsweep import limits
from vjpsweep.errors import InputError
from vjpsweep.methods.warm_up import PAPER_PROPOSAL, warm_up
from vjpsweep.model.circle import Array
from vjpsweep.model.count_filter import count_filter
from vjpsweep.model.emissions import Emissions, at_sigma, tabulate
from vjpsweep.model.jit import kernel
from vjpsweep.model.observations import Observations
from vjpsweep.model.posterior import Posterior
from vjpsweep.model.prior import Prior


@kernel
def estimate(
    emissions: Emissions, dt: float, particles: int, theta: Array, rng: Generator
) -> float:
    """The filter's noisy log-likelihood at θ = (log10 λ, log10 σ)."""
    turn_probability = -np.expm1(-(10.0 ** theta[0]) * dt)
    q = at_sigma(emissions, theta[1])
    return count_filter(q, emissions.opens, turn_probability, particles, rng)


@kernel
def metropolis_hastings(
    model: tuple[Emissions, float, int],
    lower: Array,
    upper: Array,
    theta: Array,
    moves: Array,
    rng: Generator,
) -> Array:
    """The chain from θ. The `moves` are symmetric and the prior is flat, so both cancel."""
    chain = np.empty_like(moves)
    current = estimate(*model, theta, rng)
    for step in range(len(moves)):
        proposal = theta + moves[step]
        if np.all(lower <= proposal) and np.all(proposal <= upper):
            proposed = estimate(*model, proposal, rng)
            # The current estimate is kept, never made again: that is what makes the chain exact.
            if np.log(rng.random()) + current <= proposed:
                theta, current = proposal, proposed
        chain[step] = theta
    return chain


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

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        model = (tabulate(data, *prior.log10_sigma), data.dt, self.particles)

        def run(theta: Array, moves: Array) -> Array:
            return metropolis_hastings(model, prior.lower, prior.upper, theta, moves, rng)

        starts, adapted = warm_up(run, prior, self.chains, rng)
        proposal = adapted if self.proposal == "adaptive" else PAPER_PROPOSAL
        chains = [run(theta, proposal(self.steps // self.chains, rng)) for theta in starts]
        return Posterior(np.array(chains)[:, self.thin - 1 :: self.thin])
