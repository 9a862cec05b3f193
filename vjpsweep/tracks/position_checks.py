"""Checks of the positions: marks that stand for lost frames, and features that bias an estimate."""

from collections.abc import Iterator

import numpy as np

from vjpsweep.tracks.spots import Floats, Integers, Mask, counted

_MARKS = (0.0, -1.0)  # a tracker writes these for both x and y when it loses its object
_SAMPLE = 10_000  # steps that show how far the tracks move in a frame
_JUMP = 3.0  # times a long step: a move that shows a mark to stand for lost frames in this file
_STRIDE = 1.2  # times a long step: a move that is still believed in such a file
_GRID_SAMPLE = 20_000  # steps that are searched for a grid of pixels
_COARSE = 6  # a calibrated grid matters if most moves are at most this many of its cells
_FINE = 30  # whole nanometres and the like are no pixels, if a step is this many


def lost_frames(positions: Floats, when: Floats, follows: Mask) -> Mask:
    """Which positions are marks, and not places that a track reached in steps of the usual length.

    The rows are in order of track and `when`, and `follows` marks neighbours in one track.
    """
    lost = np.zeros(len(positions), dtype=bool)
    equal = np.flatnonzero(positions[:, 0] == positions[:, 1])
    marked = equal[np.isin(positions[equal, 0], _MARKS)]
    if not len(marked):
        return lost
    ordinary = np.ones(len(positions), dtype=bool)
    ordinary[marked] = False
    others = np.flatnonzero(ordinary)
    every = len(others) // _SAMPLE + 1
    before, after = others[:-1:every], others[1::every]
    ends = np.flatnonzero(~follows)
    paired = (ends.searchsorted(before) == ends.searchsorted(after)) & (when[after] > when[before])
    before, after = before[paired], after[paired]
    if not len(before):
        return lost
    interval = np.median(when[before + 1] - when[before]) or np.inf

    def moves(start: Integers, end: Integers) -> Floats:
        frames = np.maximum(np.abs(when[end] - when[start]) / interval, 1)
        return np.asarray(np.hypot(*(positions[end] - positions[start]).T) / frames)

    steps = moves(before, after)
    if len(steps := steps[steps > 0]) < 4:
        return lost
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
            lost[rows] = ~believed[opens.cumsum() - 1]
    return lost


def biases(
    positions: Floats, z: Floats | None, joined: Mask, unit: str | None
) -> Iterator[tuple[str, bool]]:
    """Each warning, and whether it holds only for angles in the plane.

    `joined` marks each position whose successor is in the same piece.
    """
    if not (joined[1:] & joined[:-1]).any():
        yield "no track has three successive frames, so there is no angle to fit", True
    if not joined.any():
        return
    x, y = positions.T
    if still := np.count_nonzero((x[1:] == x[:-1]) & (y[1:] == y[:-1]) & joined):
        yield (
            f"{counted(int(still), 'step')} of length 0 ({still / joined.sum():.1%} of all): "
            "these have no direction, so no angle is taken on either side, "
            "and a turn made in a pause is missed",
            True,
        )
    sample = np.flatnonzero(joined)[:_GRID_SAMPLE]
    if pixel := _pixel(np.abs(positions[sample + 1] - positions[sample]).ravel()):
        dx, dy = np.diff(positions, axis=0)[joined].T
        step = np.median(np.hypot(dx, dy)) / pixel
        if unit in (None, "pixel") or step < _FINE:
            yield (
                f"positions lie on whole pixels, and the median step is {step:.3g} pixels: "
                "rounding adds false turns to short steps and hides true ones, so a fitted rate "
                "can be too low or too high; track to sub-pixel precision",
                False,
            )
    if z is not None and (np.abs(np.diff(z)[joined]) > 0).any():
        yield (
            "z varies, but the model is planar and only x and y are used: projection distorts "
            "angles and makes small turns of steep paths look large, which tends to push λ up",
            True,
        )


def _pixel(moves: Floats) -> float | None:
    """The length of which all moves are multiples: 1, or a pixel in calibrated units."""
    moves = moves[moves > 1e-9 * moves.max()]
    if not len(moves):
        return None
    if (moves == np.rint(moves)).all():
        return 1.0
    # The least move is known only to the file's last digit, so average those like it.
    pixel = float(moves[moves < 1.2 * moves.min()].mean())
    multiples = moves / pixel
    multiples = multiples[multiples < _COARSE + 0.5]
    if len(multiples) < max(20, len(moves) / 2) or len(np.unique(np.rint(multiples))) < 3:
        return None
    return pixel if np.abs(multiples - np.rint(multiples)).max() < 0.1 else None
