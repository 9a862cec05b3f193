"""CellProfiler's table of objects.

`TrackObjects_Label` is the track, and `ImageNumber` counts frames. `ObjectNumber` starts again in
each image, and links nothing.
"""

from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name, usual


def _recognises(keys: list[str]) -> bool:
    labelled = any("trackobjectslabel" in key for key in keys)
    return labelled or {"imagenumber", "objectnumber"} <= set(keys)


def _columns(names: list[Name]) -> Claims:
    def having(*parts: str) -> list[int]:
        found = ([i for i, name in enumerate(names) if part in name.key] for part in parts)
        return next(filter(None, found), [])

    images = [i for i, name in enumerate(names) if name.key == "imagenumber"]
    tracks = [i for i in usual("track", names) if names[i].key != "id"]
    claims = {
        "track": having("trackobjectslabel") or tracks,
        "frame": usual("frame", names) or images[:1],
        "x": usual("x", names) or having("locationcenterx", "areashapecenterx"),
        "y": usual("y", names) or having("locationcentery", "areashapecentery"),
    }
    return {role: found or None for role, found in claims.items()}


LAYOUT = ColumnLayout("CellProfiler", _recognises, _columns, seconds_by_default=True)
