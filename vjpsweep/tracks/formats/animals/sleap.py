"""SLEAP's analysis CSV: `NODE.x` and `NODE.y` for each body part. `track` may be empty."""

from vjpsweep.tracks.tables.columns import ColumnLayout

LAYOUT = ColumnLayout(
    "SLEAP",
    lambda keys: {"frameidx", "instancescore"} <= set(keys),
    seconds_by_default=True,
    needs_ids=False,
)
