"""The picture of `design`: accuracy along the frame interval, with the advice marked on it."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import pandas as pd
import xarray as xr

from vjpsweep.views import marks
from vjpsweep.views.charts.by_axis import accuracy
from vjpsweep.views.figure import Panel, finished, layout
from vjpsweep.views.legend import Entry

_BEST, _CLOSE = "#009e73", "#9fdcc9"


def recommendation(results: xr.Dataset, advice: Mapping[str, Any]) -> hv.Layout:
    """Bias, RMSE and coverage of the rate, with a line at each interval that the advice allows."""
    overlays, finishes = finished(accuracy(results.sel(parameter=["rate"])))
    dts = results["dt"].values.tolist()
    close = [row["dt"] for row in advice["candidates"] if row["close"]]
    panels = []
    for overlay, finish in zip(overlays, finishes, strict=True):
        layers = []
        for dt in close:
            group, colour = ("Recommended", _BEST) if dt == advice["dt"] else ("Close", _CLOSE)
            line = pd.DataFrame({"x": dts.index(dt), "y": finish.y.limits, "colour": colour})
            layers += marks.lines(group, line, width=7)
        panels.append(Panel([*layers, *overlay.values()], finish.x, finish.y, finish.title))
    caption = finishes[0].caption
    entries = [
        Entry(f"recommended: Δt = {advice['dt']:g} s", _BEST, "■"),
        *([Entry("cannot be told from it", _CLOSE, "■")] if len(close) > 1 else []),
        *(entry for entry in caption.entries if entry not in marks.ENTRIES.values()),
    ]
    return layout(panels, finishes[0].columns, caption._replace(entries=tuple(entries)))
