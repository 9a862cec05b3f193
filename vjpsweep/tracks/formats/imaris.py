"""The Position table of Imaris's statistics.

A bare `Time` counts frames from 1. With a unit (`Time [s]`), or as `Birth [s]`, it is a time.
"""

from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name


def _recognises(keys: list[str]) -> bool:
    own = {"unit", "category", "collection"} & set(keys) or {"time", "trackid", "id"} <= set(keys)
    return {"positionx", "positiony"} <= set(keys) and bool(own)


def _columns(names: list[Name]) -> Claims:
    def first(keys: tuple[str, ...], with_unit: bool = False) -> int | None:
        found = (
            i
            for key in keys
            for i, name in enumerate(names)
            if name.key == key and bool(name.unit) == with_unit
        )
        return next(found, None)

    return {
        "track": first(("trackid", "parent")),
        "frame": first(("timeindex", "frame", "time")),
        "time": first(("time", "birth"), with_unit=True),
    }


LAYOUT = ColumnLayout("Imaris", _recognises, _columns)
