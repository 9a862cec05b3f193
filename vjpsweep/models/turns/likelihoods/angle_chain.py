"""Algorithm 1 on the filter for the exact likelihood, compiled as one."""

from collections.abc import Callable

from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.metropolis import metropolis_hastings
from vjpsweep.models.turns.likelihoods.angle_filter import FilterInputs, angle_filter, filter_inputs
from vjpsweep.numerics.jit import kernel


def angle_chain(
    data: Observations, prior: UniformPrior, particles: int, rng: Generator
) -> tuple[Callable[[Array, Array], Array], Callable[[Array], float]]:
    """Two functions: the chain from a start and some moves, and one pass of the filter."""
    inputs = filter_inputs(data, prior.ranges["log10_rate"], particles)
    return (
        lambda theta, moves: _chain(inputs, prior.lower, prior.upper, theta, moves, rng),
        lambda theta: angle_filter(inputs, theta, rng),
    )


@kernel
def _chain(
    inputs: FilterInputs, lower: Array, upper: Array, theta: Array, moves: Array, rng: Generator
) -> Array:
    return metropolis_hastings(angle_filter, inputs, lower, upper, theta, moves, rng)
