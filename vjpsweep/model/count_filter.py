"""Algorithm 2 on counts.

Particles in the same state are exchangeable, so three binomial draws a frame move them all.
The estimate has exactly the law of `particle_filter`'s.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vjpsweep.model.binomial import binomial
from vjpsweep.model.circle import Array
from vjpsweep.model.jit import kernel


@kernel
def count_filter(
    q: Array, opens: NDArray[np.bool_], turn_probability: float, particles: int, rng: Generator
) -> float:
    """The log of an unbiased estimate of the likelihood, from the rows q00, q01, q10 and q11."""
    log_likelihood, product = -len(opens) * np.log(particles), 1.0
    turned = 0  # particles whose previous frame held a turn
    for k in range(len(opens)):
        if opens[k]:
            turned = binomial(particles, turn_probability, rng.random())
        n01 = binomial(particles - turned, turn_probability, rng.random())
        n11 = binomial(turned, turn_probability, rng.random())
        straight = (particles - turned - n01) * q[0, k] + (turned - n11) * q[2, k]
        bent = n01 * q[1, k] + n11 * q[3, k]
        if straight + bent == 0:
            return -np.inf
        turned = binomial(particles, bent / (straight + bent), rng.random())
        product *= straight + bent
        if not 1e-30 < product < 1e200:  # logarithms are dear, so take few
            log_likelihood += np.log(product)
            product = 1.0
    return log_likelihood + np.log(product)
