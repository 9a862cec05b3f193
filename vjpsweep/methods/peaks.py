"""Find the peaks of a posterior and their widths, from values of its log density alone.

Points are probits, so the prior is a standard normal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from vjpsweep.core.arrays import Array
from vjpsweep.methods.weighted_sample import LogDensity

NEGLIGIBLE = 15.0  # a peak whose log density is this far below the highest is ignored
_DIFFERENCE = 1e-3  # the step for gradients: coarse, since a likelihood may have small jumps
_EDGE = 6.0  # no climb goes further along an axis
_CLIMB_STEPS = 60
_STEP_TRIES = 9  # to find a step along an axis of about one standard deviation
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
    return _distinct(log_density, [climb(log_density, start) for start in starts])


def refine_peaks(log_density: LogDensity, rough: list[Peak]) -> list[Peak]:
    """The same, from the peaks of a sample of the data. Along their axes a climb is short."""

    def climbed(peak: Peak) -> tuple[Array, float]:
        axes = np.linalg.cholesky(peak.covariance).T
        top, height = climb(lambda z: log_density(peak.place + z @ axes), np.zeros(len(axes)))
        if np.abs(top).max() < _EDGE:
            return peak.place + top @ axes, height
        return climb(log_density, peak.place + top @ axes)  # the sample was unlike the rest

    return _distinct(log_density, [climbed(peak) for peak in rough])


def _distinct(log_density: LogDensity, tops: list[tuple[Array, float]]) -> list[Peak]:
    tops = sorted(tops, key=lambda top: -top[1])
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
    around = log_density(np.vstack([start, start + _DIFFERENCE * np.eye(len(start))]))
    first = float(around[0])
    floor = first - 10 * (1 + abs(first))  # an optimiser cannot take -inf
    # Scaled, so that the first step, which has the gradient's length, stays near.
    scale = 1 + np.abs(first - np.maximum(around, floor)).max() / _DIFFERENCE

    def depth_and_gradient(point: Array) -> tuple[float, Array]:
        """By forward differences. All are asked for together, which a model may do quicker."""
        moved = point + np.diag(np.where(point + _DIFFERENCE > _EDGE, -_DIFFERENCE, _DIFFERENCE))
        depths = (first - np.maximum(log_density(np.vstack([point, moved])), floor)) / scale
        return depths[0], (depths[1:] - depths[0]) / (moved.diagonal() - point)

    def after_step(intermediate_result: OptimizeResult) -> None:  # SciPy goes by this name
        if can_stop and can_stop(intermediate_result.x, first - scale * intermediate_result.fun):
            raise StopIteration

    tolerances = {"gtol": 0.1 / scale, "ftol": 0.005 / scale}
    top = minimize(
        depth_and_gradient,
        start,
        method="L-BFGS-B",
        jac=True,
        bounds=[(-_EDGE, _EDGE)] * len(start),
        callback=after_step,
        options={"maxiter": _CLIMB_STEPS, "maxls": 8, **tolerances},
    )
    return top.x, float(log_density(top.x[None])[0])


def covariance_at(log_density: LogDensity, place: Array, height: float) -> Array:
    """Estimate a peak's covariance from the curvature over about one standard deviation.

    In no direction is it wider than the prior.
    """

    def bend_along(moves: Array) -> Array:
        ahead, behind = np.split(log_density(np.vstack([place + moves, place - moves])), 2)
        return np.minimum(2 * height - ahead - behind, 1e6)

    sizes, bends = np.full(len(place), 0.05), np.empty(len(place))
    unsettled = np.ones(len(place), dtype=bool)
    for tries_left in reversed(range(_STEP_TRIES)):
        bends[unsettled] = bend_along(np.diag(sizes)[unsettled])
        unsettled &= ~((bends < 3) & ((bends > 0.3) | (sizes == 1)))
        if not (tries_left and unsettled.any()):
            break
        sizes[unsettled] = np.minimum(sizes / np.sqrt(np.clip(bends, 0.04, 100)), 1)[unsettled]
    curvature, moves = np.diag(bends), np.diag(sizes)
    i, j = np.triu_indices(len(place), 1)
    curvature[i, j] = curvature[j, i] = (bend_along(moves[i] + moves[j]) - bends[i] - bends[j]) / 2
    values, vectors = np.linalg.eigh(curvature / np.outer(sizes, sizes))
    return (vectors / np.maximum(np.abs(values), 1)) @ vectors.T
