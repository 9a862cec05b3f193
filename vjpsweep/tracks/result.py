"""What was read from a track file."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.projection import Projection
from vjpsweep.tracks.spots import Floats, Integers
from vjpsweep.tracks.whole_tracks import Points, WholeTrack, whole_tracks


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
    uncut_warnings: list[str] = field(repr=False)  # without those that hold only for angles
    _points: Points = field(repr=False)
    _why_no_dt: str = field(repr=False)
    length_unit: str | None = None  # as the file states it: µm, nm, mm, cm, m or pixel
    projection: Projection | None = None  # that made the positions from degrees

    @property
    def dimensions(self) -> int:
        """1 if the file has x alone, 3 if z changes along any track, and otherwise 2."""
        z, branch = self._points.z, self._points.branch
        if z is None:
            return 1 if self._points.on_a_line else 2
        return 3 if (np.abs(np.diff(z))[branch[1:] == branch[:-1]] > 0).any() else 2

    def uncut_tracks(
        self, planar: bool = False, every_point: bool = False
    ) -> dict[str, WholeTrack]:
        """The file's own tracks by id, read-only, with a row of NaN for each frame not kept.

        A track runs from the first frame that is kept to the last. What follows a split, a merge,
        a step back in time or a huge gap is a track of its own, named as "7 (part 2)".

        Args:
            planar: Leave out z.
            every_point: After a step of uneven time, add a row of NaN. Otherwise the point that
                ends it is blanked, so that later rows keep their times.
        """
        points, dimensions = self._points, min(self.dimensions, 2 if planar else 3)
        positions = points.positions[:, :dimensions]
        if dimensions == 3 and points.z is not None:
            positions = np.column_stack([positions, points.z])
        return whole_tracks(points, positions, every_point)

    def pieces(self) -> dict[str, list[Floats]]:
        """Read-only positions, (n, 2), one frame interval apart, by track id and then by time."""
        points = self._points
        starts = np.flatnonzero(points.after_gap)
        names = map(str, points.ids.take(points.track[starts]))
        by_track: dict[str, list[Floats]] = {}
        for name, piece in zip(names, np.split(points.positions, starts)[1:], strict=True):
            by_track.setdefault(name, []).append(piece)
        return by_track

    def frame_numbers(self) -> Integers:
        """For each row of `table`, the file's own frame number, or else its time in intervals."""
        return np.rint(self._points.frame).astype(np.int64)

    def require_dt(self) -> float:
        """The frame interval in seconds, or an InputError that says why it is unknown."""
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
            "pieces": int(self._points.after_gap.sum()),
            "points_kept": len(self._points.positions),
            "set_aside": dict(self.set_aside),
            "warnings": list(self.warnings),
        }

    def table(self, uncut: bool = False) -> pd.DataFrame:
        """Columns track, t (seconds), x and y, with one `track` id for each unbroken piece.

        If `uncut`, the ids are the file's own, and there is z if the file has it. Tracks along a
        line have no y.
        """
        points = self._points
        track = points.ids.to_numpy()[points.track] if uncut else points.after_gap.cumsum() - 1
        columns = {"track": track, "t": points.clock * self.require_dt()}
        for i, axis in enumerate("x" if points.on_a_line else "xy"):
            columns[axis] = points.positions[:, i].copy()
        if uncut and points.z is not None and not np.isnan(points.z).all():
            columns["z"] = points.z.copy()
        return pd.DataFrame(columns, copy=False)
