"""The wrapped normal density WN."""

import numpy as np

from vjpsweep.core.angles import TAU
from vjpsweep.core.arrays import Array
from vjpsweep.numerics import simd
from vjpsweep.numerics.jit import kernel


@kernel
def wrapped_normal(angles: Array, sigma: float) -> Array:
    """WN(angles; σ) for a flat array in [−π, π], to 1e-8. σ = ∞ gives the uniform density."""
    density = np.empty(len(angles))
    if sigma > 1:
        weights = np.empty(6)
        for k in range(6):
            weights[k] = 2 * np.exp(-0.5 * (sigma * (k + 1)) ** 2)
        for i in range(len(angles)):
            cosine = np.cos(angles[i])
            total, before, mode = 1.0, 1.0, cosine
            for k in range(6):
                total += weights[k] * mode
                before, mode = mode, 2 * cosine * mode - before
            density[i] = total / TAU
        return density
    peak, decay = 1 / (sigma * np.sqrt(TAU)), -0.5 / sigma**2
    for i in range(len(angles)):
        density[i] = peak * simd.exp(decay * angles[i] ** 2)
    if sigma > 0.085:  # below this the way round the back is too long to register
        for i in range(len(angles)):
            density[i] += peak * simd.exp(decay * (TAU - abs(angles[i])) ** 2)
    return density
