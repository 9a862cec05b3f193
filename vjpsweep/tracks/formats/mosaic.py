"""MosaicSuite's Particle Tracker: its table of trajectories, and its full report.

In the report, each `%% Trajectory N` is followed by rows that begin with frame, x, y and z.
"""

import re

import numpy as np

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.spots import Spots, check_count
from vjpsweep.tracks.tables.columns import ColumnLayout

LAYOUT = ColumnLayout("MosaicSuite", lambda keys: {"trajectory", "frame", "x", "y"} <= set(keys))

_OPENING = re.compile(r"%%\s*Trajectory\s+([0-9]{1,9})\b", re.IGNORECASE)


def recognises(text: bytes) -> bool:
    return text[:1000].lstrip().startswith(b"%") and b"%% Trajectory" in text


def read(text: bytes) -> Spots:
    rows: list[list[float]] = []
    track = None
    for number, line in enumerate(text.decode().split("\n"), 1):
        if opening := _OPENING.match(line.strip()):
            track = int(opening[1])
        elif track is not None and line.strip() and not line.lstrip().startswith("%"):
            cells = line.replace(",", ".").split()
            try:
                frame, x, y = map(float, cells[:3])
                # Only the long rows, with five moments and a score, have a z.
                rows.append([track, frame, x, y, float(cells[3]) if len(cells) > 8 else 0])
            except ValueError:
                raise InputError(
                    f"line {number}: is not a frame, an x and a y; correct or remove it"
                ) from None
            check_count(len(rows))
    tracks, frames, xs, ys, zs = np.array(rows, dtype=float).reshape(-1, 5).T
    return Spots("MosaicSuite report", tracks, xs, ys, zs, frames)
