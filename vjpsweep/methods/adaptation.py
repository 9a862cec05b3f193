"""A warm-up for any posterior, which goes on until the chains agree.

Each chain first finds a step for each parameter alone. Then, in rounds of growing length, it
learns a covariance from its own history. No scale is assumed but the width of the prior.

After four rounds, warm-up ends once the chains agree or have each taken their share of `steps`. A
chain that is stuck where there is no mass is moved to the leading one. The proposal is then fixed:
normal moves, of which 15% are shortened and 5% leap along one axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.prior import UniformPrior

Run = Callable[[Array, Array], Array]  # from a start and some moves to a chain

_START_TRIES = 2_000
_AXIS_ROUNDS, _AXIS_BLOCK = 12, 4
# Each block starts from a fresh estimate. In blocks this short, even a very noisy likelihood
# accepts more than the target of small moves, so noise cannot shrink the steps to nothing.
_BLOCK, _TARGET_ACCEPTANCE = 8, 0.2
_FIRST_ROUND = 48  # steps for each parameter
_GROWTH = 1.4
_LEAST_ROUNDS = 4
_AGREEMENT = 0.25  # the most variance between chains, as a share of that within them
_NEGLIGIBLE = 15.0  # in log posterior mass
_CLIMBING = 25.0  # a round that gains this much of it has not reached the peak
_SCALE = 2.38  # over √dimension, the best for a normal posterior
_SHORT_SHARE, _LEAP_SHARE = 0.15, 0.05


class NoStartError(FloatingPointError):
    """The likelihood, or its estimate, is zero wherever it was tried."""


class MixedProposal(NamedTuple):
    """Normal moves. Some are short, for a posterior that bends, and some leap along one axis."""

    covariance: Array  # of the posterior
    widths: Array  # of the prior

    def __call__(self, count: int, rng: Generator) -> Array:
        moves = _normal_moves(self.covariance, count, rng)
        kinds = rng.random(count)
        moves[kinds < _SHORT_SHARE] /= 3
        rows = np.flatnonzero(kinds > 1 - _LEAP_SHARE)
        axes = rng.integers(len(self.widths), size=len(rows))
        sizes = self.widths[axes] * 10 ** rng.uniform(-2.5, 0, len(rows))
        moves[rows] = 0
        moves[rows, axes] = sizes * rng.standard_normal(len(rows))
        return moves


@dataclass
class _Learner:
    """One chain during warm-up."""

    state: Array
    covariance: Array
    scale: float = 1.0
    log_mass: float = -np.inf  # of the region that it is in, roughly

    def walk(self, run: Run, steps: int, rng: Generator) -> Array:
        """Move on, tuning the size of the moves as it goes and their shape at the end."""
        blocks = []
        for moves in np.split(_normal_moves(self.covariance, steps, rng), steps // _BLOCK):
            blocks.append(run(self.state, self.scale * moves))
            self.scale *= np.exp(0.7 * (_acceptance(self.state, blocks[-1]) - _TARGET_ACCEPTANCE))
            self.state = blocks[-1][-1]
        walk = np.concatenate(blocks)[steps // 4 :]
        # A share of the moves that worked keeps every direction alive.
        worked = self.scale**2 * self.covariance
        self.covariance, self.scale = _covariance(walk) + 0.05 * worked, 1.0
        return walk


def adapt(
    run: Run,
    log_likelihood: Callable[[Array], float],
    prior: UniformPrior,
    chains: int,
    budget: int,
    rng: Generator,
) -> tuple[Array, MixedProposal]:
    """Where each chain stands after warm-up, and the proposal to use from then on.

    Past the first few, no round starts once a chain has taken `budget` steps.
    """
    widths = prior.upper - prior.lower
    starts = _possible_starts(log_likelihood, prior, chains, rng)
    learners = [_along_axes(run, start, widths, rng) for start in starts]
    length, rounds, taken, agreed = float(_FIRST_ROUND * len(widths)), 0, 0, 0
    while rounds < _LEAST_ROUNDS or (agreed < 2 and taken < budget):
        steps = _BLOCK * round(length / _BLOCK)
        walks = np.array([learner.walk(run, steps, rng) for learner in learners])
        within = np.mean([learner.covariance for learner in learners], axis=0)
        agreed = agreed + 1 if _agree(walks, within) else 0
        rounds, taken, length = rounds + 1, taken + steps, length * _GROWTH
        best = max(learner.log_mass for learner in learners)
        _rescue(learners, log_likelihood, patient=rounds < _LEAST_ROUNDS - 1)
        if rounds >= _LEAST_ROUNDS and max(each.log_mass for each in learners) > best + _CLIMBING:
            # A climb's history spans few directions, so the rest are opened again.
            for learner in learners:
                fresh = _along_axes(
                    run, learner.state, np.sqrt(np.diag(within)) + widths / 100, rng
                )
                learner.state, learner.covariance = (
                    fresh.state,
                    learner.covariance + fresh.covariance,
                )
            taken, length, agreed = taken - steps // 2, length / _GROWTH, 0
    covariance = _covariance(np.concatenate(walks)) + 0.02 * within if agreed else within
    return np.array([learner.state for learner in learners]), MixedProposal(covariance, widths)


def spread_starts(prior: UniformPrior, chains: int, rng: Generator) -> Array:
    """A Latin hypercube: each chain starts in its own slice of each parameter's range."""
    slices = np.column_stack([rng.permutation(chains) for _ in prior.names])
    places = slices + rng.random(slices.shape)
    if prior.is_flat:  # rounded as it was for saved cells
        return prior.lower + (prior.upper - prior.lower) * places / chains
    return prior.quantiles(places / chains)


def _possible_starts(
    log_likelihood: Callable[[Array], float], prior: UniformPrior, chains: int, rng: Generator
) -> Array:
    """Points spread over the prior, at which the likelihood is not zero."""
    found = [each for each in spread_starts(prior, chains, rng) if log_likelihood(each) > -np.inf]
    for point in prior.sample(_START_TRIES * chains, rng):
        if len(found) == chains:
            break
        if log_likelihood(point) > -np.inf:
            found.append(point)
    if not found:
        raise NoStartError(
            f"the log-likelihood is -inf at all of {_START_TRIES * chains:,} points of the prior; "
            "check the model against the data, narrow the prior or, for pmcmc, raise particles"
        )
    return np.array([found[i % len(found)] for i in range(chains)])


def _along_axes(run: Run, state: Array, widths: Array, rng: Generator) -> _Learner:
    """Climb by moving one parameter at a time, each with a step of its own."""
    steps = widths / 4
    for _ in range(_AXIS_ROUNDS):
        for axis in range(len(steps)):
            moves = np.zeros((_AXIS_BLOCK, len(steps)))
            moves[:, axis] = steps[axis] * rng.standard_normal(_AXIS_BLOCK)
            block = run(state, moves)
            steps[axis] *= np.exp(3 * (_acceptance(state, block) - 0.3))
            state = block[-1]
    return _Learner(state, np.diag((steps / 3) ** 2))


def _rescue(
    learners: list[_Learner], log_likelihood: Callable[[Array], float], patient: bool
) -> None:
    """Move a chain that has stopped climbing, in a region of no mass, to the leading chain.

    Chains at peaks of comparable mass are left apart, so that R-hat can tell.
    """
    before = [learner.log_mass for learner in learners]
    for learner in learners:
        height = max(log_likelihood(learner.state) for _ in range(2))
        learner.log_mass = height + np.linalg.slogdet(learner.covariance)[1] / 2
    leader = max(learners, key=lambda learner: learner.log_mass)
    if patient or leader.log_mass == -np.inf:
        return
    for learner, earlier in zip(learners, before, strict=True):
        gap = leader.log_mass - learner.log_mass
        if gap > _NEGLIGIBLE + len(leader.state) and learner.log_mass <= earlier + min(gap, 1e300):
            learner.state, learner.covariance = leader.state, leader.covariance
            learner.log_mass = leader.log_mass


def _agree(walks: Array, within: Array) -> bool:
    """Whether the halves of all the chains have much the same mean, in every direction."""
    means = np.concatenate([half.mean(axis=1) for half in np.array_split(walks, 2, axis=1)])
    whitened = np.linalg.solve(np.linalg.cholesky(within), (means - means.mean(axis=0)).T)
    return bool(np.linalg.eigvalsh(_covariance(whitened.T))[-1] < _AGREEMENT)


def _normal_moves(covariance: Array, count: int, rng: Generator) -> Array:
    dimension = len(covariance)
    root = _SCALE / np.sqrt(dimension) * np.linalg.cholesky(covariance)
    return rng.standard_normal((count, dimension)) @ root.T


def _covariance(points: Array) -> Array:
    """With a ridge just large enough to outweigh rounding."""
    covariance = np.atleast_2d(np.cov(points, rowvar=False))
    return covariance + 1e-12 * np.diag(np.diag(covariance))


def _acceptance(start: Array, chain: Array) -> float:
    return float(np.diff(chain, axis=0, prepend=start[None]).any(axis=1).mean())
