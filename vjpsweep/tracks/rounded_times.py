"""Times written with too few digits for their frame rate, such as 0.02, 0.03, 0.05 at 60 a second.

A tick is 1 in the last digit. If frames are r ticks apart, then a step lasts ⌊r⌋ or ⌊r⌋ + 1 ticks,
and any m successive steps last within a tick of m r. Missing frames and films of different rates
keep to no such rule.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vjpsweep.tracks.spots import Floats, Integers, Mask

_SAMPLE = 4_000  # steps that decide whether to look further
_WINDOWS = (4, 12, 32)  # values of m
_STRAY = 1.6  # ticks from m r: one for rounding, and the rest for the error of r
_LONGER = 1.25  # a step across a missing frame is at least √2 times as long as the others
_BLOCK = 40  # steps that are numbered together: few enough that the error of r does not add up


class Rounding(NamedTuple):
    tick: float  # in the file's unit of time, as is `interval`
    interval: float
    frames: Floats  # that each step lasts; 0 or NaN for one that lasts no whole number of them


def last_digit(lapses: Floats) -> float | None:
    """The power of ten of which all are multiples, if the least is under ten times that."""
    if not (lapses > 0).any():
        return None
    tick = float(10.0 ** np.floor(np.log10(1.001 * lapses[lapses > 0].min())))
    ticks = lapses / tick
    return tick if np.abs(ticks - np.rint(ticks)).max() < 1e-3 else None


def coarse_rounding(
    lapse: Floats, onward: Mask, numbered: bool, lengths: Callable[[Integers], Floats]
) -> Rounding | None:
    """The frames behind the times, if rounding makes some steps look like gaps or faults.

    Args:
        lapse: The time from each row to the next.
        onward: The steps to judge.
        numbered: Whether frame numbers show each of those to last one frame.
        lengths: Gives the distances that some steps cover.
    """
    sample = np.flatnonzero(onward[:_SAMPLE] & (lapse[:_SAMPLE] >= 0))
    if (tick := last_digit(lapse[sample])) is None:
        return None
    first = np.rint(lapse[sample] / tick)
    values, counts = np.unique(first, return_counts=True)
    low = values[counts >= 3].min(initial=np.inf)
    short, long = sample[first == low], sample[first == low + 1]
    if len(long) < 3 or len(short) + len(long) < len(sample) / 2:
        return None
    share = len(long) / (len(short) + len(long))
    if low >= 3 and 0.05 < share < 0.95:  # mild enough to be averaged as it is
        return None
    if low == 1 and np.median(lengths(long)) > _LONGER * np.median(lengths(short)):
        return None

    ticks = np.rint(lapse / tick)
    single = onward & ((ticks == low) | (ticks == low + 1))
    counted = np.full(len(ticks), np.nan)
    if low == 1 and not numbered and share < 0.53:  # then two frames may also last two ticks
        if share < 0.08 or len(long) < 8:
            return None
        if _counted(ticks, onward, 1 + share, counted):
            single &= ~(counted > 1)
        elif len(sample) < 200:  # too few for the windows alone to tell
            return None
    if not _regular(ticks, single):
        return None
    slope = _slope(ticks, single)
    frames = np.where(counted > 1, counted, np.rint(ticks / slope))
    frames[frames == 1] = 0
    frames[single] = 1
    return Rounding(tick, slope * tick, frames)


def _runs(steps: Mask) -> tuple[Integers, Integers]:
    """For each marked step, its run of successive ones, and its place in that run."""
    where = np.flatnonzero(steps)
    opens = np.diff(where, prepend=-2) > 1
    run = opens.cumsum() - 1
    return run, where - where[opens][run]


def _regular(ticks: Floats, single: Mask) -> bool:
    _, place = _runs(single)
    drift = np.concatenate([[0], np.cumsum(ticks[single] - ticks[single].mean())])
    for size in _WINDOWS:
        ends = np.flatnonzero(place >= size - 1) + 1
        if not len(ends):
            return size > _WINDOWS[0]
        if (np.abs(drift[ends] - drift[ends - size]) > _STRAY).mean() > 0.005:
            return False
    return True


def _slope(ticks: Floats, single: Mask) -> float:
    """Of time against frame, by least squares with an intercept for each run."""
    run, place = _runs(single)
    weights = (place + 1.0) * (np.bincount(run)[run] - place)
    return float(np.average(ticks[single], weights=weights))


def _counted(ticks: Floats, onward: Mask, mean: float, frames: Floats) -> bool:
    """Fill `frames` with the frames in each step, if some even spacing rounds to these times.

    Modulo the true spacing, all the times of a block lie within one tick. `mean` is that of the
    steps of one and two ticks, which missing frames put a little above the spacing.
    """
    near = onward & (ticks <= 12)
    run, place = _runs(near)
    size = np.bincount(run)[run]
    blocks_in_run = -(-size // _BLOCK)
    part = place * blocks_in_run // size
    enough = size >= 4
    if not enough.any():
        return False
    where = np.flatnonzero(near)[enough]
    opens = ((place == 0) | (np.diff(part, prepend=0) != 0))[enough]
    block = opens.cumsum() - 1
    column = where - where[opens][block]
    steps = np.zeros((block[-1] + 1, _BLOCK + 1))
    steps[block, column + 1] = ticks[where]
    times = steps.cumsum(axis=1)

    longest = times[np.argsort(-np.bincount(block), kind="stable")[:25]]
    spacings = np.arange(1 + 0.6 * (mean - 1), mean + 0.05, 2.5e-4)
    fitting = (_arcs(longest, spacings[:, None, None])[0] < 1.02).mean(axis=1)
    if fitting.max() < 0.9:
        return False
    best = spacings[fitting == fitting.max()]
    spacing = np.median(best[best > best[-1] - 0.01])

    width, start = _arcs(times, spacing)
    numbers = np.rint((times - (start + width / 2)[:, None]) / spacing)
    # A short block can be numbered in several ways. Take the one with no gap, if there is one.
    unbroken = (steps > 0).cumsum(axis=1)
    plain = np.ptp(times - spacing * unbroken, axis=1) < 1.02
    numbers[plain] = unbroken[plain]
    frames[where] = np.diff(numbers)[block, column]
    return True


def _arcs(times: Floats, spacing: Floats) -> tuple[Floats, Floats]:
    """The width and start of the shortest arc that holds each row of times, modulo `spacing`.

    A step of one tick must stay inside the arc, or its two ends would be the same frame.
    """
    phases = times % spacing
    one_tick = np.diff(times) == 1  # such a step lowers the phase, by spacing − 1
    wrapped = (one_tick & (np.diff(phases) > 0)).sum(axis=-1, keepdims=True)
    opened = -np.diff(one_tick.astype(int), prepend=0, append=0)
    order = phases.argsort()
    phases = np.take_along_axis(phases, order, -1)
    opened = np.take_along_axis(np.broadcast_to(opened, order.shape), order, -1)
    crossed = wrapped + opened.cumsum(axis=-1) - opened > 0
    holes = np.where(crossed, 0, np.diff(phases, prepend=phases[..., -1:] - spacing))
    widest = holes.argmax(axis=-1)[..., None]
    width = spacing - np.take_along_axis(holes, widest, -1)
    return width[..., 0], np.take_along_axis(phases, widest, -1)[..., 0]
