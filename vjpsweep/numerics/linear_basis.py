"""Densities on the circle as piecewise linear functions, on nodes that crowd towards 0 and ±π.

A function is its values at the nodes, and the hat φ_i is the one that is 1 at node i alone.
The node at 0 is doubled and the two ends are not joined, so a function may jump at 0 and π.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from vjpsweep.core.angles import TAU
from vjpsweep.core.arrays import Array
from vjpsweep.numerics.jit import inline, kernel


class LinearBasis:
    """Cells are about `step` times as wide as their distance from 0 or π, down to a scale."""

    def __init__(self, scale_at_zero: float, scale_at_pi: float, step: float) -> None:
        near = np.geomspace(1e-12, np.pi / 2, 2_000)
        x = np.concatenate([[0], near, np.pi - near[-2::-1], [np.pi]])
        t = np.arcsinh(x / scale_at_zero) - np.arcsinh((np.pi - x) / scale_at_pi) + x / 2
        side = np.interp(np.linspace(t[0], t[-1], math.ceil((t[-1] - t[0]) / step) + 1), t, x)
        self.nodes: Array = np.concatenate([-side[::-1], side])
        self.widths: Array = np.diff(self.nodes)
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
        half = len(self.nodes) // 2
        cell = np.searchsorted(self.nodes[half:-1], np.abs(points), side="right") - 1
        cell = np.where(np.signbit(points), half - 2 - cell, half + cell)
        return cell, (points - self.nodes[cell]) / self.widths[cell]

    def fit(self, masses: Array) -> Array:
        """The function f, best in least squares, from each ∫ φ_i f along the first axis."""
        return solveh_banded([np.append(0, self.widths / 6), self.areas * 2 / 3], masses)

    def fit_density(self, masses: Array) -> Array:
        """A joint density from each ∫∫ φ_i φ_j g. Unlike `fit`, it cannot ring or go negative."""
        average = masses / np.outer(self.areas, self.areas)
        density = np.clip(self.fit(self.fit(masses).T).T, 0.1 * average, 2 * average)
        return density / (self.areas @ density @ self.areas)


@kernel
def noise_masses(nodes: Array, centres: Array, sigma: float) -> Array:
    """∫ φ_i(x) WN(x − centre) dx, over (centre, node)."""
    masses = np.zeros((len(centres), len(nodes)))
    sigma = min(sigma, 6.0)  # uniform to 1e-7
    images = int((7 * sigma + TAU) / TAU)
    for row in range(len(centres)):
        for image in range(-images, images + 1):
            centre = centres[row] + TAU * image
            first = max(np.searchsorted(nodes, centre - 7 * sigma) - 1, 0)
            for i in range(first, len(nodes) - 1):
                a, b = (nodes[i] - centre) / sigma, (nodes[i + 1] - centre) / sigma
                if a > 7:
                    break
                width = (nodes[i + 1] - nodes[i]) / sigma
                at_a, at_b = math.exp(-a * a / 2), math.exp(-b * b / 2)
                if width < 0.02:  # the closed form would cancel
                    mass, rising = width * (at_a + at_b) / 2, width * (at_a + 2 * at_b) / 6
                else:
                    mass = math.sqrt(np.pi / 2) * (math.erf(b / 2**0.5) - math.erf(a / 2**0.5))
                    rising = (at_a - at_b - a * mass) / width
                masses[row, i] += mass - rising
                masses[row, i + 1] += rising
    return masses / math.sqrt(TAU)


@inline
def overlaps(nodes: Array, z: float, cells: NDArray[np.uint64], integrals: Array) -> int:
    """The integrals ∫ φ_i(α) φ_j(z − α) dα, which are sparse, piece by piece.

    A piece lies in the cell i of α and the cell j of z − α, and has four integrals, for the
    nodes (i, j), (i, j + 1), (i + 1, j) and (i + 1, j + 1). Returns the number of pieces.
    """
    last = len(nodes) - 2
    shift = z - TAU if z > 0 else z
    i, j = 0, min(max(int(np.searchsorted(nodes, shift + np.pi)) - 1, 0), last)
    start, count = -np.pi, 0
    while i <= last:
        stop = min(nodes[i + 1], shift - nodes[j])
        if stop > start:
            across_i, across_j = 1 / (nodes[i + 1] - nodes[i]), 1 / (nodes[j + 1] - nodes[j])
            a0, a1 = (start - nodes[i]) * across_i, (stop - nodes[i]) * across_i
            b0, b1 = (shift - nodes[j] - start) * across_j, (shift - nodes[j] - stop) * across_j
            length = stop - start
            both = length * (1 / 6) * (a0 * (2 * b0 + b1) + a1 * (b0 + 2 * b1))
            only_a, only_b = length * (a0 + a1) / 2 - both, length * (b0 + b1) / 2 - both
            cells[count, 0], cells[count, 1] = i, j
            integrals[count, 0], integrals[count, 1] = length - both - only_a - only_b, only_b
            integrals[count, 2], integrals[count, 3] = only_a, both
            start, count = stop, count + 1
        if nodes[i + 1] <= stop:
            i += 1
        elif j > 0:
            j -= 1
        else:
            j, shift = last, shift + TAU
    return count
