"""The peaks of a posterior and their widths, from values of its log density alone."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from vjpsweep.core.arrays import Array

LogDensity = Callable[[Array], float]

_DIFFERENCE = 1e-3  # coarse, since a likelihood may have small jumps
_CLIMB_STEPS = 60
_NEGLIGIBLE = 15.0  # below the highest peak
_SAME_PEAK = 4.0  # standard deviations


class Peak(NamedTuple):
    place: Array
    covariance: Array


def peaks(log_density: LogDensity, starts: Array) -> list[Peak]:
    """Those that matter, of the peaks above `starts`. The prior must be a standard normal."""
    tops = sorted((_climb(log_density, start) for start in starts), key=lambda top: -top[1])
    found: list[Peak] = []
    for place, height in tops:
        known = any(_distance(place, peak) < _SAME_PEAK for peak in found)
        if not known and height > tops[0][1] - _NEGLIGIBLE:
            found.append(Peak(place, _covariance(log_density, place, height)))
    return found


def _climb(log_density: LogDensity, start: Array) -> tuple[Array, float]:
    first = log_density(start)
    floor = first - 10 * (1 + abs(first))  # an optimiser cannot take -inf

    def depth(point: Array) -> float:
        return first - max(log_density(point), floor)

    options = {"eps": _DIFFERENCE, "maxiter": _CLIMB_STEPS, "ftol": 1e-6, "gtol": 0.1, "maxls": 8}
    bounds = [(-6, 6)] * len(start)
    # Scaled, so that the first step, which has the gradient's length, stays near.
    scale = 1 + np.abs([depth(start + axis) for axis in _DIFFERENCE * np.eye(len(start))]).max() / (
        _DIFFERENCE
    )
    options |= {"gtol": 0.1 / scale, "ftol": 0.005 / scale}
    top = minimize(
        lambda point: depth(point) / scale, start, method="L-BFGS-B", bounds=bounds, options=options
    )
    return top.x, log_density(top.x)


def _distance(place: Array, peak: Peak) -> float:
    offset = place - peak.place
    return float(np.sqrt(offset @ np.linalg.solve(peak.covariance, offset)))


def _covariance(log_density: LogDensity, place: Array, height: float) -> Array:
    """From the curvature over about a standard deviation, and nowhere much wider than the prior."""

    def bend(move: Array) -> float:
        return min(2 * height - log_density(place + move) - log_density(place - move), 1e6)

    moves, bends = 0.05 * np.eye(len(place)), np.empty(len(place))
    for axis, move in enumerate(moves):
        for _ in range(8):
            if 0.3 < (found := bend(move)) < 3 or (found < 3 and move[axis] == 1):
                break
            move[axis] = min(move[axis] / np.sqrt(np.clip(found, 0.04, 100)), 1)
        else:
            found = bend(move)
        bends[axis] = found
    curvature = np.diag(bends)
    for i, j in combinations(range(len(place)), 2):
        curvature[i, j] = curvature[j, i] = (bend(moves[i] + moves[j]) - bends[i] - bends[j]) / 2
    sizes = np.diag(moves)
    values, vectors = np.linalg.eigh(curvature / np.outer(sizes, sizes))
    return (vectors / np.maximum(np.abs(values), 1)) @ vectors.T
