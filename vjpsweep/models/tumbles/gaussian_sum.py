"""The deterministic likelihood: a sum of Gaussians, merged into fixed classes after each step.

Keeping the heaviest Gaussians instead would make the likelihood jump as the parameters move.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.models.tumbles import frame_kinds as kind
from vjpsweep.models.tumbles.kalman import Belief, ignorance, read_belief, step_of, update
from vjpsweep.models.tumbles.steps import FIRST, SILENT, STALL, step_table
from vjpsweep.numerics.jit import inline, kernel

# The classes. A cell that has just stopped tumbling is sure of its heading if it stopped early in
# the frame, and unsure if late: merging those two makes the rate some 7% too low. Any run is the
# merger of all four runs, which is close enough to start a tumble from.
_TUMBLING, _SURE, _UNSURE, _SETTLED, _ERRED, _ANY_RUN = range(6)
_CLASSES = 5

# Each branch takes a class, through a kind of frame, into a class. The last column is that class
# if the step has no direction, and so settles nothing.
_SOURCE, _KIND, _TARGET, _SILENT_TARGET = np.array(
    [
        (_SETTLED, kind.PLAIN_RUN, _SETTLED, _SETTLED),
        (_ERRED, kind.PLAIN_RUN, _SETTLED, _ERRED),
        (_SURE, kind.PLAIN_RUN, _SETTLED, _SURE),
        (_UNSURE, kind.PLAIN_RUN, _SETTLED, _UNSURE),
        (_ANY_RUN, kind.TRACKING_ERROR, _ERRED, _ERRED),
        (_ANY_RUN, kind.BRIEF, _SURE, _SURE),
        (_ANY_RUN, kind.EARLY, _SURE, _UNSURE),
        (_ANY_RUN, kind.MIDWAY, _UNSURE, _UNSURE),
        (_ANY_RUN, kind.LATE, _UNSURE, _UNSURE),
        *((_ANY_RUN, kind.BEGINS + i, _TUMBLING, _TUMBLING) for i in range(3)),
        (_TUMBLING, kind.ENDS, _SURE, _UNSURE),
        (_TUMBLING, kind.ENDS + 1, _SURE, _UNSURE),
        (_TUMBLING, kind.ENDS + 2, _UNSURE, _UNSURE),
        (_TUMBLING, kind.GOES_ON, _TUMBLING, _TUMBLING),
    ]
).T.copy()
_BRANCHES = len(_KIND)
_FIELDS = 6  # a weight, and the fields of a Belief
_TINY = 1e-200


class TumbleLikelihood:
    """That of the steps' directions given their lengths, over that of uniform directions."""

    def __init__(self, data: Observations) -> None:
        self._rows, self._dt = step_table(data.positions), data.dt

    def __call__(self, **values: float) -> float:
        """The log-likelihood, at parameters in natural units."""
        return float(self.by_frame(values).sum())

    def by_frame(self, values: Mapping[str, float]) -> Array:
        """What each frame adds to the log-likelihood, with the tracks end to end."""
        return self._forward(values, np.zeros((0, _CLASSES, _CLASSES)))

    def tumbling(self, values: Mapping[str, float]) -> Array:
        """The chance that the cell is tumbling at each frame, given its whole track."""
        flows = np.zeros((len(self._rows), _CLASSES, _CLASSES))
        self._forward(values, flows)
        return np.nan_to_num(_backward(self._rows, flows), nan=kind.time_tumbling(values))

    def _forward(self, values: Mapping[str, float], flows: Array) -> Array:
        noise = float(values["position_noise"]), float(values["jitter"])
        kinds = kind.kinds_at(values, self._dt)
        return _forward(self._rows, kinds, *noise, kind.time_tumbling(values), flows)


@kernel
def _forward(
    rows: Array, kinds: Array, position_noise: float, jitter: float, tumbling: float, flows: Array
) -> Array:
    """Each frame's log-likelihood. `tumbling` is the chance of that at a track's start.

    Unless `flows` is empty, it gets the chance of each (frame, class before, class after), given
    the steps up to that frame.
    """
    laws = np.empty((4, _BRANCHES))
    for branch in range(_BRANCHES):
        for column in range(4):
            laws[column, branch] = kinds[_KIND[branch], column]
    # Sums hold a weight, and that times the means and the second moments.
    sums, classes = np.empty((_FIELDS, _CLASSES + 1)), np.empty((_FIELDS, _CLASSES + 1))
    before, after = np.empty((_FIELDS, _BRANCHES)), np.empty((_FIELDS, _BRANCHES))
    logs = np.zeros(len(rows))
    for k in range(len(rows)):
        if rows[k, FIRST]:
            for i in range(_CLASSES):
                start = tumbling if i == _TUMBLING else (1 - tumbling) * (i == _SETTLED)
                _write_sums(sums, i, start + _TINY, ignorance())
            continue
        _normalise(sums, classes)
        for field in range(_FIELDS):
            for branch in range(_BRANCHES):
                before[field, branch] = classes[field, _SOURCE[branch]]
        step = step_of(rows, k, position_noise, jitter)
        for b in range(_BRANCHES):
            chord, both, turn = laws[kind.CHORD, b], laws[kind.BOTH, b], laws[kind.TURN, b]
            density, belief = update(read_belief(before, b), step, chord, both, turn)
            _write_sums(after, b, before[0, b] * laws[kind.CHANCE, b] * density + _TINY, belief)
        silent = rows[k, STALL] == SILENT
        if silent:
            _merge(after, _SILENT_TARGET, sums)
        else:
            _merge(after, _TARGET, sums)
        total = 0.0
        for i in range(_CLASSES):
            total += sums[0, i]
        logs[k] = math.log(total)
        for branch in range(_BRANCHES if len(flows) else 0):
            source, chance = _SOURCE[branch], after[0, branch] / total
            target = _SILENT_TARGET[branch] if silent else _TARGET[branch]
            if source != _ANY_RUN:
                flows[k, source, target] += chance
            for run in range(_SURE, _CLASSES if source == _ANY_RUN else 0):
                flows[k, run, target] += chance * (classes[0, run] / classes[0, _ANY_RUN])
    return logs


@inline
def _write_sums(table: Array, i: int, weight: float, of: Belief) -> None:
    table[0, i], table[1, i], table[2, i] = weight, weight * of.h, weight * of.e
    table[3, i] = weight * (of.hh + of.h * of.h)
    table[4, i] = weight * (of.he + of.h * of.e)
    table[5, i] = weight * (of.ee + of.e * of.e)


@inline
def _merge(branches: Array, targets: NDArray[np.int64], sums: Array) -> None:
    for field in range(_FIELDS):
        for i in range(_CLASSES):
            sums[field, i] = 0
        for branch in range(_BRANCHES):
            sums[field, targets[branch]] += branches[field, branch]


@inline
def _normalise(sums: Array, classes: Array) -> None:
    """From sums to each class's chance and belief."""
    for field in range(_FIELDS):
        fresh = sums[field, _SURE] + sums[field, _UNSURE]
        sums[field, _ANY_RUN] = fresh + sums[field, _SETTLED] + sums[field, _ERRED]
    scale = 1 / (sums[0, _TUMBLING] + sums[0, _ANY_RUN])
    for i in range(_CLASSES + 1):
        share = 1 / sums[0, i]
        h, e = sums[1, i] * share, sums[2, i] * share
        classes[0, i], classes[1, i], classes[2, i] = sums[0, i] * scale, h, e
        classes[3, i] = sums[3, i] * share - h * h
        classes[4, i] = sums[4, i] * share - h * e
        classes[5, i] = sums[5, i] * share - e * e


@kernel
def _backward(rows: Array, flows: Array) -> Array:
    """The smoothed chance of tumbling at each frame, or NaN in a track of one frame."""
    tumbling, chances, earlier = np.zeros(len(rows)), np.zeros(_CLASSES), np.zeros(_CLASSES)
    for k in range(len(rows) - 1, -1, -1):
        last = k == len(rows) - 1 or rows[k + 1, FIRST] > 0
        for after in range(_CLASSES):
            arriving = 0.0
            for before in range(_CLASSES):
                arriving += flows[k, before, after]
            if last:
                chances[after] = arriving
            for before in range(_CLASSES if arriving > 0 else 0):
                earlier[before] += chances[after] * (flows[k, before, after] / arriving)
        tumbling[k] = math.nan if last and rows[k, FIRST] else min(chances[_TUMBLING], 1.0)
        for i in range(_CLASSES):
            chances[i], earlier[i] = earlier[i], 0.0
    return tumbling
