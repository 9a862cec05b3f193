"""Population Monte Carlo (Beaumont, Cornuet, Marin and Robert) on a budget of simulations."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from vjpsweep.core.arrays import Array
from vjpsweep.core.prior import UniformPrior, log_weights
from vjpsweep.methods.abc.neighbours import Neighbours, closest_rows, neighbours
from vjpsweep.methods.pieces import once
from vjpsweep.methods.simulations import Simulations

_EARLY_GENERATIONS = 7  # each spends a fourteenth of the budget
_CENTRES = 256
_FROM_PRIOR = 0.1  # this share of proposals bounds the weights, and can find a lost mode again


class Population(NamedTuple):
    near: Neighbours  # the nearest by all the summaries
    kept: Neighbours  # of those, the nearest by predicted parameters
    weights: Array  # the importance weights of `kept`
    proposal: "UniformPrior | Perturbation"  # that they were drawn from


def evolve(
    source: Simulations, prior: UniformPrior, simulations: int, rng: Generator
) -> Population:
    """The last generation. Each proposes near the one before, and keeps its nearest simulations.

    Keeping a set number, rather than all within a set distance, adapts the tolerance and fixes
    the cost beforehand.
    """
    *early, last = generation_sizes(simulations)
    return _generation(source, proposal_after(source, prior, early, rng), last, rng)


def generation_sizes(simulations: int) -> list[int]:
    early = simulations // (2 * _EARLY_GENERATIONS)
    return [early] * _EARLY_GENERATIONS + [simulations - _EARLY_GENERATIONS * early]


def proposal_after(
    source: Simulations, prior: UniformPrior, sizes: list[int], rng: Generator
) -> "UniformPrior | Perturbation":
    """What to propose from, after generations of these sizes."""

    def following(proposal: UniformPrior | Perturbation, size: int) -> Perturbation:
        population = _generation(source, proposal, size, rng)
        return Perturbation.around(population.kept.theta, population.weights, prior, rng)

    proposal: UniformPrior | Perturbation = prior
    for size in sizes:
        proposal = once(partial(following, proposal, size), rng)
    return proposal


def _generation(
    source: Simulations, proposal: "UniformPrior | Perturbation", size: int, rng: Generator
) -> Population:
    # A tenth: a wider share lets in far draws that a linear prediction mistakes for near ones.
    # Small generations keep more, for the regression's sake; the cap bounds memory.
    count = min(max(size // 10, min(size // 3, 400), 70), 10_000)
    near = neighbours(source, proposal.sample, size, count, rng)
    kept = near.take(closest_rows(near, max(count // 5, min(count // 2, 300), 60)))
    return Population(near, kept, importance_weights(kept.theta, proposal), proposal)


@dataclass(frozen=True, eq=False)
class Perturbation:
    """A mixture of the prior and of normal steps from `centres`, cut to the prior's box."""

    centres: Array
    root: Array  # the Cholesky factor of a step's covariance
    prior: UniformPrior

    @classmethod
    def around(
        cls, theta: Array, weights: Array, prior: UniformPrior, rng: Generator
    ) -> "Perturbation":
        """Steps with the population's own covariance, from centres resampled by weight."""
        # Unweighted variances keep the steps from vanishing when one weight dominates.
        covariance = np.cov(theta.T, aweights=weights, ddof=0) + np.diag(theta.var(axis=0)) / 100
        centres = rng.choice(theta, _CENTRES, p=weights / weights.sum())
        return cls(centres, np.linalg.cholesky(covariance), prior)

    def sample(self, size: int, rng: Generator) -> Array:
        theta, lower, upper = self.centres[:0], self.prior.lower, self.prior.upper
        while len(theta) < size:
            tried = self.centres[rng.integers(len(self.centres), size=size)]
            tried += rng.standard_normal(tried.shape) @ self.root.T
            fresh = rng.random(size) < _FROM_PRIOR
            tried[fresh] = self.prior.sample(int(fresh.sum()), rng)
            theta = np.concatenate([theta, tried[((lower < tried) & (tried < upper)).all(axis=1)]])
        return theta[:size]

    def density(self, theta: Array) -> Array:
        """Up to a constant: whole proposals are redrawn, so the cut scales all alike."""
        whiten = np.linalg.inv(self.root).T
        points, centres = theta @ whiten, self.centres @ whiten
        steps = np.exp(-0.5 * cdist(points, centres, "sqeuclidean")).sum(axis=1)
        normaliser = len(centres) * np.prod(np.sqrt(2 * np.pi) * np.diag(self.root))
        volume = np.prod(self.prior.upper - self.prior.lower)
        of_prior = np.exp(log_weights(self.prior, theta))
        return (1 - _FROM_PRIOR) * steps / normaliser + _FROM_PRIOR * of_prior / volume


def importance_weights(theta: Array, proposal: UniformPrior | Perturbation) -> Array:
    """The prior's density over the proposal's, up to a constant."""
    if isinstance(proposal, UniformPrior):
        return np.ones(len(theta))
    logs = log_weights(proposal.prior, theta)
    return np.exp(logs - logs.max()) / proposal.density(theta)
