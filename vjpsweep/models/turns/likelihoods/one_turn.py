"""The geometry of a frame that holds one uniform turn.

α is the chord's direction less the heading at the frame's start, and δ the heading at its end
less the chord's direction.
"""

import numpy as np

from vjpsweep.numerics.jit import inline


@inline
def joint_density(alpha: float, delta: float) -> float:
    """f(α, δ) for positive α and δ. It is even, and 0 where their signs differ."""
    half = 0.5 * (alpha + delta)
    if half >= 0.5 * np.pi:
        return 0.0
    return np.cos(half) / (4 * np.pi * np.sin(half) * np.cos(0.5 * (alpha - delta)) ** 2)


@inline
def marginal_density(alpha: float) -> float:
    """p01(α), which has a logarithmic pole at 0."""
    c = np.cos(alpha)
    if abs(c) < 1e-3:  # the closed form is 0/0 at ±π/2
        return (1 / 2 + c / 3 + c * c / 4) / (2 * np.pi)
    return -(c + np.log(2 * np.sin(0.5 * alpha) ** 2)) / (2 * np.pi * c * c)
