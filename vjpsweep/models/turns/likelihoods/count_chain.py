"""Algorithm 1 on the count filter, compiled as one."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.metropolis import metropolis_hastings
from vjpsweep.models.turns.likelihoods.count_filter import count_filter
from vjpsweep.models.turns.likelihoods.emissions import Emissions, at_sigma, tabulate
from vjpsweep.numerics.jit import kernel

Arguments = tuple[Emissions, float, int]  # with Δt and the number of particles


def count_chain(
    data: Observations, prior: UniformPrior, particles: int, rng: Generator
) -> Callable[[Array, Array], Array]:
    """A function of a start and some moves that gives the chain."""
    arguments = tabulate(data, *prior.ranges["log10_sigma"]), data.dt, particles
    return lambda theta, moves: _chain(arguments, prior.lower, prior.upper, theta, moves, rng)


@kernel
def estimate(arguments: Arguments, theta: Array, rng: Generator) -> float:
    """The filter's noisy log-likelihood at θ = (log10 λ, log10 σ)."""
    emissions, dt, particles = arguments
    turn_probability = -np.expm1(-(10.0 ** theta[0]) * dt)
    q = at_sigma(emissions, theta[1])
    return count_filter(q, emissions.first_in_series, turn_probability, particles, rng)


@kernel
def _chain(
    arguments: Arguments, lower: Array, upper: Array, theta: Array, moves: Array, rng: Generator
) -> Array:
    return metropolis_hastings(estimate, arguments, lower, upper, theta, moves, rng)
