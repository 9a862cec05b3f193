"""`pmcmc` on this model: the sampler and the filter are compiled as one.

Its warm-up has a set number of steps, sized for parameters in log10. The general one, in
`adaptation`, tunes between short blocks of steps, which would cost more than the compiled chain.
With only two parameters a fit to the warm-up is close to the posterior, so most proposals are
drawn from that fit, whatever the chain's state.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.posterior import DeclaredPosterior, Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.adaptation import spread_starts
from vjpsweep.methods.metropolis import Jumps
from vjpsweep.methods.pieces import each_chain, once
from vjpsweep.methods.pmcmc import ParticleMCMC, filter_doubts
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.numerics.clock import LazyFunction, uncharged

Run = Callable[[Array, Array, Jumps], Array]  # from a start and some moves to a chain

_SEARCH_STEPS = (250, 150)
_FITTING_STEPS = (250, 450)
# A chain shorter than the first of these has a shorter warm-up, down to a share of the whole,
# unless its angles are so many that the peak is hard to find.
_LONG_CHAIN, _MANY_ANGLES, _LEAST_WARM_UP = 6_000, 2_000, 0.3
_LEAP_SHARE, _JUMP_SHARE = 0.1, 0.75
_FROM_PRIOR = 0.08  # the share of the jumps that look for another peak
_WIDENING = (2.5, 1.6, 1.1)  # of each fit in turn: jumps that are too narrow never learn of it
_DEGREES = 4  # of freedom, of the other jumps
_SCALE = 2.4  # over √dimension; a little above the best for a likelihood without noise
# For "auto", the fewest particles and the variance to aim at. Counts cost little more as they grow.
_TUNING = {"exact": (8, 0.8), "two-state": (400, 0.3)}

_angle_chain = LazyFunction("vjpsweep.models.turns.likelihoods.angle_filter:angle_chain")
_count_chain = LazyFunction("vjpsweep.models.turns.likelihoods.count_filter:count_chain")


def particle_mcmc(settings: ParticleMCMC, problem: ModelProblem, rng: Generator) -> Posterior:
    """The chains move in λ and σ, or in one of them if the other is known."""
    prior, whole = problem.prior, problem.model.with_known(problem.prior)
    length, is_exact = settings.steps // settings.chains, settings.likelihood == "exact"
    effort = max(length / _LONG_CHAIN, len(problem.data.angles) / _MANY_ANGLES, _LEAST_WARM_UP)
    gamma = problem.model.known.get("gamma", math.inf)
    chain_of = partial(_angle_chain, gamma=gamma) if is_exact else _count_chain
    compiled = cache(lambda particles: chain_of(problem.data, whole.prior, particles, rng))
    widen = np.eye(len(whole.free))[whole.free]  # puts a 0 in the place of a known parameter

    def run(
        particles: int, start: Array, moves: Array, jumps: Jumps, rng: Generator = rng
    ) -> Array:
        jumping = jumps.steps[:, None]
        all_moves = np.where(jumping, whole.points(moves), moves @ widen)
        all_jumps = jumps._replace(centre=jumps.centre @ widen, whitening=jumps.whitening @ widen)
        sampler = compiled(particles)._replace(rng=rng)
        states = sampler(whole.points(start), all_moves, all_jumps)[:, whole.free]
        proposals = np.where(jumping, 0, np.vstack([start, states[:-1]])) + moves
        inside = (prior.lower <= proposals) & (proposals <= prior.upper)
        problem.tally.evaluations += 1 + int(inside.all(axis=1).sum())
        return states

    def estimate(particles: int, point: Array) -> float:
        return compiled(particles).estimate(whole.points(point))

    def counted(particles: int, point: Array) -> float:
        problem.tally.evaluations += 1
        return estimate(particles, point)

    tuning = partial(
        settings.warmed_up,
        lambda count: warm_up(partial(run, count), prior, settings.chains, rng, min(effort, 1)),
        counted,
        *_TUNING[settings.likelihood],
    )
    particles, starts, proposal, doubts = once(tuning, rng)
    if settings.proposal == "paper":
        proposal = Proposal(PAPER_PROPOSAL.covariance[np.ix_(whole.free, whole.free)], 0.0)

    def chain(start: Array, own: Generator) -> Array:
        states = run(particles, start, *proposal.mixed(length, prior, own), own)
        return states[settings.thin - 1 :: settings.thin]

    draws = np.array(each_chain(chain, list(starts), settings.parallel, rng))
    if is_exact:  # the weights of the other filter are exact, given a state
        with uncharged():  # a diagnostic, like R-hat
            doubts += filter_doubts(partial(estimate, particles), draws, particles)
    return DeclaredPosterior(draws, doubts=doubts, particles=particles)


def leaps(count: int, dimension: int, rng: Generator) -> Array:
    """Moves of every size from 0.003 to 3 decades, which suit any posterior now and then."""
    shape = (count, dimension)
    return rng.standard_normal(shape) * 10 ** rng.uniform(-2.5, 0.5, shape)


class Proposal(NamedTuple):
    """Normal moves, with a share of leaps to cross between a peak and a plateau, and of jumps."""

    covariance: Array  # of the normal moves
    leap_share: float
    jump_share: float = 0.0
    centre: Array | None = None  # of the posterior; without one, all jumps are from the prior
    widening: float = 1.0  # of the jumps, against the fit

    def __call__(self, count: int, rng: Generator) -> Array:
        """The moves of a random walk."""
        dimension = len(self.covariance)
        moves = rng.standard_normal((count, dimension)) @ np.linalg.cholesky(self.covariance).T
        leaping = rng.random(count) < self.leap_share
        moves[leaping] = leaps(int(leaping.sum()), dimension, rng)
        return moves

    def mixed(self, count: int, prior: UniformPrior, rng: Generator) -> tuple[Array, Jumps]:
        """Those moves, with jumps in the place of some."""
        moves, kinds, dimension = self(count, rng), rng.random(count), len(self.covariance)
        jumping = kinds < self.jump_share
        anywhere = jumping if self.centre is None else kinds < _FROM_PRIOR * self.jump_share
        places = rng.random((int(anywhere.sum()), dimension))
        moves[anywhere] = prior.lower + (prior.upper - prior.lower) * places
        if self.centre is None:
            return moves, Jumps(jumping, prior.lower, np.zeros((0, dimension)), 0.0, 0.0)
        near = np.flatnonzero(jumping & ~anywhere)
        scale = self.widening * math.sqrt(_DEGREES * dimension) / _SCALE
        root = scale * np.linalg.cholesky(self.covariance)
        normal = rng.standard_normal((len(near), dimension)) @ root.T
        moves[near] = self.centre + normal / np.sqrt(rng.chisquare(_DEGREES, (len(near), 1)))
        power = (_DEGREES + dimension) / 2
        volume = math.pi ** (dimension / 2) * math.gamma(_DEGREES / 2) / math.gamma(power)
        volume *= np.prod(np.diag(root) / (prior.upper - prior.lower))  # of the t, over the prior's
        floor = float(volume * _FROM_PRIOR / (1 - _FROM_PRIOR))
        return moves, Jumps(jumping, self.centre, np.linalg.inv(root), power, floor)


PAPER_PROPOSAL = Proposal(np.diag([0.5, 0.05]), leap_share=0.0)


def warm_up(
    run: Run, prior: UniformPrior, chains: int, rng: Generator, effort: float = 1.0
) -> tuple[Array, Proposal]:
    """Where each chain stands after warm-up, and the proposal to use from then on.

    It takes the share `effort` of the usual steps. The chains never exchange states, so R-hat can
    still tell when they have found different peaks.
    """
    states = spread_starts(prior, chains, rng)
    proposal = Proposal(np.eye(len(prior.names)), leap_share=1.0, jump_share=0.25)
    for stage, steps in enumerate(_SEARCH_STEPS + _FITTING_STEPS, start=1):
        count = round(effort * steps)
        walks = np.array([run(state, *proposal.mixed(count, prior, rng)) for state in states])
        states, proposal = walks[:, -1], proposal._replace(jump_share=0.0)
        if stage >= len(_SEARCH_STEPS):
            proposal = _fitted(walks, _WIDENING[stage - len(_SEARCH_STEPS)])
    return states, proposal


def _fitted(walks: Array, widening: float) -> Proposal:
    dimension = walks.shape[-1]
    settled = walks[:, walks.shape[1] // 4 :].reshape(-1, dimension)
    centre = settled.mean(axis=0)
    covariance = (settled - centre).T @ (settled - centre) / len(settled)
    # The ridge keeps a proposal alive when the chains have barely moved.
    covariance += np.diag(0.02 * np.diag(covariance) + 1e-7)
    return Proposal(_SCALE**2 / dimension * covariance, _LEAP_SHARE, _JUMP_SHARE, centre, widening)
