"""hvPlot's explorer, opened on a sweep's cells."""

import hvplot
import panel as pn
import xarray as xr

from vjpsweep.summary import fitted_models, labels
from vjpsweep.views.text import table


def explorer(results: xr.Dataset) -> pn.viewable.Viewable:
    """It starts with each cell's error or estimate against its cost, by method."""
    frame = table.cells(results).drop(columns="message")
    first = max(results["parameter"].values, key=lambda n: fitted_models.fits(results, n).sum())
    by_distance = "distance" in results and bool(frame[f"{first}_distance"].count())
    y = f"{first}_distance" if by_distance else f"{first}_estimate"
    made = hvplot.explorer(
        frame,
        kind="scatter",
        x="cpu_seconds",
        y=y,
        by=["algorithm"],
        logx=True,
        logy=by_distance or labels.is_log(results, first),
        legend="bottom",
    )
    layout = made.__panel__()
    # Panel fetches a divider's stylesheet from its CDN, even when it serves all else itself.
    layout.objects = [each for each in layout if not isinstance(each, pn.layout.Divider)]
    layout.height = None
    for row in layout.select(pn.Row):
        if len(row) == 2 and all(isinstance(each, pn.Tabs) for each in row):  # controls and plot
            row.param.update(styles={"flex-wrap": "wrap"}, sizing_mode="stretch_width")
            row[0].param.update(sizing_mode="fixed", width=330, height=480)
            row[1].param.update(sizing_mode="stretch_width", height=560)
            row[1].stylesheets = [":host { flex: 1 1 500px !important; }"]
    return pn.Column(layout, sizing_mode="stretch_width", styles={"overflow-x": "auto"})
