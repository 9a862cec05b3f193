"""Densities on the circle as piecewise linear functions, on nodes that crowd towards 0 and ±π.

A function is its values at the nodes, and the hat φ_i is the one that is 1 at node i alone.
The node at 0 is doubled and the two ends are not joined, so a function may jump at 0 and π.
"""

import math
from functools import cached_property

import numpy as np
from numpy import uint64 as u64
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from vjpsweep.core.angles import TAU
from vjpsweep.core.arrays import Array, Array32
from vjpsweep.numerics.jit import inline, kernel

_NORMAL = 1 / math.sqrt(TAU)


class LinearBasis:
    """Cells are about `step` times as wide as their distance from 0 or π, down to a scale."""

    def __init__(self, scale_at_zero: float, scale_at_pi: float, step: float) -> None:
        near = np.geomspace(1e-12, np.pi / 2, 2_000)
        x = np.concatenate([[0], near, np.pi - near[-2::-1], [np.pi]])
        t = np.arcsinh(x / scale_at_zero) - np.arcsinh((np.pi - x) / scale_at_pi) + x / 2
        side = np.interp(np.linspace(t[0], t[-1], math.ceil((t[-1] - t[0]) / step) + 1), t, x)
        self.nodes: Array = np.concatenate([-side[::-1], side])
        self.widths: Array = np.diff(self.nodes)
        self.inverse_widths: Array = 1 / np.where(self.widths > 0, self.widths, np.inf)
        self.areas: Array = np.convolve(self.widths, [0.5, 0.5])  # ∫ φ_i

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """Gauss points, and the matrix that turns values there into each ∫ φ_i f."""
        roots, weights = np.polynomial.legendre.leggauss(3)
        cells = np.flatnonzero(self.widths)
        points = (self.nodes[cells, None] + self.widths[cells, None] * (roots + 1) / 2).ravel()
        return points, self.at(points).T * np.outer(self.widths[cells], weights / 2).ravel()

    def at(self, points: Array) -> Array:
        """φ_i at the points, over (point, node)."""
        cell, share = self.locate(points)
        values = np.zeros((len(points), len(self.nodes)))
        rows = np.arange(len(points))
        values[rows, cell], values[rows, cell + 1] = 1 - share, share
        return values

    def locate(self, points: Array) -> tuple[NDArray[np.int64], Array]:
        """Each point's cell, and how far across it the point lies. −0.0 is left of the jump."""
        cells, shares = np.empty(len(points), dtype=np.int64), np.empty(len(points))
        _locate(self.nodes, np.array(points, dtype=float), cells, shares)
        return cells, shares

    def fit(self, masses: Array) -> Array:
        """The function f, best in least squares, from each ∫ φ_i f along the first axis."""
        return solveh_banded([np.append(0, self.widths / 6), self.areas * 2 / 3], masses)

    def fit_density(self, masses: Array) -> Array:
        """A joint density from each ∫∫ φ_i φ_j g. Unlike `fit`, it cannot ring or go negative."""
        average = masses / np.outer(self.areas, self.areas)
        density = np.clip(self.fit(self.fit(masses).T).T, 0.1 * average, 2 * average)
        return density / (self.areas @ density @ self.areas)


@kernel
def _locate(nodes: Array, points: Array, cells: NDArray[np.int64], shares: Array) -> None:
    half = len(nodes) // 2
    for k in range(len(points)):
        outward = _cell(nodes, abs(points[k]), half, len(nodes) - 2)
        cell = outward if math.copysign(1.0, points[k]) > 0 else len(nodes) - 2 - outward
        cells[k], shares[k] = cell, (points[k] - nodes[cell]) / (nodes[cell + 1] - nodes[cell])


def noise_masses(nodes: Array, centres: Array, sigma: float) -> Array:
    """∫ φ_i(x) WN(x − centre) dx, over (centre, node)."""
    masses = np.zeros((len(centres), len(nodes)))
    _add_noise_masses(masses, nodes, centres, min(sigma, 6.0))  # uniform to 1e-7
    return masses


@kernel
def _add_noise_masses(masses: Array, nodes: Array, centres: Array, sigma: float) -> None:
    images = int((7 * sigma + TAU) / TAU)
    for row in range(len(centres)):
        for image in range(-images, images + 1):
            centre = centres[row] + TAU * image
            first = _cell(nodes, centre - 7 * sigma, 0, len(nodes) - 1)
            b = (nodes[first] - centre) / sigma
            at_b, erf_b = math.exp(-b * b / 2), math.nan
            for i in range(first, len(nodes) - 1):
                a, b, at_a, erf_a = b, (nodes[i + 1] - centre) / sigma, at_b, erf_b
                if a > 7:
                    break
                width, at_b = (nodes[i + 1] - nodes[i]) / sigma, math.exp(-b * b / 2)
                if width < 0.02:  # the closed form would cancel
                    mass, rising = width * (at_a + at_b) / 2, width * (at_a + 2 * at_b) / 6
                    erf_b = math.nan
                else:
                    erf_a = math.erf(a / 2**0.5) if math.isnan(erf_a) else erf_a
                    erf_b = math.erf(b / 2**0.5)
                    mass = math.sqrt(np.pi / 2) * (erf_b - erf_a)
                    rising = (at_a - at_b - a * mass) / width
                masses[row, i] += (mass - rising) * _NORMAL
                masses[row, i + 1] += rising * _NORMAL


@inline
def _cell(nodes: Array, x: float, first: int, last: int) -> int:
    """The last node at or below x, from `first` to `last`, by a search without branches."""
    count = last - first + 1
    while count > 1:
        half = count >> 1
        first += half * (nodes[u64(first + half)] <= x)
        count -= half
    return first


@inline
def overlaps(
    nodes: Array, inverse_widths: Array, z: float, cells: NDArray[np.uint16], integrals: Array32
) -> int:
    """The integrals ∫ φ_i(α) φ_j(z − α) dα, which are sparse, piece by piece.

    A piece lies in the cell i of α and the cell j of z − α, and has four integrals, for the
    nodes (i, j), (i, j + 1), (i + 1, j) and (i + 1, j + 1). Returns the number of pieces.
    """
    shift = z - TAU if z > 0 else z
    # Unsigned indices skip the test for negative ones.
    last, one = u64(len(nodes) - 2), u64(1)
    i, j, count = u64(0), u64(_cell(nodes, shift + np.pi, 0, len(nodes) - 2)), u64(0)
    start = -np.pi
    while i <= last:
        end_i, end_j = nodes[i + one], shift - nodes[j]
        stop = end_i if end_i < end_j else end_j
        if stop > start:
            across_i, across_j = inverse_widths[i], inverse_widths[j]
            a0, a1 = (start - nodes[i]) * across_i, (stop - nodes[i]) * across_i
            b0, b1 = (end_j - start) * across_j, (end_j - stop) * across_j
            length = stop - start
            both = length * (1 / 6) * (a0 * (2 * b0 + b1) + a1 * (b0 + 2 * b1))
            only_a, only_b = length * (a0 + a1) / 2 - both, length * (b0 + b1) / 2 - both
            cells[count, 0], cells[count, 1] = i, j
            integrals[count, 0], integrals[count, 1] = length - both - only_a - only_b, only_b
            integrals[count, 2], integrals[count, 3] = only_a, both
            start, count = stop, count + one
        if end_i <= stop:
            i += one
        elif j:
            j -= one
        else:
            j, shift = last, shift + TAU
    return int(count)
