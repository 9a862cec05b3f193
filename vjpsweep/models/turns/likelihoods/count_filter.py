"""Algorithm 2 on counts.

Particles in the same state are exchangeable, so three draws a frame move them all.
The estimate has exactly the law of a filter over single particles.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.metropolis import CompiledChain, Jumps, PriorTables, metropolis_hastings
from vjpsweep.models.turns.likelihoods.emissions import Emissions, at_sigma, tabulate
from vjpsweep.numerics.binomial import FEW, binomial, binomials, hypergeometric
from vjpsweep.numerics.jit import always_inline, inline, kernel
from vjpsweep.numerics.simd import uniform

_WORTH_A_TABLE = 48  # angles


@always_inline
def count_filter(
    q: Array,
    first_in_series: NDArray[np.bool_],
    turn_probability: float,
    particles: int,
    rng: Generator,
) -> float:
    """The log of an unbiased estimate of the likelihood, from the rows q00, q01, q10 and q11."""
    log_likelihood, product = -len(first_in_series) * np.log(particles), 1.0
    u = _uniforms(3, len(first_in_series), rng)
    tabulated = len(first_in_series) >= _WORTH_A_TABLE
    turning = binomials(particles, turn_probability, u[0]) if tabulated else np.empty(0, np.int64)
    turned = 0  # particles whose previous frame held a turn
    for k in range(len(first_in_series)):
        if first_in_series[k]:
            turned = binomial(particles, turn_probability, rng.random())
        if tabulated and min(turned, particles - turned) <= FEW:  # the law below, but quicker
            n11 = hypergeometric(particles, turned, turning[k], u[1, k])
            n01 = turning[k] - n11
        else:
            n01 = binomial(particles - turned, turn_probability, u[0, k])
            n11 = binomial(turned, turn_probability, u[1, k])
        straight = (particles - turned - n01) * q[0, k] + (turned - n11) * q[2, k]
        bent = n01 * q[1, k] + n11 * q[3, k]
        if straight + bent == 0:
            return -np.inf
        turned = binomial(particles, bent / (straight + bent), u[2, k])
        product *= straight + bent
        if not 1e-30 < product < 1e200:  # logarithms are dear, so take few
            log_likelihood += np.log(product)
            product = 1.0
    return log_likelihood + np.log(product)


@inline
def _uniforms(rows: int, columns: int, rng: Generator) -> Array:
    """Several times quicker than asking `rng` for each."""
    seed, u = np.uint64(rng.random() * 2.0**53), np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            u[row, column] = uniform(seed, row * columns + column)
    return u


Arguments = tuple[Emissions, float, int]  # with Δt and the number of particles


def count_chain(
    data: Observations, prior: UniformPrior, particles: int, rng: Generator
) -> CompiledChain:
    arguments = tabulate(data, *prior.ranges["log10_sigma"]), data.dt, particles
    return CompiledChain(_chain, estimate, arguments, prior, rng)


@kernel
def estimate(arguments: Arguments, theta: Array, rng: Generator) -> float:
    """The filter's noisy log-likelihood at θ = (log10 λ, log10 σ)."""
    emissions, dt, particles = arguments
    turn_probability = -np.expm1(-(10.0 ** theta[0]) * dt)
    q = at_sigma(emissions, theta[1])
    return count_filter(q, emissions.first_in_series, turn_probability, particles, rng)


@kernel
def _chain(
    arguments: Arguments,
    lower: Array,
    upper: Array,
    theta: Array,
    moves: Array,
    rng: Generator,
    jumps: Jumps,
    prior: PriorTables,
) -> Array:
    return metropolis_hastings(estimate, arguments, lower, upper, theta, moves, rng, jumps, prior)
