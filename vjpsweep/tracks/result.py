"""What was read from a track file."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.spots import Floats, Integers


@dataclass(frozen=True, eq=False)
class Pieces:
    """Unbroken pieces of track, end to end."""

    positions: Floats  # (points, 2)
    clock: Floats  # time, in frame intervals
    starts: Integers  # of each piece, in `positions`
    owners: Integers  # of each piece, in `ids`
    ids: pd.Index  # the file's own


@dataclass(frozen=True, eq=False)
class Tracks:
    """`tracks` and `points` are the file's own, before any filter or cut."""

    file: str
    format: str
    tracks: int
    points: int
    dt: float | None  # seconds
    warnings: list[str]
    set_aside: dict[str, int]  # points, by reason
    _pieces: Pieces = field(repr=False)
    _why_no_dt: str = field(repr=False)

    def pieces(self) -> dict[str, list[Floats]]:
        """Read-only positions, (n, 2), one frame interval apart, by track id and then by time."""
        whole = self._pieces
        ids = [str(name) for name in whole.ids]
        by_track: dict[str, list[Floats]] = {}
        parts = np.split(whole.positions, whole.starts)[1:]
        for owner, part in zip(whole.owners, parts, strict=True):
            by_track.setdefault(ids[owner], []).append(part)
        return by_track

    def require_dt(self) -> float:
        if self.dt is None:
            raise InputError(
                f"{self.file}: does not establish the frame interval, as {self._why_no_dt}; "
                "give it in seconds with --dt (dt= in Python or a spec)"
            )
        return self.dt

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {
            "format": self.format,
            "tracks": self.tracks,
            "points": self.points,
            "dt": self.dt,
            "pieces": len(self._pieces.starts),
            "points_kept": len(self._pieces.positions),
            "set_aside": dict(self.set_aside),
            "warnings": list(self.warnings),
        }

    def table(self) -> pd.DataFrame:
        """Columns track, t (seconds), x and y, with one `track` id for each unbroken piece."""
        whole = self._pieces
        lengths = np.diff(whole.starts, append=len(whole.positions))
        return pd.DataFrame(
            {
                "track": np.repeat(np.arange(len(lengths)), lengths),
                "t": whole.clock * self.require_dt(),
                "x": whole.positions[:, 0].copy(),
                "y": whole.positions[:, 1].copy(),
            },
            copy=False,
        )
