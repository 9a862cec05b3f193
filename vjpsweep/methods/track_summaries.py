"""General summaries of tracks in one, two or three dimensions, for a model that has none.

Step lengths tell speeds and noise, angles tell turns, and displacements over longer times tell
persistence. Only differences of positions are used, so it does not matter where a track starts.
"""

from collections.abc import Callable

import numpy as np

from vjpsweep.core.arrays import Array

# From (data set, frame, dimension), with each set's tracks end to end, to (data set, summary).
TrackSummary = Callable[[Array], Array]

_LEVELS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])
_LAGS = (2, 4, 8, 16, 32)
_LEAST_ANGLE = 1e-6


def step_summary(tracks: tuple[Array, ...]) -> TrackSummary:
    """For data sets with the lengths of `tracks`. A missing frame is left out of every summary."""
    owner = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
    lags = [lag for lag in _LAGS if 2 * lag < max(map(len, tracks))]
    crossing = {lag: np.flatnonzero(owner[lag:] != owner[:-lag]) for lag in (1, 2, 3, *lags)}

    def displacements(positions: Array, lag: int) -> Array:
        moved = positions[..., lag:] - positions[..., :-lag]
        moved[..., crossing[lag]] = np.nan
        return moved

    def covariance(steps: Array, lag: int) -> Array:
        products = _dot(steps[..., lag:], steps[..., :-lag])
        products[:, crossing[lag][crossing[lag] < products.shape[1]]] = np.nan
        return _mean(products)

    seen = np.linalg.norm(displacements(np.concatenate(tracks).T, 1), axis=0)
    # Lengths far below the data's count as equal, so that a step of 0 has a logarithm.
    floor = 1e-4 * float(np.mean(seen[seen > 0])) if (seen > 0).any() else 1e-12

    def log_size(squares: Array) -> Array:
        return np.log(squares + floor**2) / 2

    def summary(batch: Array) -> Array:
        positions = np.ascontiguousarray(batch.transpose(2, 0, 1))
        steps = displacements(positions, 1)
        squares = _dot(steps, steps)
        lengths, power = np.sqrt(squares), _mean(squares) + floor**2
        mean_length = _mean(lengths)
        centred = lengths - mean_length[:, None]
        variance = _mean(centred**2) + floor**2
        changes = steps[..., 1:] - steps[..., :-1]
        change_squares = _dot(changes, changes)
        columns = [
            log_size(_quantiles(squares)),
            log_size(_quantiles(change_squares)),
            *map(log_size, (power, mean_length**2, variance, _mean(change_squares))),
            _mean(centred[:, 1:] * centred[:, :-1]) / variance,
            *(_mean(component) / np.sqrt(power) for component in steps),  # drift
            *(covariance(steps, lag) / power for lag in (1, 2, 3)),
            *(log_size(_mean(_dot(d, d))) for d in (displacements(positions, k) for k in lags)),
            *_of_angles(steps / np.maximum(lengths, 1e-300)),
        ]
        return np.column_stack(columns)

    return summary


def _of_angles(headings: Array) -> list[Array]:
    """Of unit vectors over (dimension, data set, step). That of a step of 0 is 0."""
    before, after = headings[..., :-1], headings[..., 1:]
    cosines = _dot(before, after)
    columns = [_mean(cosines), _mean(cosines[:, 1:] * cosines[:, :-1])]
    if len(headings) > 1:
        chords = np.maximum(2 - 2 * cosines, _LEAST_ANGLE**2)  # squared angles, where small
        columns += [_mean(cosines**2), np.log(_quantiles(chords)) / 2]
    if len(headings) == 2:
        sines = before[0] * after[1] - before[1] * after[0]
        columns += [_mean(sines), _mean(sines[:, 1:] * sines[:, :-1])]
    return columns


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("dij,dij->ij", first, second)


def _mean(values: Array) -> Array:
    """Of each row's known values, or NaN if it has none."""
    known = ~np.isnan(values)
    if values.size and known.all():
        return values.mean(axis=1)
    counts = known.sum(axis=1)
    return np.where(known, values, 0).sum(axis=1) / np.where(counts, counts, np.nan)


def _quantiles(values: Array) -> Array:
    """Of each row's known values, over (row, level)."""
    if values.shape[1] == 0:
        return np.full((len(values), len(_LEVELS)), np.nan)
    last = np.maximum((~np.isnan(values)).sum(axis=1, keepdims=True) - 1, 0)
    return np.take_along_axis(np.sort(values, axis=1), np.rint(last * _LEVELS).astype(int), axis=1)
