"""Angles on the circle, and the wrapped normal density WN."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
TAU = 2 * np.pi


def wrap(angles: ArrayLike) -> Array:
    """The same angles in [−π, π]. Those already there keep every bit."""
    angles = np.asarray(angles, dtype=float)
    return angles - TAU * np.rint(angles / TAU)


def wrapped_normal(angles: ArrayLike, sigma: ArrayLike) -> Array:
    """WN(angles; σ), broadcast. σ = ∞ gives the uniform density."""
    x, sigma = wrap(angles), np.asarray(sigma, dtype=float)
    # Either series is good to 1e-10 on its own side of σ = 1.4.
    images = sum(np.exp(-0.5 * ((x + TAU * k) / sigma) ** 2) for k in (-1, 0, 1))
    modes = sum(np.exp(-0.5 * (k * sigma) ** 2) * np.cos(k * x) for k in (1, 2, 3, 4))
    return np.where(sigma < 1.4, images / (sigma * np.sqrt(TAU)), (1 + 2 * modes) / TAU)
