"""hvPlot's explorer, opened on a sweep's cells."""

import hvplot
import panel as pn
import xarray as xr

from vjpsweep.views.text import table


def explorer(results: xr.Dataset) -> pn.viewable.Viewable:
    """It starts with each cell's error or estimate against its cost, by method."""
    frame = table.cells(results).drop(columns="message")
    first = results["parameter"].values[0]
    y = f"{first}_distance" if "distance" in results else f"{first}_estimate"
    made = hvplot.explorer(
        frame, kind="scatter", x="cpu_seconds", y=y, by=["algorithm"], logx=True, logy=True
    )
    return pn.Column(made, sizing_mode="stretch_width", styles={"overflow-x": "auto"})
