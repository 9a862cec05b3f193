"""TrackMate's table of spots.

From version 7 the row of keys is followed by names, short names and units. Earlier versions
write the keys alone: POSITION_T is then in the image's unit of time, which the file does not give.
"""

from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name

_KEYS = {
    "track": "trackid",
    "frame": "frame",
    "time": "positiont",
    "x": "positionx",
    "y": "positiony",
}


def _recognises(keys: list[str]) -> bool:
    return {"positionx", "positiony", "positiont"} <= set(keys)


def _columns(names: list[Name]) -> Claims:
    keys = [name.key for name in names]
    found: Claims = {role: keys.index(key) for role, key in _KEYS.items() if keys.count(key) == 1}
    # ID numbers the spots, and must not stand in for a missing TRACK_ID.
    return found if "trackid" in keys else found | {"track": None}


LAYOUT = ColumnLayout("TrackMate CSV", _recognises, _columns)
