"""What was read from a track file."""

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.spots import Floats, Integers
from vjpsweep.tracks.whole_tracks import WholeTrack, joined


@dataclass(frozen=True, eq=False)
class Pieces:
    """Unbroken pieces of track, end to end."""

    positions: Floats  # (points, 2)
    clock: Floats  # time, in frame intervals
    starts: Integers  # of each piece, in `positions`
    owners: Integers  # of each piece, in `ids`
    ids: pd.Index  # the file's own
    strands: Integers  # of each piece: the same for those of one track, or of one branch of it
    z: Floats | None  # of each position
    on_a_line: bool  # whether the file has only x, so that every y is 0
    frames: Floats | None  # the file's own number for each position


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
    _about_pieces: list[str] = field(repr=False)  # the warnings that hold only for angles
    length_unit: str | None = None  # as the file states it: µm, nm, mm, cm, m or pixel

    @property
    def uncut_warnings(self) -> list[str]:
        """The warnings that hold for the uncut tracks."""
        return [warning for warning in self.warnings if warning not in self._about_pieces]

    @property
    def dimensions(self) -> int:
        """1 if the file has x alone, 3 if z changes along any track, and otherwise 2."""
        pieces = self._pieces
        if pieces.z is None:
            return 1 if pieces.on_a_line else 2
        strand = np.repeat(pieces.strands, np.diff(pieces.starts, append=len(pieces.z)))
        return 3 if (np.abs(np.diff(pieces.z))[strand[1:] == strand[:-1]] > 0).any() else 2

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
        pieces, dimensions = self._pieces, min(self.dimensions, 2 if planar else 3)
        positions = pieces.positions[:, :dimensions]
        if dimensions == 3:
            positions = np.column_stack([positions, cast("Floats", pieces.z)])
        names = [str(name) for name in pieces.ids.take(pieces.owners)]
        return joined(positions, pieces.clock, pieces.starts, pieces.strands, names, every_point)

    def pieces(self) -> dict[str, list[Floats]]:
        """Read-only positions, (n, 2), one frame interval apart, by track id and then by time."""
        whole = self._pieces
        ids = [str(name) for name in whole.ids]
        by_track: dict[str, list[Floats]] = {}
        parts = np.split(whole.positions, whole.starts)[1:]
        for owner, part in zip(whole.owners, parts, strict=True):
            by_track.setdefault(ids[owner], []).append(part)
        return by_track

    def frame_numbers(self) -> Integers:
        """For each row of `table`, the file's own frame number, or else its time in intervals."""
        pieces = self._pieces
        return np.rint(pieces.clock if pieces.frames is None else pieces.frames).astype(np.int64)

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

    def table(self, uncut: bool = False) -> pd.DataFrame:
        """Columns track, t (seconds), x and y, with one `track` id for each unbroken piece.

        If `uncut`, the ids are the file's own, and there is z if the file has it. Tracks along a
        line have no y.
        """
        whole = self._pieces
        lengths = np.diff(whole.starts, append=len(whole.positions))
        ids = whole.ids.take(whole.owners).to_numpy() if uncut else np.arange(len(lengths))
        table = pd.DataFrame(
            {
                "track": np.repeat(ids, lengths),
                "t": whole.clock * self.require_dt(),
                "x": whole.positions[:, 0].copy(),
                "y": whole.positions[:, 1].copy(),
            },
            copy=False,
        )
        if uncut and whole.z is not None and not np.isnan(whole.z).all():
            table["z"] = whole.z.copy()
        return table.drop(columns="y") if whole.on_a_line else table
