"""The results of ImageJ's Manual Tracking.

Its columns are track, slice, X, Y, distance, velocity and pixel value, perhaps after a row number.
Some versions of ImageJ write `---` for their names. Distance over velocity is not taken as the
frame interval, as it is the plugin's default of 2 unless someone set it.
"""

from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name

_KEYS = ("trackn", "slicen", "x", "y", "distance", "velocity", "pixelvalue")


def _recognises(keys: list[str]) -> bool:
    return {"trackn", "slicen"} <= set(keys) or _in_plugin_order(keys)


def _in_plugin_order(keys: list[str]) -> bool:
    return len(keys) in (7, 8) and all(
        key in ("", expected) for key, expected in zip(keys[-7:], _KEYS, strict=True)
    )


def _columns(names: list[Name]) -> Claims:
    if not _in_plugin_order([name.key for name in names]):
        return {}
    if not all(name.key or name.text == "---" for name in names[-7:]):
        return {}
    return {role: len(names) - 7 + i for i, role in enumerate(("track", "frame", "x", "y"))}


LAYOUT = ColumnLayout("ImageJ Manual Tracking", _recognises, _columns)
