"""Find the peaks of a posterior and their widths, from values of its log density alone.

Points are probits, so the prior is a standard normal.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from vjpsweep.core.arrays import Array
from vjpsweep.methods.weighted_sample import LogDensity

NEGLIGIBLE = 15.0  # a peak whose log density is this far below the highest is ignored
_DIFFERENCE = 1e-3  # the step for gradients: coarse, since a likelihood may have small jumps
_CLIMB_STEPS = 60
_SAME_PEAK = 4.0  # standard deviations


class Peak(NamedTuple):
    place: Array
    covariance: Array

    def distance(self, point: Array) -> float:
        """The Mahalanobis distance to `point`."""
        offset = point - self.place
        return float(np.sqrt(offset @ np.linalg.solve(self.covariance, offset)))


def find_peaks(log_density: LogDensity, starts: Array) -> list[Peak]:
    """Find the significant local maxima, by climbing from each of `starts`."""
    tops = sorted((climb(log_density, start) for start in starts), key=lambda top: -top[1])
    peaks: list[Peak] = []
    for place, height in tops:
        known = any(peak.distance(place) < _SAME_PEAK for peak in peaks)
        if not known and height > tops[0][1] - NEGLIGIBLE:
            peaks.append(Peak(place, covariance_at(log_density, place, height)))
    return peaks


def climb(
    log_density: LogDensity, start: Array, can_stop: Callable[[Array, float], bool] | None = None
) -> tuple[Array, float]:
    """Find a local maximum and its log density. `can_stop` is asked of the same after each step."""
    first = _at(log_density, start)
    floor = first - 10 * (1 + abs(first))  # an optimiser cannot take -inf

    def depth(point: Array) -> float:
        return first - max(_at(log_density, point), floor)

    # Scaled, so that the first step, which has the gradient's length, stays near.
    changes = [depth(start + step) for step in _DIFFERENCE * np.eye(len(start))]
    scale = 1 + np.abs(changes).max() / _DIFFERENCE

    def after_step(intermediate_result: OptimizeResult) -> None:  # SciPy goes by this name
        if can_stop and can_stop(intermediate_result.x, first - scale * intermediate_result.fun):
            raise StopIteration

    tolerances = {"gtol": 0.1 / scale, "ftol": 0.005 / scale}
    top = minimize(
        lambda point: depth(point) / scale,
        start,
        method="L-BFGS-B",
        bounds=[(-6, 6)] * len(start),
        callback=after_step,
        options={"eps": _DIFFERENCE, "maxiter": _CLIMB_STEPS, "maxls": 8, **tolerances},
    )
    return top.x, _at(log_density, top.x)


def _at(log_density: LogDensity, point: Array) -> float:
    return float(log_density(point[None])[0])


def covariance_at(log_density: LogDensity, place: Array, height: float) -> Array:
    """Estimate a peak's covariance from the curvature over about one standard deviation.

    In no direction is it wider than the prior.
    """

    def bend(move: Array) -> float:
        ahead, behind = log_density(np.array([place + move, place - move]))
        return float(min(2 * height - ahead - behind, 1e6))

    moves, bends = 0.05 * np.eye(len(place)), np.empty(len(place))
    for axis, move in enumerate(moves):
        for _ in range(8):
            if 0.3 < (bent := bend(move)) < 3 or (bent < 3 and move[axis] == 1):
                break
            move[axis] = min(move[axis] / np.sqrt(np.clip(bent, 0.04, 100)), 1)
        else:
            bent = bend(move)
        bends[axis] = bent
    curvature = np.diag(bends)
    for i, j in combinations(range(len(place)), 2):
        curvature[i, j] = curvature[j, i] = (bend(moves[i] + moves[j]) - bends[i] - bends[j]) / 2
    sizes = np.diag(moves)
    values, vectors = np.linalg.eigh(curvature / np.outer(sizes, sizes))
    return (vectors / np.maximum(np.abs(values), 1)) @ vectors.T
