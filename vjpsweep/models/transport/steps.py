"""Tracks as the steps between the frames that were seen, and their summaries for ABC."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.numerics.jit import kernel

_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)
_LAGS = (1, 2, 4, 8)
_SLOW = (0.1, 0.3)  # as shares of the root mean square step
_SUMMARIES = 3 * len(_LEVELS) + 2 * len(_LAGS) + 12 * len(_SLOW) + 6


class Steps(NamedTuple):
    """Those of all tracks, end to end. A step spans any missing frames."""

    length: Array  # signed
    frames: NDArray[np.int64]  # that it spans
    first: NDArray[np.bool_]  # whether it is the first of its track


def steps_of(tracks: Sequence[Array]) -> Steps:
    each = [_steps(np.ascontiguousarray(track[:, 0], dtype=float)) for track in tracks]
    return each[0] if len(each) == 1 else Steps(*map(np.concatenate, zip(*each, strict=True)))


@kernel
def _steps(track: Array) -> Steps:
    length, frames = np.empty(len(track)), np.empty(len(track), np.int64)
    first, count, last = np.zeros(len(track), np.bool_), 0, -1
    for frame in range(len(track)):
        if not math.isnan(track[frame]):
            if last >= 0:
                length[count], frames[count] = track[frame] - track[last], frame - last
                first[count] = count == 0
                count += 1
            last = frame
    return Steps(length[:count], frames[:count], first[:count])


def summaries(data: Observations) -> Array:
    """Sizes of steps each way tell the speeds, changes of step the noise, and signs the rates."""
    steps = steps_of(data.positions)
    moves = steps.length / steps.frames
    changes = np.abs(moves[1:] - moves[:-1])[~steps.first[1:]]
    changes.sort()
    return _summaries(moves, steps.first, np.sort(moves), changes)


@kernel
def _summaries(moves: Array, first: NDArray[np.bool_], ordered: Array, changes: Array) -> Array:
    count, total, power, backward = len(moves), 0.0, 1e-200, 0
    for move in moves:
        total, power, backward = total + move, power + move * move, backward + (move < 0)
    mean, size = total / max(count, 1), math.sqrt(power / max(count, 1))
    found, at = np.zeros(_SUMMARIES), 0
    for part, sign in ((ordered[:backward], -1.0), (ordered[backward:], 1.0), (changes, 1.0)):
        for level in _LEVELS:
            quantile = sign * part[int(level * len(part))] if len(part) else 0.0
            found[at] = math.log(quantile + 1e-3 * size)
            at += 1
    variance = max(size**2 - mean**2, 0.0) + 1e-6 * size**2
    found[at], found[at + 1], found[at + 2] = math.log(size), math.log(variance) / 2, mean / size
    found[at + 3] = math.log((backward + 0.5) / (count - backward + 0.5))
    at += 4
    for lag in _LAGS:
        products, squares, pairs, age = 0.0, 0.0, 1e-9, 0
        for k in range(count):
            age = 0 if first[k] else age + 1
            if age >= lag:
                products += (moves[k] - mean) * (moves[k - lag] - mean)
                squares += (moves[k] - moves[k - lag]) ** 2
                pairs += 1
        found[at] = products / pairs / variance
        found[at + 1] = math.log(squares / pairs + 1e-6 * size**2) / 2
        at += 2
    for slow in (0.0, *_SLOW):  # how often a step forward, backward or slow follows each
        kinds = 3 if slow else 2
        follows, last = np.full((kinds, kinds), 0.5), 0
        for k in range(count):
            kind = 2 if abs(moves[k]) < slow * size else int(moves[k] < 0)
            follows[last, kind] += not first[k]
            last = kind
        for kind in range(kinds):
            seen = follows[kind].sum()
            if not slow:
                found[at] = math.log(follows[kind, 1 - kind] / seen)
                at += 1
                continue
            for other in range(kinds):
                found[at + other] = math.log(follows[kind, other] / seen)
            found[at + 3] = math.log(seen / (count + 1))
            at += 4
    return found
