"""How far a posterior is from a reference, how many exact draws that is worth, and ranks of truths.

n independent draws from a law F lie at a mean Wasserstein-1 distance of about c / √n from it, where
c = √(2/π) ∫ √(F (1 − F)) dx. So a posterior at the distance W is worth (c / W)² equivalent draws.
That counts bias and Monte Carlo error together. Draws lie along the last axis of every array here.

With far peaks, that distance is ruled by the share in each, and cannot see inside them. So it is
also taken of ranks among the reference's draws, which can. That one cannot tell a near miss from a
far one, so it only ever lowers the worth, and only where it is clearly the worse.
"""

import math
from itertools import combinations

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array

QUANTILES = 1_000  # moves a distance by about a 2,000th of the reference's range at most


def quantile_function(draws: Array) -> Array:
    """Equally weighted points that stand for each row of `draws`: (parameter, QUANTILES)."""
    levels = (np.arange(QUANTILES) + 0.5) / QUANTILES
    return np.quantile(draws, levels, axis=-1, method="inverted_cdf").T


def wasserstein(draws: Array, reference: Array) -> Array:
    """The Wasserstein-1 distance between matching rows, which may differ in length."""
    from scipy.stats import wasserstein_distance  # slow to import, and only references need it

    return np.array([wasserstein_distance(*rows) for rows in zip(draws, reference, strict=True)])


def fractional_rank(truth: Array, draws: Array, rng: Generator) -> Array:
    """The rank of each true value in its row of draws, scaled to lie between 0 and 1.

    Among n draws of the right posterior the truth takes each of n + 1 places equally often.
    Spreading it over its place, and over those it ties for, makes it uniform whatever n is.
    """
    ranks = []
    for value, row in zip(truth.tolist(), draws, strict=True):
        below, ties = np.count_nonzero(row < value), np.count_nonzero(row == value)
        rank = (below + rng.random() * (ties + 1)) / (len(row) + 1)
        ranks.append(math.nan if math.isnan(value) else rank)
    return np.array(ranks)


_CLEARLY_WORSE = 1.5  # a ratio of the two errors that exact draws of one peak hardly ever reach
_LEAST_EIGENVALUE = 1e-12  # of a correlation matrix that can be inverted


def equivalent_draws(draws: Array, reference: Array) -> Array:
    """What each row of `draws` is worth, against that row of `reference`."""
    with np.errstate(divide="ignore"):
        return _errors(draws, reference) ** -2.0


def _errors(draws: Array, reference: Array) -> Array:
    """For each row, W / c."""

    def error(ours: Array, theirs: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return wasserstein(ours, theirs) / one_draw_distance(theirs)

    plain = error(draws, reference)
    ranked = error(*(np.array([*map(_ranks, rows, reference)]) for rows in (draws, reference)))
    return np.maximum(plain, ranked / _CLEARLY_WORSE)


def _ranks(values: Array, among: Array) -> Array:
    points, counts = np.unique(among, return_counts=True)
    return np.interp(values, points, np.cumsum(counts) - counts / 2)


def joint_equivalent_draws(draws: Array, reference: Array) -> float:
    """One number for all the parameters, which also catches a wrong correlation between them.

    Both sets of draws are whitened by the reference's covariance. W / c is averaged over each axis,
    and over the sum and the difference of each pair. It is NaN if the reference has no spread in
    some direction.
    """
    spread = reference.std(axis=1)
    if not (spread > 0).all():
        return np.nan
    values, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(reference)))
    if values.min() < _LEAST_EIGENVALUE:
        return np.nan
    # The symmetric root of the correlation, so that neither units nor order of parameters matter.
    axes = (vectors / np.sqrt(values)) @ vectors.T / spread
    pairs = [a + sign * b for a, b in combinations(axes, 2) for sign in (1, -1)]
    errors = []
    for direction in [*axes, *pairs]:
        errors.append(_errors((direction @ draws)[None], (direction @ reference)[None]))
    with np.errstate(divide="ignore"):
        return float(np.mean(errors) ** -2)


def one_draw_distance(reference: Array) -> Array:
    """The constant c, for each row."""
    count = reference.shape[-1]
    below = np.arange(1, count) / count
    return np.sqrt(2 / np.pi) * np.diff(np.sort(reference)) @ np.sqrt(below * (1 - below))
