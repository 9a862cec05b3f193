"""Algorithm 1: random-walk Metropolis–Hastings, on a log-likelihood or an estimate of one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.numerics.jit import always_inline


@always_inline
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
    chain = np.empty(moves.shape)
    current = estimate(arguments, theta, rng)
    for step in range(len(moves)):
        proposal, inside = np.empty(len(theta)), True
        for i in range(len(theta)):
            proposal[i] = value = theta[i] + moves[step, i]
            inside = inside and lower[i] <= value <= upper[i]
        if inside:
            proposed = estimate(arguments, proposal, rng)
            # The current estimate is kept, never made again: that is what makes the chain exact.
            if np.log(rng.random()) + current <= proposed:
                theta, current = proposal, proposed
        for i in range(len(theta)):
            chain[step, i] = theta[i]
    return chain
