"""MTrackJ: its data file (.mdf), and its table of points.

A point in a data file is `Point id x y z t c`, where t counts frames. Track ids start again in
each cluster, so with several clusters a track is called `cluster/track`.
"""

import numpy as np

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.spots import Spots, check_count
from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name


def _columns(names: list[Name]) -> Claims:
    keys = [name.key for name in names]
    return {"cluster": keys.index("cid")} if "cid" in keys else {}


LAYOUT = ColumnLayout("MTrackJ table", lambda keys: {"tid", "pid", "x", "y"} <= set(keys), _columns)


def recognises(text: bytes) -> bool:
    opening = text[:1000].strip().lower().partition(b"\n")[0]
    return opening.startswith(b"mtrackj") and b"data file" in opening


def read(text: bytes) -> Spots:
    owners: list[tuple[str, str]] = []
    rows: list[list[float]] = []
    cluster, track, ended = "1", None, False
    for number, line in enumerate(text.decode().split("\n"), 1):
        match line.lower().split():
            case ["cluster", name, *_]:
                cluster, track = name, None
            case ["track", name, *_]:
                track = name
            case ["point", *cells]:
                if track is None:
                    raise InputError(f"line {number}: is a point in no track; save the file again")
                owners.append((cluster, track))
                rows.append(_point(cells, number))
                check_count(len(rows))
            case ["end", *_]:
                ended = True
    several = len({cluster for cluster, _ in owners}) > 1
    ids = np.array(["/".join(owner) if several else owner[1] for owner in owners], dtype=object)
    x, y, z, frame = np.array(rows, dtype=float).reshape(-1, 4).T
    warnings = [] if ended else ["the file lacks MTrackJ's last line, so it may be cut short"]
    return Spots("MTrackJ", ids, x, y, z, frame, warnings=warnings)


def _point(cells: list[str], line: int) -> list[float]:
    try:
        x, y, z, frame = (float(cell.replace(",", ".")) for cell in cells[1:5])
    except ValueError:
        raise InputError(f"line {line}: is not 'Point id x y z t'; correct or remove it") from None
    return [x, y, z, frame]
