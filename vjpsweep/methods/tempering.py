"""Importance sampling for a posterior of any shape, by tempering.

The proposal is fitted in rounds to prior × likelihood^β, as β rises from 0 to 1. So it starts wide
and closes in on all of the mass at once. The final draws come from a proposal that is then fixed,
so their weights are unbiased.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from vjpsweep.core.arrays import Array
from vjpsweep.methods.weighted_sample import (
    LogDensity,
    Mixture,
    WeightedSample,
    effective_size,
    fit_mixture,
)

_ROUNDS = 20  # that share the evaluations
_FINAL_ROUNDS = 4  # at β = 1
_MOST_COMPONENTS = 40
_MOST_FITTED = 2_000  # points in one fit of the mixture


def learn_proposal(
    log_density: LogDensity, peaks: Mixture, evaluations: int, rng: Generator
) -> tuple[Mixture, WeightedSample]:
    """A proposal for the posterior, and the draws that it was fitted to.

    Some of each round is drawn at the known `peaks`, since tempering can lose a narrow one.
    """
    dimension = peaks.means.shape[1]
    size = min(evaluations // _ROUNDS, max(1_000, evaluations // (2 * _ROUNDS)))
    prior = Mixture(np.ones(1), np.zeros((1, dimension)), np.eye(dimension)[None])
    sample = WeightedSample(log_density, dimension)
    proposal, power = Mixture.joined((0.9, prior), (0.1, peaks)), 0.0
    final: list[Mixture] = []
    while len(sample) + size <= evaluations and len(final) < _FINAL_ROUNDS:
        sample.draw(proposal, size, rng)
        if not sample.ess:
            continue
        power = _next_power(sample, power, size / 4)
        proposal = refit(sample, peaks, rng, power)
        if power == 1:
            final.append(proposal)
    latest = final[-2:] or [proposal]
    return Mixture.joined((0.02, prior), *((1 / len(latest), each) for each in latest)), sample


def refit(sample: WeightedSample, peaks: Mixture, rng: Generator, power: float = 1) -> Mixture:
    """A proposal for prior × likelihood^power, fitted to `sample`, with wide tails."""
    fitted = _fit(sample.points, _tempered(sample, power), rng)
    return Mixture.joined((0.7, fitted), (0.25, fitted.widened(4)), (0.05, peaks))


def _tempered(sample: WeightedSample, power: float) -> Array:
    """The log weights for prior × likelihood^power."""
    log_likelihoods = sample.log_densities + np.vecdot(sample.points, sample.points) / 2
    possible = np.isfinite(log_likelihoods)
    return sample.log_weights - (1 - power) * np.where(possible, log_likelihoods, 0)


def _next_power(sample: WeightedSample, power: float, least: float) -> float:
    """The highest power that keeps an ESS of `least`, and a third of the present ESS."""
    wanted = max(least, effective_size(_tempered(sample, power)) / 3)
    if sample.ess >= wanted or power == 1:
        return 1.0
    low, high = max(power, 1e-14), 1.0
    for _ in range(14):
        middle = float(np.sqrt(low * high))
        if effective_size(_tempered(sample, middle)) >= wanted:
            low = middle
        else:
            high = middle
    return low


def _fit(points: Array, log_weights: Array, rng: Generator) -> Mixture:
    weights = softmax(log_weights)
    weights = np.minimum(weights, np.sort(weights[weights > 0])[-10:][0])  # so that none dominates
    weights /= weights.sum()
    # Light points are thinned at random, and those that stay carry the weight of the rest.
    kept = rng.random(len(points)) < _MOST_FITTED * weights
    points, weights = points[kept], np.maximum(weights[kept], 1 / _MOST_FITTED)
    components = effective_size(np.log(weights)) / (4 * points.shape[1])
    return fit_mixture(points, weights, int(np.clip(components, 1, _MOST_COMPONENTS)), rng)
