"""A posterior of two parameters, on a grid that closes in on the mass.

Each round drops the part of the grid that cannot hold mass, and halves the intervals over
which the log-likelihood still bends too much for a spline to follow.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior, log_weights
from vjpsweep.core.work_meter import advance, expect

# The log-likelihood at pairs of log10 λ and log10 σ. Those of one σ come together.
LogLikelihood = Callable[[Array, Array], Array]

_FIRST_STEP = 0.375  # decades
_DEPTH = 12.0  # of log-likelihood below the peak, past which there is no mass to speak of
_BEND = 0.15  # between a chord and the surface, near the peak: a step of about 1.1 sd
_RISE = 2.0  # across an interval, near the peak
_ROUNDS = 30
_MOST_NODES = 300  # on an axis
_TYPICAL_NODES = 650  # in all the rounds
_SPLIT = 8  # pieces of an interval when sampling


class Surface(NamedTuple):
    axes: tuple[Array, Array]
    values: Array  # the log-likelihood
    resolved: bool


def integrate(
    log_likelihood: LogLikelihood, prior: UniformPrior, draws: int, rng: Generator
) -> Posterior:
    sizes = []

    def counted(log10_rates: Array, log10_sigmas: Array) -> Array:
        values = log_likelihood(log10_rates, log10_sigmas)
        sizes.append(len(values))
        advance(len(values))
        return values + log_weights(prior, np.column_stack([log10_rates, log10_sigmas]))

    expect(_TYPICAL_NODES)
    surface = explore(counted, prior)
    doubt = "the grid could not resolve the posterior; narrow the prior"
    doubts = () if surface.resolved else (doubt,)
    mass, edges, peak = _fine_cells(surface)
    mean = mass.sum() / np.prod(prior.upper - prior.lower)
    return Posterior(
        _sample(mass, edges, draws, rng),
        doubts=doubts,
        evaluations=sum(sizes),
        log_evidence=peak + np.log(mean) if surface.resolved else np.nan,
        log_evidence_error=0.0 if surface.resolved else np.nan,
    )


def explore(log_likelihood: LogLikelihood, prior: UniformPrior) -> Surface:
    axes = [
        np.linspace(low, high, max(int(np.ceil((high - low) / _FIRST_STEP)), 4) + 1)
        for low, high in zip(prior.lower, prior.upper, strict=True)
    ]
    values = np.full((len(axes[0]), len(axes[1])), np.nan)
    for remaining in reversed(range(_ROUNDS)):
        _fill(values, axes, log_likelihood)
        live, rough = _assess(values, axes)
        for axis in (0, 1):
            # Keep one interval of margin, and the four nodes that a cubic needs.
            used = np.flatnonzero(live.any(axis=1 - axis))
            stop = min(max(used[-1] + 3, 4), len(axes[axis]))
            start = max(min(used[0] - 1, stop - 4), 0)
            axes[axis], rough[axis] = axes[axis][start:stop], rough[axis][start : stop - 1]
            values = values.take(np.arange(start, stop), axis)
        resolved = not (rough[0].any() or rough[1].any())
        if resolved or not remaining or max(values.shape) > _MOST_NODES:
            break
        for axis in (0, 1):
            nodes, after = axes[axis], np.flatnonzero(rough[axis]) + 1
            axes[axis] = np.insert(nodes, after, (nodes[after - 1] + nodes[after]) / 2)
            values = np.insert(values, after, np.nan, axis)
    return Surface((axes[0], axes[1]), values, resolved)


def _fill(values: Array, axes: list[Array], log_likelihood: LogLikelihood) -> None:
    columns, rows = np.nonzero(np.isnan(values.T))
    values[rows, columns] = log_likelihood(axes[0][rows], axes[1][columns])
    if not np.isfinite(values).all():
        raise FloatingPointError("the log-likelihood is not finite over the prior")


def _assess(values: Array, axes: list[Array]) -> tuple[np.ndarray, list[np.ndarray]]:
    """Which cells may hold mass, and which intervals of each axis are too wide."""
    bends, rises = [], []
    for nodes, along in zip(axes, (values, values.T), strict=True):
        widths = np.diff(nodes)[:, None]
        steps = np.diff(along, axis=0)
        curvature = np.abs(np.diff(steps / widths, axis=0)) * 2 / (widths[1:] + widths[:-1])
        curvature = np.concatenate([curvature[:1], curvature, curvature[-1:]])
        bends.append(_corner_max(curvature) * widths**2 / 8)
        rises.append(np.maximum(np.abs(steps[:, 1:]), np.abs(steps[:, :-1])))
    bends[1], rises[1] = bends[1].T, rises[1].T
    # A peak can hide between nodes, by about the bend; allow it twice that.
    depth = np.maximum(values.max() - _corner_max(values) - 2 * (bends[0] + bends[1]), 0)
    live = depth < _DEPTH
    slack = 1 + (depth / 3) ** 2
    rough = [
        (live & ((bends[axis] > _BEND * slack) | (rises[axis] > _RISE * slack))).any(axis=1 - axis)
        for axis in (0, 1)
    ]
    return live, rough


def _corner_max(values: Array) -> Array:
    rows = np.maximum(values[1:], values[:-1])
    return np.maximum(rows[:, 1:], rows[:, :-1])


def _fine_cells(surface: Surface) -> tuple[Array, list[Array], float]:
    """Each small cell's integral of the likelihood over its peak; their edges; that peak's log."""
    from scipy.interpolate import make_interp_spline  # slow to import, and not for a client

    values, edges = surface.values, []
    for axis, nodes in enumerate(surface.axes):
        fine = np.interp(
            np.arange((len(nodes) - 1) * _SPLIT + 1) / _SPLIT, range(len(nodes)), nodes
        )
        values = make_interp_spline(nodes, values, axis=axis)((fine[1:] + fine[:-1]) / 2)
        edges.append(fine)
    # A spline may ring beside a cliff. Where there is mass it stays near its cell's corners.
    ceiling = _corner_max(surface.values).repeat(_SPLIT, 0).repeat(_SPLIT, 1) + 2
    values = np.minimum(values, ceiling)
    mass = np.exp(np.maximum(values - values.max(), -100)) * np.outer(*map(np.diff, edges))
    return mass, edges, float(values.max())


def _sample(mass: Array, edges: list[Array], draws: int, rng: Generator) -> Array:
    """Draws that are spread evenly, so that their quantiles have next to no Monte Carlo error."""
    # A randomly shifted golden-ratio lattice, through the inverse of each distribution function.
    index = np.arange(draws)
    first, second = (index + rng.random()) / draws, (index * (5**0.5 - 1) / 2 + rng.random()) % 1
    marginal = np.concatenate([[0], np.cumsum(mass.sum(axis=1))])
    place = np.interp(first * marginal[-1], marginal, np.arange(len(marginal)))
    row = np.minimum(place.astype(int), len(mass) - 1)
    # The rows' conditional distribution functions, laid end to end so that one search serves.
    stacked = np.concatenate([[0], np.cumsum(mass / mass.sum(axis=1, keepdims=True))])
    column = np.interp(row + second, stacked, np.arange(len(stacked))) - row * mass.shape[1]
    points = [np.interp(p, range(len(e)), e) for p, e in zip((place, column), edges, strict=True)]
    return np.column_stack(points)[rng.permutation(draws)]
