"""Exact binomial and hypergeometric draws by inversion, quick where the mean is small."""

import math

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.numerics.jit import inline, kernel

FEW = 32  # marked or unmarked items, for `hypergeometric`

_LONGEST_WALK = 48.0  # past this mean, start from the mode
_STRIDE = 8  # steps of a walk between branches, each of which the processor may mispredict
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
        while u >= 0 and count <= len(_RECIPROCALS) - _STRIDE:
            for k in range(count, count + _STRIDE):
                u -= mass
                count += u >= 0
                mass *= odds * (n - k) * _RECIPROCALS[k]
        count = min(count, n)  # for a u within rounding of 1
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


@kernel
def binomials(n: int, p: float, uniforms: Array) -> NDArray[np.int64]:
    """Many draws of one Binomial(n, p), from a table of its distribution function."""
    mode = min(int((n + 1) * p), n)
    reach = int(9 * math.sqrt(n * p * (1 - p))) + 24  # leaves out less than 1e-17
    low, high = max(mode - reach, 0), min(mode + reach, n)
    table = np.empty(high - low + 1)
    table[mode - low] = 1.0
    for count in range(mode, high):
        table[count - low + 1] = table[count - low] * (p * (n - count) / ((1 - p) * (count + 1)))
    for count in range(mode, low, -1):
        table[count - low - 1] = table[count - low] * ((1 - p) * count / (p * (n - count + 1)))
    for place in range(1, len(table)):
        table[place] += table[place - 1]
    # Where to start looking, for each of as many slices of [0, 1) as there are draws.
    size, total = len(uniforms), table[-1]
    starts = np.empty(size + 1, np.int64)
    for i in range(size + 1):
        starts[i] = 0
    for place in range(len(table)):
        table[place] /= total
        starts[min(int(table[place] * size) + 1, size)] += 1
    for i in range(size):
        starts[i + 1] += starts[i]
    draws = np.empty(size, np.int64)
    for i in range(size):
        place = starts[int(uniforms[i] * size)]
        while table[place] <= uniforms[i]:
            place += 1
        draws[i] = low + place
    return draws


@inline
def hypergeometric(n: int, marked: int, taken: int, u: float) -> int:
    """How many of `taken` out of n items are marked. FEW at most are marked, or are not."""
    few, some = min(marked, n - marked), min(taken, n - taken)
    count = 0
    if u * n >= n - few * some:  # as in `binomial`, most draws are 0 without more ado
        none, every = 1.0, 1.0
        for i in range(few):
            none, every = none * (n - some - i), every * (n - i)
        mass = none / every
        while u >= mass and count < min(few, some):
            u -= mass
            mass *= (few - count) * (some - count) / ((count + 1) * (n - few - some + count + 1))
            count += 1
    count = count if some == taken else few - count
    return count if few == marked else taken - count
