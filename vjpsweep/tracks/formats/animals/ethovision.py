"""EthoVision's raw data: one animal, under rows of settings, with a row of units."""

from vjpsweep.tracks.tables.columns import ColumnLayout

LAYOUT = ColumnLayout(
    "EthoVision",
    lambda keys: {"trialtime", "recordingtime", "xcenter", "ycenter"} <= set(keys),
    seconds_by_default=True,
    needs_ids=False,
)
