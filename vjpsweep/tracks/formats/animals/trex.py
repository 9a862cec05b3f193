"""TRex's file of one animal. A centroid, such as `X#wcentroid`, is taken before a bare `X`."""

from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name

_CENTROIDS = ("wcentroid", "pcentroid", "centroid")


def _columns(names: list[Name]) -> Claims:
    found: Claims = {}
    for centroid in reversed(_CENTROIDS):
        for i, name in enumerate(names):
            if "#" in name.text and name.key.removesuffix(centroid) in ("x", "y", "time", "frame"):
                found[name.key.removesuffix(centroid)] = i
    return found


LAYOUT = ColumnLayout(
    "TRex",
    lambda keys: bool({"xwcentroid", "xpcentroid"} & set(keys)),
    _columns,
    seconds_by_default=True,
    needs_ids=False,
)
