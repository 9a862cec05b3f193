"""The likelihood for any number of turns in a frame.

The pairs (α_k, δ_k) are independent, and z_k = δ_{k−1} + α_k + noise. So a filter need only
carry the law of δ: an atom at 0, for a frame with no turn, and a density.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from vjpsweep.core.arrays import Array, Array32
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.likelihoods import turn_tables
from vjpsweep.numerics.circle import wrapped_normal
from vjpsweep.numerics.clock import shared
from vjpsweep.numerics.jit import kernel
from vjpsweep.numerics.linear_basis import LinearBasis, noise_masses, overlaps

# Relative widths of cells. Errors fall as the square, and the cost rises as the inverse square.
COARSE, FINE = 0.25, 0.0625

_FLOOR = 1e-12  # of a density; it keeps angles that narrow turns cannot reach finite
_ALWAYS_TURNING = 16.0  # past this μ, frames with under two turns are too rare to need detail

_basis = lru_cache(64)(LinearBasis)


class Transitions(NamedTuple):
    """One frame's step at one σ. The first axis of the last three is μ."""

    noise: Array  # WN at the nodes
    still: Array  # exp(−μ)
    marginal: Array  # ∫ g(α, δ) dδ
    blurred: Array32  # g(α, ·) ⊛ WN


class ExactLikelihood:
    """The log-likelihood of `data` under wrapped normal turns of spread γ (∞ is uniform)."""

    def __init__(self, data: Observations, gamma: float, step: float) -> None:
        self._data, self._gamma, self._step = data, gamma, step
        self._mixture = lru_cache(128)(lambda mu: _singles(turn_tables.several_turns(mu, gamma)))

    def __call__(self, log10_rates: Array, log10_sigma: float) -> Array:
        data, sigma, mus = self._data, 10**log10_sigma, 10**log10_rates * self._data.dt
        q00 = wrapped_normal(data.angles, sigma)
        values = np.empty(len(mus))
        # g_1 has a pole at 0, which has to be followed down to the scale of the noise.
        for group, detail in [(mus <= _ALWAYS_TURNING, sigma), (mus > _ALWAYS_TURNING, math.inf)]:
            if group.any():
                basis = self._resolution(detail)
                transitions = self._transitions(basis, mus[group], sigma)
                places = basis.locate(data.angles)
                values[group] = _filter(
                    data.angles,
                    data.first_in_series,
                    q00,
                    *places,
                    basis.nodes,
                    basis.areas,
                    transitions,
                )
        return values

    def _resolution(self, detail: float) -> LinearBasis:
        smooth = turn_tables.smooth_scale(self._gamma)
        scale = smooth / 2 ** math.ceil(math.log2(max(smooth / detail, 1)))
        # The pole at π holds far less mass.
        return _basis(scale, min(max(scale, self._step**3), 0.1), self._step)

    def _transitions(self, basis: LinearBasis, mus: Array, sigma: float) -> Transitions:
        noise, single, refine, blurred_refine = _blurred(basis, self._gamma, sigma)
        areas = basis.areas.astype(np.float32)
        table_areas = areas @ refine
        blurred = np.empty((len(mus), *single.shape), dtype=np.float32)
        for g, mu in zip(blurred, mus.tolist(), strict=True):
            several = self._mixture(mu)
            weight = float(gammainc(2, mu) / (table_areas @ several @ table_areas))
            np.matmul(refine, (weight * several) @ blurred_refine, out=g)
            g += mu * math.exp(-mu) * single if mu < 50 else 0
            np.maximum(g, _FLOOR, out=g)
        marginal = (blurred @ areas).astype(float)
        # Clipping adds a little mass, which would otherwise be gained again at every frame.
        excess = (marginal @ basis.areas) / -np.expm1(-mus)
        blurred /= excess.astype(np.float32)[:, None, None]
        return Transitions(noise, np.exp(-mus), marginal / excess[:, None], blurred)


@shared(maxsize=64)
def _blurred(
    basis: LinearBasis, gamma: float, sigma: float
) -> tuple[Array, Array32, Array32, Array32]:
    """WN and g_1 ⊛ WN at the nodes; then the tables' basis there, without and with WN."""
    points, integrate = basis.quadrature
    blur = basis.fit((integrate @ noise_masses(basis.nodes, points, sigma)).T).T
    noise = np.maximum(basis.fit(noise_masses(basis.nodes, np.zeros(1), sigma)[0]), 0)
    refine = turn_tables.table_basis(gamma).at(basis.nodes)
    single = turn_tables.one_turn(basis, gamma) @ blur
    return (
        noise / (noise @ basis.areas),
        _singles(single),
        _singles(refine),
        _singles(refine.T @ blur),
    )


def _singles(values: Array) -> Array32:
    """Single precision doubles the speed, so long as no product is subnormal."""
    return np.where(np.abs(values) > _FLOOR, values, 0).astype(np.float32)


@kernel
def _filter(
    angles: Array,
    first_in_series: NDArray[np.bool_],
    q00: Array,
    cell: NDArray[np.int64],
    share: Array,
    nodes: Array,
    areas: Array,
    transitions: Transitions,
) -> Array:
    """With u(α) the density of z given α, the state is the atom and each ∫ φ_i u."""
    noise, still, marginal, blurred = transitions
    size, one = len(nodes), np.uint64(1)
    total, atoms = np.zeros(len(still)), still.copy()
    masses = np.empty((len(still), size), dtype=np.float32)
    cells, integrals = np.empty((2 * size + 2, 2), dtype=np.uint64), np.empty((2 * size + 2, 4))
    density, v, u = np.empty(size, dtype=np.float32), np.empty(size), np.empty(size)
    for k in range(len(angles)):
        pieces = overlaps(nodes, angles[k], cells, integrals)
        for m in range(len(still)):
            if first_in_series[k]:
                atoms[m] = still[m]
                masses[m] = areas
            # The density of δ + noise, without the atom's part and with it.
            np.dot(masses[m], blurred[m], density)
            atom = atoms[m]
            for j in range(size):
                v[j], u[j] = density[j] + atom * noise[j], 0.0
            for piece in range(pieces):
                i, left, right = cells[piece, 0], v[cells[piece, 1]], v[cells[piece, 1] + one]
                u[i] += integrals[piece, 0] * left + integrals[piece, 1] * right
                u[i + one] += integrals[piece, 2] * left + integrals[piece, 3] * right
            # u(0) takes the atom's part at the true σ, not from the nodes.
            at_z = (1 - share[k]) * density[cell[k]] + share[k] * density[cell[k] + 1]
            atom = still[m] * (atom * q00[k] + at_z)
            factor = atom + np.dot(marginal[m], u)
            total[m] += np.log(factor)
            atoms[m], scale, state = atom / factor, 1 / factor, masses[m]
            for j in range(size):
                state[j] = max(u[j] * scale, 1e-24)  # subnormal products are slow
    return total
