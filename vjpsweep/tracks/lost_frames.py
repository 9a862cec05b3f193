"""Frames in which a tracker lost its object, and wrote (0, 0) or (−1, −1) for its position."""

import numpy as np

from vjpsweep.tracks.spots import Floats, Mask

_MARKS = (0.0, -1.0)  # of both x and y
_SAMPLE = 10_000  # steps that show how far the tracks move in a frame
_JUMP = 3.0  # times a long step: a move that shows a mark to stand for lost frames in this file
_STRIDE = 1.2  # times a long step: a move that is still believed in such a file


def lost(positions: Floats, when: Floats, follows: Mask) -> Mask:
    """Which positions are marks, and not places that a track reached in steps of the usual length.

    The rows are in order of track and `when`, and `follows` marks neighbours in one track.
    """
    found = np.zeros(len(positions), dtype=bool)
    equal = np.flatnonzero(positions[:, 0] == positions[:, 1])
    marked = equal[np.isin(positions[equal, 0], _MARKS)]
    if not len(marked):
        return found
    ordinary = np.ones(len(positions), dtype=bool)
    ordinary[marked] = False
    others = np.flatnonzero(ordinary)
    every = len(others) // _SAMPLE + 1
    before, after = others[:-1:every], others[1::every]
    ends = np.flatnonzero(~follows)
    paired = (ends.searchsorted(before) == ends.searchsorted(after)) & (when[after] > when[before])
    before, after = before[paired], after[paired]
    if not len(before):
        return found
    interval = np.median(when[before + 1] - when[before]) or np.inf

    def moves(start: np.ndarray, end: np.ndarray) -> Floats:
        frames = np.maximum(np.abs(when[end] - when[start]) / interval, 1)
        return np.asarray(np.hypot(*(positions[end] - positions[start]).T) / frames)

    steps = moves(before, after)
    if len(steps := steps[steps > 0]) < 4:
        return found
    long_step = np.quantile(steps, 0.95, method="higher")
    chance = ((steps > _JUMP * long_step).sum() + 1) / (len(steps) + 1)  # that a true step jumps
    joined = np.concatenate([[False], follows, [False]])  # to the row before

    for mark in _MARKS:
        if not len(rows := marked[positions[marked, 0] == mark]):
            continue
        opens = (np.diff(rows, prepend=-2) > 1) | ~joined[rows]
        first, last = rows[opens], rows[np.roll(opens, -1)]
        jumps = np.full((2, len(first)), np.nan)  # into each run of marks, and out of it
        for side, (edge, beside, linked) in enumerate(
            [(first, first - 1, joined[first]), (last, last + 1, joined[last + 1])]
        ):
            linked[linked] = ordinary[beside[linked]]
            jumps[side, linked] = moves(edge[linked], beside[linked])
        if seen := np.isfinite(jumps).sum():
            in_use = (jumps > _JUMP * long_step).sum() >= min(5 * chance, 1) * seen
        else:  # whole tracks lie there
            in_use = np.hypot(*(positions[before] - mark).T).min() > _JUMP * long_step
        if in_use:
            believed = np.fmax(*jumps) <= _STRIDE * long_step
            found[rows] = ~believed[opens.cumsum() - 1]
    return found
