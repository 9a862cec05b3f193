"""What a film's tracks have in common: a direction, and changes over time.

Each test takes the track as the unit, since the steps of one track are alike.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr

from vjpsweep.core.arrays import Array
from vjpsweep.track_stats.frames import Frames, Integers, sums_by

LEAST_TRACKS = 5  # to tell what tracks share from what one of them does
_FALSE_ALARMS = 0.005  # the chance that a test fires on a film with nothing to find
_LEAST_ALIGNMENT = 0.15
_OFF_LINE = 0.05  # the share of the motion that may be across a line, or must be back along it
_PARTS = (2, 4, 8, 16)
# The least change that counts: of a factor, or for the direction of a share of the mean step.
_LEAST_CHANGE = {"speed": 1.25, "turning": 1.6, "direction": 0.3}


class Change(NamedTuple):
    """A part of the film that differs from the rest."""

    what: str  # "speed", "turning" or "direction"
    start: float  # in frame intervals
    stop: float
    factor: float  # over the rest; for the direction, the difference over the mean step's length


def alignment(frames: Frames) -> float:
    """The length of the sum of all steps, over the sum of their lengths."""
    total = np.nansum(frames.lengths)
    return float(np.linalg.norm(np.nansum(frames.steps, axis=0)) / total) if total else 0.0


def shares_direction(frames: Frames, target: Array | None = None) -> bool:
    """Whether the tracks go one way by more than they would if each were rotated at random.

    A steady drift to or from a `target` does not count.
    """
    steps = frames.steps
    if target is not None:
        ways = ways_to(frames, target)
        steps = steps - np.nanmean(np.sum(steps * ways, axis=1)) * ways
    moved = frames.sums(steps)
    moved = moved[np.any(moved, axis=1)]
    count, dimensions = moved.shape
    is_slight = np.linalg.norm(moved.sum(axis=0)) < _LEAST_ALIGNMENT * np.nansum(frames.lengths)
    if count < LEAST_TRACKS or is_slight or _start_aligned(frames):
        return False
    shared = np.sum(moved.sum(axis=0) ** 2) / count
    own = max(np.sum(moved**2) - shared, 1e-300) / (count - 1)
    return bool(fdtrc(dimensions, dimensions * (count - 1), shared / own) < _FALSE_ALARMS)


def ways_to(frames: Frames, target: Array) -> Array:
    """For each step, the unit vector from its middle to a point, in the axes that the point has.

    From its start, an error of that position would lengthen the step along the same vector.
    """
    axes = min(len(target), frames.positions.shape[1])
    ways = np.zeros_like(frames.positions)
    ways[:, :axes] = target[:axes] - (frames.positions + frames.steps / 2)[:, :axes]
    return ways / np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 1e-300)


def on_a_line(frames: Frames) -> bool:
    """Whether the tracks lie on one line, or go back and forth along parallel ones."""
    if frames.positions.shape[1] == 1:
        return True
    moves = np.nan_to_num(frames.displacements(4))
    spreads, axes = np.linalg.eigh(moves.T @ moves)
    if spreads[-1] <= (1 - _OFF_LINE) * spreads.sum():
        return False
    along, places = moves @ axes[:, -1], frames.positions[frames.seen] @ axes
    goes_back = abs(along.sum()) < (1 - 2 * _OFF_LINE) * np.abs(along).sum()
    return bool(goes_back or places[:, :-1].var(axis=0).sum() < _OFF_LINE * np.mean(along**2))


def flow(frames: Frames) -> Array:
    """For each row, how far the shared motion has carried it since the film began.

    That motion is the mean step in each of some equal parts of the film. There are as many parts
    as best predict each track's steps from the other tracks'.
    """
    known = np.isfinite(frames.lengths)
    steps, track, first = frames.steps[known], frames.track[known], frames.clock.min()
    frame = np.rint(frames.clock[known] - first).astype(int)
    span = int(frame.max()) + 1
    best, least = 1, np.inf
    for parts in (min(2**power, span) for power in range(span.bit_length() + 1)):
        part = frame * parts // span
        _, own = np.unique(track * parts + part, return_inverse=True)
        others = np.bincount(part)[part] - np.bincount(own)[own]
        sums = sums_by(part, steps, parts)[part] - sums_by(own, steps, int(own.max()) + 1)[own]
        error = np.sum((steps - sums / np.maximum(others, 1)[:, None]) ** 2)
        if error < 0.98 * least:
            best, least = parts, error
    part = frame * best // span
    means = sums_by(part, steps, best) / np.maximum(np.bincount(part, None, best), 1)[:, None]
    edges = -(-np.arange(best + 1) * span // best)
    carried = np.cumulative_sum(means * np.diff(edges)[:, None], axis=0, include_initial=True)
    return np.column_stack([np.interp(frames.clock - first, edges, axis) for axis in carried.T])


def changes(frames: Frames) -> list[Change]:
    """For each of speed, turning and direction, the clearest change that is large enough."""
    lengths, before = frames.lengths, frames.later(frames.steps, -1)
    weights = lengths * frames.later(lengths, -1)
    ones = np.where(np.isfinite(lengths), 1.0, np.nan)
    ratios = [
        ("speed", lengths, ones),
        ("turning", weights - np.sum(frames.steps * before, 1), weights),
    ]
    if not _start_aligned(frames):
        ratios += [("direction", axis, lengths) for axis in frames.steps.T]
    tests = len(ratios) * (sum(_PARTS) - 1)
    clearest: dict[str, tuple[float, Change]] = {}
    for what, top, bottom in ratios:
        for start, stop, inside, rest, chance in _parts(frames, top, bottom):
            factor = abs(inside - rest) if what == "direction" else (inside + 1e-9) / (rest + 1e-9)
            size = factor if what == "direction" else max(factor, 1 / factor)
            limit = clearest[what][0] if what in clearest else 2 * _FALSE_ALARMS / tests
            if size > _LEAST_CHANGE[what] and chance < limit:
                clearest[what] = chance, Change(what, start, stop, factor)
    return [change for _, change in clearest.values()]


def _parts(frames: Frames, top: Array, bottom: Array) -> Iterator[tuple[float, ...]]:
    """For each part of the film: its ends, Σtop / Σbottom there and elsewhere, and a p-value."""
    finest, tracks = _PARTS[-1], frames.track[-1] + 1
    first, span = frames.clock.min(), max(np.ptp(frames.clock), 1)
    part: Integers = np.minimum((frames.clock - first) * finest // span, finest - 1).astype(int)
    sums = sums_by(frames.track * finest + part, np.column_stack([top, bottom]), tracks * finest)
    for parts in _PARTS:
        inside = sums.reshape(tracks, parts, -1, 2).sum(axis=2)
        sides = _Side.of(inside), _Side.of(inside.sum(axis=1, keepdims=True) - inside)
        count = np.minimum(*(side.tracks for side in sides))
        if not (usable := np.flatnonzero(count >= LEAST_TRACKS - 1)).size:
            continue
        own = (
            np.sum((sides[0].errors - sides[1].errors) ** 2, axis=0)
            * count
            / np.maximum(count - 1, 1)
        )
        # A part with few turns also has a small spread, so it gets at least that of the others.
        weights = inside[..., 1].sum(axis=0)
        usual = np.mean((own * weights)[usable])
        for i in usable:
            values = sides[0].ratio[i], sides[1].ratio[i]
            error = np.sqrt(max(own[i], usual / weights[i], 1e-300))
            chance = 2 * stdtr(count[i] - 1, -abs(values[0] - values[1]) / error)
            ends = np.ceil(first + span * np.array([i, i + 1]) / parts)
            yield *ends, *values, chance


class _Side(NamedTuple):
    """A ratio of sums over the tracks, for each part of a film."""

    ratio: Array
    errors: Array  # that each track adds, over (track, part)
    tracks: Array  # counted by their shares, so that one long track is not taken for many

    @classmethod
    def of(cls, sums: Array) -> "_Side":
        top, bottom = sums[..., 0], sums[..., 1]
        total = np.where(bottom.sum(axis=0) > 0, bottom.sum(axis=0), np.nan)
        ratio = top.sum(axis=0) / total
        return cls(ratio, (top - ratio * bottom) / total, 1 / np.sum((bottom / total) ** 2, axis=0))


def _start_aligned(frames: Frames) -> bool:
    """Whether the tracks were laid to start at one point and in one direction, as simulators do."""
    firsts = np.searchsorted(frames.track, np.arange(frames.track[-1] + 1))
    firsts = firsts[frames.lengths[firsts] > 0]
    if len(firsts) < 2 or frames.positions.shape[1] == 1:
        return False
    starts, headings = frames.positions[firsts], frames.steps[firsts] / frames.lengths[firsts, None]
    apart = np.median(np.linalg.norm(starts - np.median(starts, axis=0), axis=1))
    turned = np.median(np.linalg.norm(headings - np.median(headings, axis=0), axis=1))
    return bool(apart < np.median(frames.lengths[firsts]) and turned < 0.3)
