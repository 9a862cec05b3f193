"""How long cells keep their direction, measured with no model of their turns.

C(t) is the sum of s·s′ over the pairs of steps of one track that are t apart, over the sum of
|s||s′|. The persistence time P is from a weighted fit of A exp(−t / P), over lags up to P.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import correlate

from vjpsweep.core.arrays import Array
from vjpsweep.measures.resampling import Cells, Estimate

_FIRST_LAG = 2  # position noise touches only neighbouring steps
_LEAST_LAGS = 3
_WEIGHT_LEFT = 1 / 3  # no lag is used that has less of the first one's weight
_MOST_LAGS = 200  # past these, neighbouring lags are pooled
_SHORTEST, _LONGEST = 0.25, 100  # the P that can be given: in frames, and in last lags


class Persistence(NamedTuple):
    time: Estimate  # seconds; NaN if the tracks are too short to have any
    lags: Array  # seconds
    memory: Array  # C at each
    amplitude: float  # A


def persistence(tracks: tuple[Array, ...], dt: float, cells: Cells, rng: Generator) -> Persistence:
    """Of positions over (frame, dimension), with an interval from resampling `cells`."""
    lags, products, weights = _sums(tracks, cells)
    if len(lags) < 2:
        return Persistence(Estimate(np.nan, np.nan, np.nan), lags * dt, lags * np.nan, np.nan)
    counts = np.vstack([np.ones(len(products)), cells.counts(rng)])
    products, weights = counts @ products, counts @ weights
    times, amplitudes = _decay(lags, products, weights)
    ends = np.quantile(np.log(times[1:] / times[0]), [0.025, 0.975]) * cells.widening
    time = times[0] * dt * np.exp([0, min(ends[0], 0), max(ends[1], 0)])
    memory = products[0] / np.where(weights[0] > 0, weights[0], np.nan)
    return Persistence(Estimate(*time.tolist()), lags * dt, memory, float(amplitudes[0]))


def _sums(tracks: tuple[Array, ...], cells: Cells) -> tuple[Array, Array, Array]:
    """The lags in frames, and the sums of s·s′ and of |s||s′| over (cell, lag)."""
    positions, stops = np.concatenate(tracks), np.cumsum([len(track) for track in tracks])
    steps = np.nan_to_num(np.diff(positions, axis=0, append=np.nan))
    steps[stops - 1] = 0
    columns = np.column_stack([np.linalg.norm(steps, axis=1), steps])
    parts = []  # for each cell, over (lag, 2): its steps with all the later ones of its track
    for start, stop in zip(cells.starts, [*cells.starts[1:], len(steps)], strict=True):
        later = columns[start : stops[np.searchsorted(stops, start, side="right")]]
        own = stop - start
        sums = np.array([correlate(column, column[:own])[own - 1 :] for column in later.T])
        parts.append(np.column_stack([sums[1:].sum(axis=0), sums[0]])[_FIRST_LAG:])

    total = np.zeros(max(map(len, parts)) + 1)
    for part in parts:
        total[: len(part)] += part[:, 1]
    if not total.max() > 1e-9 * np.sum(columns[:, 0] ** 2):
        return np.empty(0), np.empty((len(parts), 0)), np.empty((len(parts), 0))
    last = np.flatnonzero(total >= _WEIGHT_LEFT * total.max())[-1] + 1
    last = max(last, min(_LEAST_LAGS, int(np.sum(total > 1e-9 * total.max()))))
    pool = np.arange(last)
    if last > _MOST_LAGS:
        pool = np.searchsorted(np.unique(np.geomspace(1, last, _MOST_LAGS).astype(int)), pool + 1)
    pooled = np.array(
        [[np.bincount(pool[: len(part)], c, pool[-1] + 1) for c in part[:last].T] for part in parts]
    )
    lags = _FIRST_LAG + np.bincount(pool, np.arange(last)) / np.bincount(pool)
    return lags, pooled[:, 0], np.maximum(pooled[:, 1], 0)


def _decay(lags: Array, products: Array, weights: Array) -> tuple[Array, Array]:
    """P and A for each row. The window and P are brought to agree by turns."""
    grid = np.geomspace(_SHORTEST, _LONGEST * lags[-1], 600)
    curves = np.exp(-np.minimum((lags[:, None] - lags[0]) / grid, 300))
    gaps, least = np.diff(lags, prepend=lags[0] - 1), lags[:_LEAST_LAGS][-1]
    window, rows = np.full(len(products), lags[-1]), np.arange(len(products))
    for _ in range(12):
        inside = np.clip((window[:, None] - lags) / gaps + 1, 0, 1)
        overlap, norm = (inside * products) @ curves, (inside * weights) @ curves**2 + 1e-300
        best = np.argmax(np.maximum(overlap, 0) ** 2 / norm, axis=1)
        window = np.sqrt(window * np.clip(grid[best], least, lags[-1]))
    return grid[best], overlap[rows, best] / norm[rows, best] * np.exp(lags[0] / grid[best])
