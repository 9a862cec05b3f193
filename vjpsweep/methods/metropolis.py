"""Algorithm 1: Metropolis–Hastings, on a log-likelihood or an estimate of one."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.core.prior import UniformPrior, marginals
from vjpsweep.numerics.jit import always_inline, inline


class Jumps(NamedTuple):
    """Independence proposals, from a mixture of Student's t and a uniform on the prior's box.

    Their density is proportional to (1 + |whitening (θ − centre)|²)^−power + floor.
    """

    steps: NDArray[np.bool_]  # those whose move is such a point, and is not added to θ
    centre: Array
    whitening: Array
    power: float
    floor: float


class PriorTables(NamedTuple):
    """The `table` of each parameter whose prior is not flat, end to end."""

    axes: NDArray[np.int64]
    ends: NDArray[np.int64]  # where each table starts, and then where the last stops
    nodes: Array
    logs: Array


@lru_cache(8)
def _tables(prior: UniformPrior) -> PriorTables:
    tables = [np.empty((2, 0)), *(np.array(each.table) for each in marginals(prior).values())]
    ends = np.cumsum([table.shape[1] for table in tables], dtype=np.int64)
    return PriorTables(np.array([*marginals(prior)], dtype=np.int64), ends, *np.hstack(tables))


class CompiledChain(NamedTuple):
    """The sampler and a particle filter, compiled as one. A call gives the chain from a start."""

    sampler: Callable[..., Array]  # `metropolis_hastings`, less its first argument
    filter: Callable[[Any, Array, Generator], float]
    arguments: Any
    prior: UniformPrior
    rng: Generator

    def __call__(self, theta: Array, moves: Array, jumps: Jumps) -> Array:
        box, start = (self.prior.lower, self.prior.upper), np.ascontiguousarray(theta)
        return self.sampler(
            self.arguments, *box, start, moves, self.rng, jumps, _tables(self.prior)
        )

    def estimate(self, theta: Array) -> float:
        """One pass of the filter."""
        return self.filter(self.arguments, np.ascontiguousarray(theta), self.rng)


@always_inline
def metropolis_hastings(
    estimate: Callable[[Any, Array, Generator], float],
    arguments: Any,
    lower: Array,
    upper: Array,
    theta: Array,
    moves: Array,
    rng: Generator,
    jumps: Jumps | None = None,
    prior: PriorTables | None = None,
) -> Array:
    """The chain from θ. Without a `prior` it is flat. All `moves` but `jumps` are symmetric."""
    chain = np.empty(moves.shape)
    current = estimate(arguments, theta, rng)
    for step in range(len(moves)):
        proposal, hastings, inside = np.empty(len(theta)), 0.0, True
        for i in range(len(theta)):
            proposal[i] = theta[i] + moves[step, i]
        if jumps is not None:  # noqa: SIM102 (Numba drops this branch only if it stands alone)
            if jumps.steps[step]:
                proposal = moves[step].copy()
                hastings = np.log(_density(jumps, theta) / _density(jumps, proposal))
        for i in range(len(theta)):
            inside = inside and lower[i] <= proposal[i] <= upper[i]
        if inside:
            if prior is not None:
                hastings += _log_prior(prior, proposal) - _log_prior(prior, theta)
            proposed = estimate(arguments, proposal, rng)
            # The current estimate is kept, never made again: that is what makes the chain exact.
            if np.log(rng.random()) + current <= proposed + hastings:
                theta, current = proposal, proposed
        for i in range(len(theta)):
            chain[step, i] = theta[i]
    return chain


@inline
def _density(jumps: Jumps, point: Array) -> float:
    squares = 1.0
    for row in jumps.whitening:
        whitened = 0.0
        for i in range(len(point)):
            whitened += row[i] * (point[i] - jumps.centre[i])
        squares += whitened * whitened
    return squares**-jumps.power + jumps.floor


@inline
def _log_prior(prior: PriorTables, point: Array) -> float:
    total = 0.0
    for k in range(len(prior.axes)):
        x, low, high = point[prior.axes[k]], prior.ends[k], prior.ends[k + 1] - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if prior.nodes[middle] <= x else (low, middle)
        share = min(max((x - prior.nodes[low]) / (prior.nodes[high] - prior.nodes[low]), 0.0), 1.0)
        total += (1 - share) * prior.logs[low] + share * prior.logs[high]
    return total
