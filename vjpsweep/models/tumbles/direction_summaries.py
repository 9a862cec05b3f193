"""Summaries for ABC. They read directions alone, as the likelihood does, so speeds may vary."""

import math

import numpy as np

from vjpsweep.core.angles import TAU
from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.numerics.jit import kernel

_LAGS = (1, 2, 4, 8, 16)  # in frames
_SIZES = (0.1, 0.3, 1.0)  # of a turn, in radians
_GAP = np.full((_LAGS[-1] + 1, 2), np.nan)


def summaries(data: Observations) -> Array:
    """At several lags: how often the direction has changed, by how much, and in what bunches."""
    return _summaries(np.concatenate([part for track in data.positions for part in (track, _GAP)]))


@kernel
def _summaries(positions: Array) -> Array:
    count = len(positions) - 1
    directions = np.empty(count)
    for k in range(count):
        x, y = positions[k + 1, 0] - positions[k, 0], positions[k + 1, 1] - positions[k, 1]
        directions[k] = math.nan if x == y == 0 else math.atan2(y, x)
    found, turns = np.zeros((len(_LAGS), len(_SIZES) + 3)), np.full(count, math.nan)
    for row, lag in enumerate(_LAGS):
        known = pairs = 1.0
        for k in range(count - lag):
            turn = directions[k + lag] - directions[k]
            turn -= TAU * np.rint(turn / TAU)
            if lag == 1:
                turns[k] = turn
            if not math.isnan(turn):
                known += 1
                found[row, 0] += math.sqrt(abs(turn))
                for column, size in enumerate(_SIZES):
                    found[row, 3 + column] += turn**2 / (turn**2 + size**2)
        for k in range(count - lag):
            product = turns[k] * turns[k + lag]
            if not math.isnan(product):
                pairs += 1
                found[row, 1] += product / (abs(product) + 1e-3)  # position noise zigzags
                found[row, 2] += product**2 / (product**2 + 0.1)  # tumbles last
        for column in range(found.shape[1]):
            mean = found[row, column] / (pairs if column in (1, 2) else known)
            found[row, column] = mean if column == 1 else math.log(mean + 1 / known)
    return found.ravel()
