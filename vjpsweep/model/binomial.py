"""Exact binomial draws by inversion, quick where the mean is small."""

import math

import numpy as np

from vjpsweep.model.jit import inline, kernel

_LONGEST_WALK = 48.0  # past this mean, start from the mode
_RECIPROCALS = 1 / np.arange(1.0, 257.0)


@inline
def power(x: float, n: int) -> float:
    result = 1.0
    while n:
        if n & 1:
            result *= x
        x *= x
        n >>= 1
    return result


@inline
def binomial(n: int, p: float, u: float) -> int:
    """A draw of Binomial(n, p), from u uniform on [0, 1)."""
    rare = min(p, 1 - p)
    mean = n * rare
    if u < 1 - mean:  # P(0) is at least 1 − mean, so most draws end here
        count = 0
    elif mean > _LONGEST_WALK:
        count = _from_mode(n, rare, u)
    else:
        count, odds, mass = 0, rare / (1 - rare), power(1 - rare, n)
        most = min(n, len(_RECIPROCALS) - 1)
        while u >= mass and count < most:
            u -= mass
            mass *= odds * (n - count) * _RECIPROCALS[count]
            count += 1
    return count if p <= 0.5 else n - count


@kernel
def _from_mode(n: int, p: float, u: float) -> int:
    """Take the outcomes in turn from either side of the mode."""
    mode = above = below = int((n + 1) * p)
    odds = p / (1 - p)
    choices = math.lgamma(n + 1) - math.lgamma(mode + 1) - math.lgamma(n - mode + 1)
    up = down = math.exp(choices + mode * math.log(odds) + n * math.log1p(-p))
    u -= up
    while u >= 0 and up + down > 1e-18:
        down *= below / (odds * (n - below + 1))
        below -= 1
        u -= down
        if u < 0:
            return below
        up *= odds * (n - above) / (above + 1)
        above += 1
        u -= up
    return above if u < 0 else mode
