"""A trackpy DataFrame, saved after linking: `particle` is the track, and time counts frames."""

from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name


def _columns(names: list[Name]) -> Claims:
    # Saved with its index, a filtered table has `frame` twice.
    keys = [name.key for name in names]
    return {"frame": keys.index("frame")}


LAYOUT = ColumnLayout(
    "trackpy",
    lambda keys: {"particle", "frame", "x", "y"} <= set(keys),
    _columns,
    seconds_by_default=True,
)
