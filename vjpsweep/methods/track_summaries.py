"""General summaries of tracks, for a model that has none.

Step lengths tell speeds and noise, angles tell turns, and displacements over longer times tell
persistence. Only differences of positions are used, so it does not matter where a track starts.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.numerics.jit import inline, kernel
from vjpsweep.numerics.lanes import known_sum

# From (data set, frame, dimension), with each set's tracks end to end, to (data set, summary).
TrackSummary = Callable[[Array], Array]
Integers = NDArray[np.int64]

_LEVELS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])
_LAGS = (2, 4, 8, 16, 32)
_LEAST_ANGLE = 1e-6
_PADDING = max(_LAGS)

# The rows of means. Of steps: their length, its square, its variance, its covariance with the next
# step's, and the square of the change to the next step.
_LENGTH, _SQUARE, _VARIANCE, _LENGTH_COVARIANCE, _CHANGE = range(5)
_DRIFT = 5  # a row for each axis
_COVARIANCE = 8  # of steps that are 1, 2 and 3 frames apart
_COSINE, _SINE = 11, 13  # of an angle, and then its product with the next angle's
_COSINE_SQUARED = 15
_DISPLACEMENT = 16  # squared, with a row for each lag
_MEANS = _DISPLACEMENT + len(_LAGS)


def general_summary(observed: Array, lengths: list[int], with_counts: bool) -> TrackSummary:
    """For data sets like `observed`, whose tracks have these lengths and lie end to end.

    More than three columns are taken as separate series, with the correlations of their steps.
    `with_counts` adds the frames that are present, which tell of tracks that end or have gaps.
    """
    stops, columns = np.cumsum(lengths), observed.shape[1]
    groups = [slice(None)] if columns <= 3 else [slice(i, i + 1) for i in range(columns)]
    each = [step_summary(tuple(np.split(observed[:, group], stops[:-1]))) for group in groups]

    def summary(batch: Array) -> Array:
        parts = [of(batch[..., group]) for of, group in zip(each, groups, strict=True)]
        if columns > 3:  # of each series with the next
            steps = np.nan_to_num(np.delete(np.diff(batch, axis=1), stops[:-1] - 1, axis=1))
            steps /= np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
            parts.append(np.sum(steps[..., 1:] * steps[..., :-1], axis=1))
        if with_counts:
            tracks = np.split(~np.isnan(batch).any(axis=2), stops[:-1], axis=1)
            present = sum(track.sum(axis=1) for track in tracks)
            spanned = sum(track.shape[1] - track[:, ::-1].argmax(axis=1) for track in tracks)
            counts = np.log(np.column_stack([spanned, (present + 0.5) / spanned]))
            # Each weighs as much as all the rest, which longer tracks match by being steadier.
            parts.append(counts.repeat(sum(part.shape[1] for part in parts), axis=1))
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    return summary


def step_summary(tracks: tuple[Array, ...]) -> TrackSummary:
    """For data sets with the lengths of `tracks`. A missing frame is left out of every summary."""
    owner = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
    lags = np.array([lag for lag in _LAGS if 2 * lag < max(map(len, tracks))], dtype=np.int64)
    seen = np.linalg.norm(np.diff(np.concatenate(tracks), axis=0), axis=1)[np.diff(owner) == 0]
    # Lengths far below the data's count as equal, so that a step of 0 has a logarithm.
    floor = 1e-4 * float(np.mean(seen[seen > 0])) if (seen > 0).any() else 1e-12

    def log_size(squares: Array) -> Array:
        return np.log(squares + floor**2) / 2

    def summary(batch: Array) -> Array:
        count, frames, dimensions = batch.shape
        squares = np.empty((3, count, frames))
        means = np.full((_MEANS, count), np.nan)
        _measure(np.ascontiguousarray(batch, dtype=float), owner, lags, squares, means)
        power, variance = means[_SQUARE] + floor**2, means[_VARIANCE] + floor**2
        columns = [
            log_size(_quantiles(squares[0])),
            log_size(_quantiles(squares[1])),
            *map(log_size, (power, means[_LENGTH] ** 2, variance, means[_CHANGE])),
            means[_LENGTH_COVARIANCE] / variance,
            *means[_DRIFT : _DRIFT + dimensions] / np.sqrt(power),
            *means[_COVARIANCE : _COVARIANCE + 3] / power,
            *log_size(means[_DISPLACEMENT : _DISPLACEMENT + len(lags)]),
            *means[_COSINE : _COSINE + 2],
        ]
        if dimensions > 1:
            columns += [means[_COSINE_SQUARED], np.log(_quantiles(squares[2])) / 2]
        if dimensions == 2:
            columns += [*means[_SINE : _SINE + 2]]
        return np.column_stack(columns)

    return summary


def _quantiles(values: Array) -> Array:
    """Of each row's known values, over (row, level). The rows are left sorted."""
    last = np.maximum((~np.isnan(values)).sum(axis=1, keepdims=True) - 1, 0)
    values.sort(axis=1)
    return np.take_along_axis(values, np.rint(last * _LEVELS).astype(int), axis=1)


@kernel
def _measure(batch: Array, owner: Integers, lags: Integers, squares: Array, means: Array) -> None:
    """Fill the rows of `means`, and `squares` of the steps, of their changes and of the angles."""
    count, frames, dimensions = batch.shape
    # Padded with NaN, for the frames beyond the last. Axes that the data lack stay 0.
    vectors, rows = np.zeros((3, 3, frames + _PADDING)), np.full((4, frames + _PADDING), np.nan)
    positions, steps, headings = vectors[0], vectors[1], vectors[2]
    lengths, cosines, sines, terms = rows[0], rows[1], rows[2], rows[3]
    same_track = np.full((3 + len(lags), frames), np.nan)  # 0 if it is, that many frames on
    for row in range(len(same_track)):
        lag = row + 1 if row < 3 else lags[row - 3]
        for k in range(frames - lag):
            same_track[row, k] = 0.0 if owner[k + lag] == owner[k] else np.nan
    for k in range(frames, frames + _PADDING):
        positions[0, k] = steps[0, k] = headings[0, k] = np.nan

    for i in range(count):
        for axis in range(dimensions):
            for k in range(frames):
                positions[axis, k] = batch[i, k, axis]
            for k in range(frames):
                steps[axis, k] = positions[axis, k + 1] - positions[axis, k] + same_track[0, k]
            means[_DRIFT + axis, i] = _mean(steps[axis], frames)
        for k in range(frames):
            squares[0, i, k] = _dot(steps, k, k)
            lengths[k] = np.sqrt(_dot(steps, k, k))
        for k in range(frames):
            squares[1, i, k] = _squared_change(steps, k, k + 1)
        means[_SQUARE, i] = _mean(squares[0, i], frames)
        means[_CHANGE, i] = _mean(squares[1, i], frames)
        for row in range(3):
            for k in range(frames):
                terms[k] = _dot(steps, k, k + row + 1) + same_track[row, k]
            means[_COVARIANCE + row, i] = _mean(terms, frames)
        for row, lag in enumerate(lags):
            for k in range(frames):
                terms[k] = _squared_change(positions, k, k + lag) + same_track[3 + row, k]
            means[_DISPLACEMENT + row, i] = _mean(terms, frames)

        for axis in range(dimensions):  # the heading of a step of 0 is 0
            for k in range(frames):
                headings[axis, k] = steps[axis, k] / (1e-300 if lengths[k] == 0 else lengths[k])
        for k in range(frames):
            cosines[k] = _dot(headings, k, k + 1)
            sines[k] = headings[0, k] * headings[1, k + 1] - headings[1, k] * headings[0, k + 1]
        for k in range(frames):
            chord = 2 - 2 * cosines[k]  # the squared angle, where that is small
            squares[2, i, k] = _LEAST_ANGLE**2 if chord < _LEAST_ANGLE**2 else chord
        means[_COSINE, i], means[_SINE, i] = _mean(cosines, frames), _mean(sines, frames)
        means[_COSINE + 1, i] = _mean_product(cosines, 1, terms, frames)
        means[_SINE + 1, i] = _mean_product(sines, 1, terms, frames)
        means[_COSINE_SQUARED, i] = _mean_product(cosines, 0, terms, frames)

        means[_LENGTH, i] = mean_length = _mean(lengths, frames)
        for k in range(frames):
            lengths[k] -= mean_length
        means[_VARIANCE, i] = _mean_product(lengths, 0, terms, frames)
        means[_LENGTH_COVARIANCE, i] = _mean_product(lengths, 1, terms, frames)


@inline
def _dot(vectors: Array, j: int, k: int) -> float:
    a, b = np.uint64(j), np.uint64(k)  # unsigned indices skip the test for negative ones
    x, y = vectors[0, a] * vectors[0, b], vectors[1, a] * vectors[1, b]
    return x + y + vectors[2, a] * vectors[2, b]


@inline
def _squared_change(vectors: Array, j: int, k: int) -> float:
    a, b = np.uint64(j), np.uint64(k)
    x, y = vectors[0, b] - vectors[0, a], vectors[1, b] - vectors[1, a]
    return x * x + y * y + (vectors[2, b] - vectors[2, a]) ** 2


@inline
def _mean_product(values: Array, lag: int, terms: Array, count: int) -> float:
    for k in range(count):
        terms[k] = values[k] * values[np.uint64(k + lag)]
    return _mean(terms, count)


@inline
def _mean(values: Array, count: int) -> float:
    total, known = known_sum(values, count)
    return total / known
