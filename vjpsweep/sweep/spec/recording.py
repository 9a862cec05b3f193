"""Real tracks in place of a simulated truth: a spec's [tracks] table."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vjpsweep.core import limits
from vjpsweep.core.angles import angle_count, moving_pieces
from vjpsweep.core.errors import InputError
from vjpsweep.core.observations import Observations
from vjpsweep.system.files import user_path


@dataclass(frozen=True, eq=False)
class Recording:
    file: Path
    digest: str  # of the positions and their interval, so that saving the file anew changes nothing
    warnings: list[str]
    data: dict[float, Observations]  # by the grid's dt

    def at(self, dt: float) -> Observations:
        """The data at the grid's nearest interval, which a saved `dt` may miss by rounding."""
        return self.data[min(self.data, key=lambda interval: abs(interval - dt))]


def read_recording(table: Mapping[str, Any], dts: list[float], beside: Path) -> Recording:
    from vjpsweep.tracks.reader import read  # a worker never needs pandas

    options = dict(table)
    if not isinstance(name := options.pop("file", None), str):
        raise InputError("tracks.file: is missing; give a track file's path, relative to the spec")
    file = (beside / user_path(name)).resolve()
    try:
        tracks = read(file, **options)
        interval = tracks.require_dt()
    except InputError as error:
        raise InputError(f"[tracks] {error}") from None
    unbroken = [piece for pieces in tracks.pieces().values() for piece in pieces]
    digest = hashlib.sha256(f"{interval:.12g}{[len(piece) for piece in unbroken]}".encode())
    for piece in unbroken:
        digest.update(piece.astype("<f8").tobytes())

    data = {}
    for dt in dts:
        every = round(min(dt / interval, 1e9))
        if abs(dt - every * interval) > 1e-3 * min(dt, 10 * interval):
            raise InputError(
                f"grid.dt: {dt:g} is not a whole multiple of the file's interval, {interval:g} s; "
                f"use one such as {max(every, 1) * interval:.6g}"
            )
        pieces = moving_pieces(unbroken, every)
        if not 2 <= (count := angle_count(pieces)) <= limits.ANGLES:
            raise InputError(
                f"grid.dt: at {dt:g} the tracks have {count:,} angles; "
                f"use an interval that gives from 2 to {limits.ANGLES:,}"
            )
        data[dt] = Observations.of_positions(pieces, every * interval)
    return Recording(file, digest.hexdigest()[:16], tracks.warnings, data)
