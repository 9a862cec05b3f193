"""hvPlot's explorer, opened on a sweep's cells."""

from functools import partial

import hvplot
import numpy as np
import pandas as pd
import panel as pn
import xarray as xr

from vjpsweep.plots.legend import colours
from vjpsweep.reports.sweeps import table
from vjpsweep.sweep.summary import labels, metadata
from vjpsweep.sweep.summary.shape import swept


class Explorer:
    """One visitor's explorer. Its plot stays as they left it when they choose other cells."""

    def __init__(self) -> None:
        self._last: hvplot.ui.hvPlotExplorer | None = None
        self._columns: list[str] = []

    def on(self, results: xr.Dataset) -> pn.viewable.Viewable:
        """The explorer of these cells."""
        frame = table.cells(results).drop(columns="message")
        for axis in swept(results):
            if np.isinf(frame[axis]).any():  # as text, ∞ has a place on an axis
                frame[axis] = frame[axis].map(labels.number)
        if self._last is not None and set(self._columns) <= set(frame):
            settings = self._last.settings()
        else:
            settings = _first_plot(results, frame)
        settings["opts"] = {"hooks": [partial(_recolour, colours(results))]}
        self._last, self._columns = hvplot.explorer(frame, **settings), list(frame)
        return _with_warning(self._last, frame)


def _first_plot(results: xr.Dataset, frame: pd.DataFrame) -> dict[str, object]:
    """Each cell's error or estimate against its cost, by method."""
    first = max(results["parameter"].values, key=lambda n: metadata.fits(results, n).sum())
    by_distance = "distance" in results and bool(frame[f"{first}_distance"].count())
    return {
        "kind": "scatter",
        "x": "cpu_seconds",
        "y": f"{first}_distance" if by_distance else f"{first}_estimate",
        "by": ["algorithm"],
        "logx": True,
        "logy": by_distance or labels.is_log(results, first),
        "legend": "bottom",
    }


def _with_warning(made: "hvplot.ui.hvPlotExplorer", frame: pd.DataFrame) -> pn.Column:
    """The explorer, under a count of the cells that it cannot draw."""

    def warning(x: str, ys: list[str], logx: bool, logy: bool) -> str:
        lost = [_has_no_place(frame, x, logx), *(_has_no_place(frame, y, logy) for y in ys)]
        count = int(np.any(lost, axis=0).sum())
        why = "a value is missing, or is 0 or less on a log axis"
        return f"**{count:,} of {len(frame):,} cells are not drawn:** {why}." if count else ""

    axes = made.axes.param
    said = pn.pane.Markdown(
        pn.bind(warning, made.param.x, made.param.y_multi, axes.logx, axes.logy)
    )
    # Panel fetches a divider's stylesheet from its CDN, even when it serves all else itself.
    layout = made.__panel__()
    layout.objects = [part for part in layout if not isinstance(part, pn.layout.Divider)]
    return pn.Column(said, layout, sizing_mode="stretch_width", styles={"overflow-x": "auto"})


def _recolour(palette: dict[str, str], plot: object, element: object) -> None:
    """Give each method the colour that it has in the other views."""
    for (label, *_), layer in (getattr(plot, "subplots", None) or {}).items():
        if label in palette and (glyph := layer.handles.get("glyph")):
            styles = {"fill_color", "line_color"} & glyph.properties()
            glyph.update(**dict.fromkeys(styles, palette[label]))


def _has_no_place(frame: pd.DataFrame, name: str, log: bool) -> pd.Series:
    if name not in frame or frame[name].dtype.kind not in "iuf":
        return pd.Series(False, frame.index)
    return ~np.isfinite(frame[name]) | (log & (frame[name] <= 0))
