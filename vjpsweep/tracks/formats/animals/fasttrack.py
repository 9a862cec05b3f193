"""FastTrack's tracking.txt. `imageNumber` is the frame; `tBody` and the like are angles."""

from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name, usual


def _columns(names: list[Name]) -> Claims:
    keys = [name.key for name in names]
    return {"frame": keys.index("imagenumber"), "time": usual("time", names) or None}


LAYOUT = ColumnLayout(
    "FastTrack",
    lambda keys: "imagenumber" in keys and bool({"xbody", "xhead", "xtail"} & set(keys)),
    _columns,
    seconds_by_default=True,
    needs_ids=False,
)
