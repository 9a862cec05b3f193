"""How long cells keep their direction, measured with no model of their turns.

C(t) is the sum of s·s′ over the pairs of steps of one track that are t apart, over the sum of
|s||s′|. The persistence time P is from a weighted fit of A exp(−t / P), over lags up to P.
Where direction is lost within two frames, or kept for longer than the tracks, P is only bounded.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.numerics.blas import one_blas_thread
from vjpsweep.track_stats.frames import Frames, Integers
from vjpsweep.track_stats.resampling import UNKNOWN, Cells, Estimate
from vjpsweep.track_stats.shared_motion import shares_direction

_FIRST_LAG = 2  # position noise touches only neighbouring steps
_LEAST_LAGS = 3
_WEIGHT_LEFT = 1 / 3  # no lag is used that has less of the first one's weight
_MOST_CELLS = 2_000  # past these, tracks are resampled in groups
_MOST_LAGS = 200  # past these, neighbouring lags are pooled
_SHORTEST, _LONGEST = 0.25, 100  # the P that is tried: in frames, and in last lags
_BEYOND = 3  # last lags, which are about twice a track's length: no longer P is estimated
_FORGOTTEN = 0.1  # of the first lags' C; P cannot be later than the lag at which C falls to this
_ROWS = 24  # resamples that are fitted together: few enough to stay in the processor's cache


class Persistence(NamedTuple):
    time: Estimate  # seconds. A bound has a NaN estimate; all is NaN if the tracks are too short
    lags: Array  # seconds
    memory: Array  # C at each
    amplitude: float  # A
    less_mean: bool  # whether the mean step was taken from every step


def persistence(tracks: tuple[Array, ...], dt: float, cells: Cells, rng: Generator) -> Persistence:
    """Of positions over (frame, dimension), with an interval from resampling `cells`.

    If the tracks share a direction, it is the time of their motion about the mean step.
    """
    frames = Frames.of(tracks)
    steps = frames.steps
    if less_mean := shares_direction(frames):
        steps = steps - np.nanmean(steps, axis=0)
    lags, products, weights = _sums(np.nan_to_num(steps), np.cumsum([*map(len, tracks)]), cells)
    if len(lags) < 2:
        return Persistence(UNKNOWN, lags * dt, lags * np.nan, np.nan, less_mean)
    if len(products) > _MOST_CELLS:
        cells = cells._replace(starts=np.arange(0, len(products), len(products) // _MOST_CELLS + 1))
        products, weights = (np.add.reduceat(sums, cells.starts) for sums in (products, weights))
    counts = np.vstack([np.ones(len(products)), cells.counts(rng)])
    products, weights = counts @ products, counts @ weights
    memories = products / np.where(weights > 0, weights, np.nan)
    times, amplitudes = _decay(lags, products, weights, memories)
    ends = np.quantile(np.log(times[1:] / times[0]), [0.025, 0.975]) * cells.widening
    time = Estimate(*(times[0] * np.exp([0, min(ends[0], 0), max(ends[1], 0)])).tolist())
    first = products[:, :_LEAST_LAGS].sum(axis=1) / np.maximum(
        weights[:, :_LEAST_LAGS].sum(axis=1), 1e-300
    )
    time = _bounded(time, first[0], 1.96 * cells.widening * first[1:].std(), lags[-1])
    seconds = Estimate(*(dt * end for end in time))
    return Persistence(seconds, lags * dt, memories[0], float(amplitudes[0]), less_mean)


def _bounded(time: Estimate, first: float, error: float, last_lag: float) -> Estimate:
    """`time`, in frames, less what the lags cannot tell. C starts at `first` ± `error`."""
    if first < max(error, 0.02):  # no memory is seen, so bound one that starts at 1
        most = first + error
        upper = -(_FIRST_LAG + 1) / np.log(most) if 0 < most < 0.5 else 0
        return Estimate(np.nan, 0.0, max(upper, _FIRST_LAG)) if most < 0.5 else UNKNOWN
    if time.upper > _LONGEST / 3 * last_lag:  # the end of the search, and not of the data
        time = time._replace(upper=np.inf)
    if time.lower < 2 * _SHORTEST:
        time = time._replace(lower=0.0)
    if time.estimate < _FIRST_LAG:
        return Estimate(np.nan, 0.0, max(time.upper, _FIRST_LAG))
    if time.estimate > _BEYOND * last_lag:
        return Estimate(np.nan, min(time.lower, _BEYOND * last_lag), np.inf)
    return time


def _sums(steps: Array, stops: Integers, cells: Cells) -> tuple[Array, Array, Array]:
    """The lags in frames, and the sums of s·s′ and of |s||s′| over (cell, lag).

    The tracks end at `stops`, and a missing step is 0.
    """
    columns = np.column_stack([np.linalg.norm(steps, axis=1), steps])
    parts = []  # for each cell, over (lag, 2): its steps with all the later ones of its track
    for start, stop in zip(cells.starts, [*cells.starts[1:], len(steps)], strict=True):
        later = columns[start : stops[np.searchsorted(stops, start, side="right")]]
        size = 1 << int(len(later) + stop - start).bit_length()
        spectrum = np.fft.rfft(later.T, size) * np.fft.rfft(later[: stop - start].T, size).conj()
        sums = np.fft.irfft(spectrum, size)[:, : len(later)]
        parts.append(np.column_stack([sums[1:].sum(axis=0), sums[0]])[_FIRST_LAG:])

    total = np.zeros(max(map(len, parts)) + 1)
    for part in parts:
        total[: len(part)] += part[:, 1]
    if not total.max() > 1e-9 * np.sum(columns[:, 0] ** 2):
        return np.empty(0), np.empty((len(parts), 0)), np.empty((len(parts), 0))
    # The first fall, since the pairs across a long gap would bring the weight back up.
    smooth = sliding_window_view(np.pad(total, (0, 3)), 4).max(axis=1)
    last = int(total.argmax() + np.argmax(smooth[total.argmax() :] < _WEIGHT_LEFT * total.max()))
    last = max(last, min(_LEAST_LAGS, int(np.sum(total > 1e-9 * total.max()))))
    pool = np.arange(last)
    if last > _MOST_LAGS:
        pool = np.searchsorted(np.unique(np.geomspace(1, last, _MOST_LAGS).astype(int)), pool + 1)
    pooled = np.array(
        [[np.bincount(pool[: len(part)], c, pool[-1] + 1) for c in part[:last].T] for part in parts]
    )
    lags = _FIRST_LAG + np.bincount(pool, np.arange(last)) / np.bincount(pool)
    return lags, pooled[:, 0], np.maximum(pooled[:, 1], 0)


def _decay(lags: Array, products: Array, weights: Array, memories: Array) -> tuple[Array, Array]:
    """P and A for each row."""
    times, amplitudes = _fit_up_to(np.full(len(products), lags[-1]), lags, products, weights)
    # Chance correlations at long lags must not pass for a faint memory that outlasts its own end.
    gone = memories < _FORGOTTEN * np.nan_to_num(memories[:, :_LEAST_LAGS]).max(axis=1)[:, None]
    ends = np.where(gone.any(axis=1), lags[gone.argmax(axis=1)], np.inf)
    late = times > ends
    times[late], amplitudes[late] = _fit_up_to(ends[late], lags, products[late], weights[late])
    return times, amplitudes


@one_blas_thread()
def _fit_up_to(most: Array, lags: Array, products: Array, weights: Array) -> tuple[Array, Array]:
    """The window, of at most `most` frames, and P are adjusted in turn until they agree."""
    grid = np.geomspace(_SHORTEST, _LONGEST * lags[-1], 600)
    curves = np.exp(-np.minimum((lags[:, None] - lags[0]) / grid, 300))
    gaps, least = np.diff(lags, prepend=lags[0] - 1), lags[:_LEAST_LAGS][-1]
    times, amplitudes, squares = np.empty(len(most)), np.empty(len(most)), curves**2
    for start in range(0, len(most), _ROWS):
        own = slice(start, start + _ROWS)
        window = widest = np.maximum(most[own], least)
        for _ in range(12):
            inside = np.clip((window[:, None] - lags) / gaps + 1, 0, 1)
            overlap = (inside * products[own]) @ curves
            norm = (inside * weights[own]) @ squares + 1e-300
            best = np.argmax(np.maximum(overlap, 0) ** 2 / norm, axis=1)
            window = np.sqrt(window * np.clip(grid[best], least, widest))
        rows, times[own] = np.arange(len(best)), grid[best]
        amplitudes[own] = overlap[rows, best] / norm[rows, best] * np.exp(lags[0] / grid[best])
    return times, amplitudes
