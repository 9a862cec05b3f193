"""The warm-up of a compiled `pmcmc`: a fixed number of steps, sized for parameters in log10.

Saved cells of `turns` depend on every random number here. Other samplers use `adaptation`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.adaptation import spread_starts

_SEARCH_STEPS = (250, 250)
_FITTING_STEPS = (200, 400)
_LEAP_SHARE = 0.05
_SCALE = 2.4  # over √dimension; a little above the best for a likelihood without noise


def leaps(count: int, dimension: int, rng: Generator) -> Array:
    """Moves of every size from 0.003 to 3 decades, which suit any posterior now and then."""
    shape = (count, dimension)
    return rng.standard_normal(shape) * 10 ** rng.uniform(-2.5, 0.5, shape)


class Proposal(NamedTuple):
    """Normal moves, with a share of leaps to cross between a peak and a plateau."""

    covariance: Array
    leap_share: float

    def __call__(self, count: int, rng: Generator) -> Array:
        dimension = len(self.covariance)
        moves = rng.standard_normal((count, dimension)) @ np.linalg.cholesky(self.covariance).T
        leaping = rng.random(count) < self.leap_share
        moves[leaping] = leaps(int(leaping.sum()), dimension, rng)
        return moves


PAPER_PROPOSAL = Proposal(np.diag([0.5, 0.05]), leap_share=0.0)


def warm_up(
    run: Callable[[Array, Array], Array], prior: UniformPrior, chains: int, rng: Generator
) -> tuple[Array, Proposal]:
    """Where each chain stands after warm-up, and the proposal to use from then on.

    `run(start, moves)` gives a chain. The chains never exchange states, so R-hat can still
    tell when they have found different peaks.
    """
    dimension = len(prior.names)
    states = spread_starts(prior, chains, rng)
    for steps in _SEARCH_STEPS:
        walks = np.array([run(state, leaps(steps, dimension, rng)) for state in states])
        states = walks[:, -1]
    for steps in _FITTING_STEPS:
        proposal = _fitted(walks)
        walks = np.array([run(state, proposal(steps, rng)) for state in states])
        states = walks[:, -1]
    return states, _fitted(walks)


def _fitted(walks: Array) -> Proposal:
    dimension = walks.shape[-1]
    settled = walks[:, walks.shape[1] // 4 :].reshape(-1, dimension)
    covariance = np.atleast_2d(np.cov(settled, rowvar=False))
    # The ridge keeps a proposal alive when the chains have barely moved.
    covariance += np.diag(0.02 * np.diag(covariance) + 1e-7)
    return Proposal(_SCALE**2 / dimension * covariance, _LEAP_SHARE)
