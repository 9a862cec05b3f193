"""AnimalTA's long table. `Ind` starts again in each arena, so a track is called `arena/ind`."""

from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name, usual


def _columns(names: list[Name]) -> Claims:
    keys = [name.key for name in names]
    if any(keys[i] != "id" for i in usual("track", names)):
        return {}
    return {"track": keys.index("ind"), "cluster": keys.index("arena")}


LAYOUT = ColumnLayout(
    "AnimalTA",
    lambda keys: {"arena", "ind", "x", "y"} <= set(keys),
    _columns,
    seconds_by_default=True,
)
