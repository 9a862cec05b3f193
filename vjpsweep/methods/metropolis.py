"""Algorithm 1: random-walk Metropolis–Hastings, on a log-likelihood or an estimate of one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.numerics.jit import higher_order


@higher_order
def metropolis_hastings(
    estimate: Callable[[Any, Array, Generator], float],
    arguments: Any,
    lower: Array,
    upper: Array,
    theta: Array,
    moves: Array,
    rng: Generator,
) -> Array:
    """The chain from θ. The `moves` are symmetric and the prior is flat, so both cancel."""
    chain = np.empty_like(moves)
    current = estimate(arguments, theta, rng)
    for step in range(len(moves)):
        proposal = theta + moves[step]
        if (lower <= proposal).all() and (proposal <= upper).all():
            proposed = estimate(arguments, proposal, rng)
            # The current estimate is kept, never made again: that is what makes the chain exact.
            if np.log(rng.random()) + current <= proposed:
                theta, current = proposal, proposed
        chain[step] = theta
    return chain
