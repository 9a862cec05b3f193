"""Unbroken pieces → the file's own tracks, with a row for every frame."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vjpsweep.tracks.spots import Floats, Integers

_LONGEST_GAP = 10_000  # frames; no model remembers anything across more
_MISSING = 1_000_000  # rows of NaN in all, or as many as there are points


class WholeTrack(NamedTuple):
    clock: float  # the time of its first frame, in frame intervals
    positions: Floats  # over (frame, dimension), with a row of NaN for a missing frame
    id: str  # the file's own, which the parts of a track share
    points: Integers  # for each frame, its row in `Tracks.table`, or -1


def joined(
    positions: Floats,
    clock: Floats,
    starts: Integers,
    strands: Integers,
    names: list[str],
    every_point: bool,
) -> dict[str, WholeTrack]:
    """Join the pieces that open at `starts`. Each has a strand, and the name of its track."""
    if not len(starts):
        return {}
    lengths = np.diff(starts, append=len(positions))
    missing = np.rint(clock[starts[1:]] - clock[starts[1:] - 1]) - 1
    bridged = (strands[1:] == strands[:-1]) & (missing >= 0) & (missing <= _LONGEST_GAP)
    gaps = np.sort(missing[bridged])
    if (over := gaps.cumsum() > max(_MISSING, len(positions))).any():
        bridged &= missing < gaps[over][0]

    if every_point:
        missing = np.maximum(missing, 1)
    skipped = np.concatenate([[0], np.where(bridged, missing, 0).cumsum()]).astype(np.int64)
    rows = np.arange(len(positions)) + np.repeat(skipped, lengths)
    filled = np.full((rows[-1] + 1, positions.shape[1]), np.nan)
    filled[rows] = positions
    filled[np.isnan(filled).any(axis=1)] = np.nan
    # A step of uneven time must not pass for one of a single interval.
    filled[rows[starts[1:][bridged & (missing == 0)]]] = np.nan
    filled.flags.writeable = False
    points = np.full(len(filled), -1)
    points[rows] = np.arange(len(positions))

    firsts = np.flatnonzero(np.concatenate([[True], ~bridged]))
    tracks: dict[str, WholeTrack] = {}
    parts: dict[str, int] = {}
    edges = pairwise([*rows[starts[firsts]], len(filled)])
    for piece, (start, stop) in zip(firsts, edges, strict=True):
        name = names[piece]
        parts[name] = parts.get(name, 0) + 1
        key = name if parts[name] == 1 else f"{name} (part {parts[name]})"
        tracks[key] = WholeTrack(
            float(clock[starts[piece]]), filled[start:stop], name, points[start:stop]
        )
    return tracks
