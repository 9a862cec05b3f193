"""Dependence among draws that their shape does not declare: repeats, and chains laid out wrongly.

Chains show in the variogram: the mean squared difference between the ranks of draws that are a
given lag apart. Unlike an autocorrelation, it is level at short lags for independent draws that
were sorted, as by their distance in ABC.
"""

import numpy as np

from vjpsweep.core.arrays import Array

MIN_DRAWS = 100  # fewer are doubtful as it is

_STANDARD_ERRORS = 6  # of a dip in the variogram, so that chance all but never makes one
_DIP = 0.8  # and its least depth, as a ratio
_FAR_LAG = 8
_SORTED = 0.95  # the rank correlation with their order at which draws count as sorted
_BATCHES = 16


def merged_weights(draws: Array, weights: Array | None) -> Array | None:
    """The total weight of each distinct row of `draws`, or None if no row repeats.

    Draws from a lattice repeat however independent they are, so they give None too.
    """
    first = np.sort(draws[:, 0])
    if (first[1:] != first[:-1]).all():
        return None
    order = np.lexsort(draws.T)
    changes = (draws[order[1:]] != draws[order[:-1]]).any(axis=1)
    distinct = 1 + changes.sum()
    if distinct == len(draws) or distinct >= 2 * max(len(np.unique(c)) for c in draws.T):
        return None
    groups = np.concatenate([[0], np.cumsum(changes)])
    return np.bincount(groups, None if weights is None else weights[order]).astype(float)


def flattened_chains(draws: Array) -> Array | None:
    """The (chain, draw, parameter) that `draws` were flattened from, or None if they show none.

    Chains that were laid end to end come back as one.
    """
    # Resampling puts copies side by side, which is no sign of a chain.
    moved = np.concatenate([[True], (draws[1:] != draws[:-1]).any(axis=1)])
    ranks = _ranks(draws if moved.all() else draws[moved])
    count = ranks.shape[1]
    if count < MIN_DRAWS or (ranks[:, 1:] >= ranks[:, :-1]).all(axis=1).any():
        return None
    if (ranks[:, 1:] <= ranks[:, :-1]).all(axis=1).any():
        return None
    dip = min(_DIP, np.exp(-_STANDARD_ERRORS * np.sqrt(2 / count)))
    for series, gaps in zip(ranks, _variogram(ranks), strict=True):
        lag = 1 + int(gaps[1:].argmin())
        interleaved, end_to_end = gaps[lag] < dip * gaps[1], gaps[1] < dip * gaps[_FAR_LAG]
        if (interleaved or end_to_end) and not _by_design(series):
            chains = lag if interleaved else 1
            steps = len(draws) // chains
            return draws[: steps * chains].reshape(steps, chains, -1).swapaxes(0, 1)
    return None


def swapped_axes(chains: Array) -> bool:
    """Whether `chains`, given as (chain, draw, parameter), are really (draw, chain, parameter).

    True chains are in no order, so neighbours are no more alike than any other two.
    """
    rows, columns, parameters = chains.shape
    if rows < _FAR_LAG or columns < 2:
        return False
    far = min(_FAR_LAG, rows // 2)
    for ranks in _ranks(chains.reshape(-1, parameters)).reshape(parameters, rows, columns):
        near = ((ranks[1:] - ranks[:-1]) ** 2).mean(axis=1)[: rows - far]
        apart = ((ranks[far:] - ranks[:-far]) ** 2).mean(axis=1)
        along = ((ranks[:, 1:] - ranks[:, :-1]) ** 2).mean()
        gain = apart - near
        error = gain.std(ddof=1) / np.sqrt(len(gain))
        if near.mean() < _DIP * min(apart.mean(), along) and gain.mean() > _STANDARD_ERRORS * error:
            return True
    return False


def _ranks(draws: Array) -> Array:
    """As (parameter, draw), about a mean of 0. Equal values have equal ranks."""
    from scipy.stats import rankdata  # slow to import, and only users' methods need it

    ranks = rankdata(draws.T, method="min", axis=1)
    return ranks - ranks.mean(axis=1, keepdims=True)


def _variogram(ranks: Array) -> Array:
    """For each row, at lags from 0 to a quarter of its length."""
    count = ranks.shape[1]
    lags = np.arange(count // 4 + 1)
    size = 1 << (count + len(lags)).bit_length()
    spectrum = np.fft.rfft(ranks, size)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, : len(lags)]
    squares = np.cumsum(ranks**2, axis=1)
    heads = squares[:, count - 1 - lags]
    tails = squares[:, -1:] - squares[:, lags] + ranks[:, lags] ** 2
    return (heads + tails - 2 * products) / (count - lags)


def _by_design(ranks: Array) -> bool:
    """Whether `ranks` are all but sorted, or more even than chance, as quasi-random points are."""
    order = np.arange(len(ranks)) - (len(ranks) - 1) / 2
    if abs(ranks @ order) > _SORTED * np.sqrt((ranks @ ranks) * (order @ order)):
        return True
    size = len(ranks) // _BATCHES
    means = ranks[: size * _BATCHES].reshape(_BATCHES, size).mean(axis=1)
    return bool(size * means.var(ddof=1) < 0.3 * ranks.var())
