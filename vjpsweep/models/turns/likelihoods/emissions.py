"""The four emission densities q_ij of the two-state model.

Each is the mean of an even function of the distance x between the observed angle z and a
random angle:

    q01 = E WN(z − α),   q10 = E WN(z − δ),   q11 = E q01(z − δ),   α ~ p01,  δ ~ p10.

The law of x does not depend on σ. It is found once for each angle, as weights on a grid in
log x, and then the densities at any number of σ are one matrix product.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core.angles import TAU, wrap
from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.likelihoods.one_turn import joint_density, marginal_density
from vjpsweep.numerics.circle import wrapped_normal
from vjpsweep.numerics.clock import shared
from vjpsweep.numerics.jit import inline, kernel

CLIP = 1e-9  # the previous angle is kept this far from 0 and π, where p10 is not defined

# Distances are even in log(x + _FLOOR), with room at both ends for six-point interpolation.
_FLOOR, _STEP, _MARGIN = 1e-9, 0.035, 3
_NODES = int(np.log(np.pi / _FLOOR) / _STEP) + 2 * _MARGIN + 2
_DISTANCES = wrap(_FLOOR * np.expm1(_STEP * (np.arange(_NODES) - _MARGIN)))

_TABLE_STEP = 1 / 32  # decades of σ
_CHUNK = 2048  # angles whose weights are held at once


class Emissions(NamedTuple):
    """q01, q10 and q11 over an even grid of log10 σ. They never depend on λ."""

    angles: Array
    first_in_series: NDArray[np.bool_]
    first: float  # log10 σ of the table's first row
    table: NDArray[np.float32]  # (σ, state pair, angle)


def tabulate(data: Observations, low: float, high: float) -> Emissions:
    """The emissions of `data` for log10 σ from `low` to `high`. At `low` they are exact."""
    noise, one_turn = _kernels(low, high)
    previous = np.where(data.first_in_series, np.nan, np.roll(data.angles, 1))
    table = np.empty((len(noise), 3, len(data.angles)), dtype=np.float32)
    for start in range(0, len(data.angles), _CHUNK):
        part = slice(start, start + _CHUNK)
        weights = _distance_weights(data.angles[part], previous[part], 10**low).T
        table[:, 0, part] = one_turn @ _point_weights(data.angles[part]).T
        table[:, 1, part] = np.maximum(noise @ weights, 0)
        table[:, 2, part] = one_turn @ weights
    table[table < 1e-30] = 0  # subnormal numbers are slow
    return Emissions(data.angles, data.first_in_series, low - _TABLE_STEP, table)


@kernel
def at_sigma(emissions: Emissions, log10_sigma: float) -> Array:
    """q00, q01, q10 and q11 of every angle: q00 in closed form, the rest by cubic interpolation."""
    table = emissions.table
    place = (log10_sigma - emissions.first) / _TABLE_STEP
    row = min(max(int(place), 1), len(table) - 3)
    t = place - row
    w0, w1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
    w2, w3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
    q = np.empty((4, len(emissions.angles)))
    q00 = wrapped_normal(emissions.angles, 10.0**log10_sigma)
    for k in range(len(q00)):
        q[0, k] = q00[k]
    for pair in range(3):
        a, b, c, d = (
            table[row - 1, pair],
            table[row, pair],
            table[row + 1, pair],
            table[row + 2, pair],
        )
        out = q[pair + 1]
        for k in range(len(out)):
            out[k] = max(w0 * a[k] + w1 * b[k] + w2 * c[k] + w3 * d[k], 0.0)
    return q


@shared(maxsize=4)
def _kernels(low: float, high: float) -> tuple[Array, Array]:
    """WN and q01, each over (σ, distance)."""
    log10_sigmas = low + _TABLE_STEP * np.arange(-1, (high - low) // _TABLE_STEP + 3)
    noise = np.array([wrapped_normal(_DISTANCES, sigma) for sigma in 10**log10_sigmas])
    noise[noise < 1e-100] = 0
    return noise, noise @ _distance_weights(_DISTANCES, np.full(_NODES, np.nan), 10**low).T


def _distance_weights(angles: Array, previous: Array, least_sigma: float) -> Array:
    """The law of |z − δ|, over (angle, distance). After a NaN, δ has the law p01."""
    weights = np.zeros((len(angles), _NODES))
    _add_laws(weights, angles, previous, least_sigma)
    return weights


@kernel
def _add_laws(weights: Array, angles: Array, previous: Array, least_sigma: float) -> None:
    for k in range(len(angles)):
        row, opening = weights[k], np.isnan(previous[k])
        z = -angles[k] if previous[k] < 0 else angles[k]
        alpha = np.nan if opening else min(max(abs(previous[k]), CLIP), np.pi - CLIP)
        for side in range(2 if opening else 1):
            _add_law(row, -z if side else z, alpha, least_sigma)
        total = 0.0
        for node in range(_NODES):
            total += row[node]
        for node in range(_NODES):
            row[node] /= total


@inline
def _add_law(weights: Array, z: float, alpha: float, least_sigma: float) -> None:
    """Integrate f(α, δ), or p01(δ) if α is NaN, over δ > 0.

    The integrand is sharp at both ends and at z, so the range is cut at z, and the trapezoid
    rule is used in t = logit(δ). Past the finest scale, t runs off doubly exponentially.
    """
    step, opening = 0.35, np.isnan(alpha)
    end = np.pi if opening else np.pi - alpha
    cut = z if 0 < z < end else 0.0
    finest = least_sigma if opening else min(least_sigma, alpha)
    for start, stop in ((0.0, cut), (cut, end)):
        if stop - start < 1e-200:
            continue
        reach = max(np.log((stop - start) / finest), 0.0) + 2
        count = int((reach + 2.5) / step) + 1
        for j in range(count + 1):
            outward, inward = np.exp(j * step - reach), np.exp(-j * step - reach)
            share = 1 / (1 + np.exp(j * step + outward - inward))
            offset = (stop - start) * share
            width = offset * (1 - share) * (1 + outward + inward) * (step if j else step / 2)
            for edge, shift in ((start, offset), (stop, -offset)):
                delta = edge + shift
                density = marginal_density(delta) if opening else joint_density(alpha, delta)
                x = abs(z - edge - shift)
                _spread(weights, min(x, abs(TAU - x)), width * density)


def _point_weights(angles: Array) -> Array:
    weights = np.zeros((len(angles), _NODES))
    _add_points(weights, angles)
    return weights


@kernel
def _add_points(weights: Array, angles: Array) -> None:
    for k in range(len(angles)):
        _spread(weights[k], abs(angles[k]), 1.0)


@inline
def _spread(weights: Array, x: float, mass: float) -> None:
    """Share a mass at the distance x among six nodes, by Lagrange's interpolation weights."""
    place = np.log(1 + x / _FLOOR) / _STEP + _MARGIN
    node = int(place)
    t = place - node
    a, b, c, d, e, f = t + 2, t + 1, t, t - 1, t - 2, t - 3
    weights[node - 2] -= mass * (1 / 120) * b * c * d * e * f
    weights[node - 1] += mass * (1 / 24) * a * c * d * e * f
    weights[node] -= mass * (1 / 12) * a * b * d * e * f
    weights[node + 1] += mass * (1 / 12) * a * b * c * e * f
    weights[node + 2] -= mass * (1 / 24) * a * b * c * d * f
    weights[node + 3] += mass * (1 / 120) * a * b * c * d * e
