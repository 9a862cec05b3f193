"""Calls of hvPlot, styled for Bokeh and for Matplotlib. An element's group is its kind of mark."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import holoviews.plotting.mpl  # registers that backend's options
import hvplot.pandas  # readies a notebook to show plots, unless the user has
import numpy as np
import pandas as pd

from vjpsweep.views.legend import SIGNS, Entry
from vjpsweep.views.scales import Scale

Style = dict[str, Any]
Tips = Mapping[str, str]  # a heading for each column that hovering shows

FOOT = 0.04  # how far up a panel the marks without a value stand
COLOUR = hv.dim("colour")
ENTRIES = {
    "Replicates": Entry("one replicate", sign="·"),
    "Doubtful": Entry("doubtful", sign="○"),
    "Failed": Entry("failed", sign="✕"),
    "Pending": Entry("pending", sign="□"),
    "OffScale": Entry("zero or undefined", sign="▽"),
}
_FAINT = {"Replicates": 0.5, "Draws": 0.35, "Dots": 1}


def draw(
    kind: str,
    group: str,
    frame: pd.DataFrame,
    bokeh: Style,
    mpl: Style,
    tips: Tips | None = None,
    **columns: Any,
) -> list[hv.Element]:
    """hvPlot's `kind` of plot of the columns `x` and `y`; nothing if there are no rows."""
    if frame.empty:
        return []
    tips = tips or {}
    texts = {f"{name}_text": _text(frame[name]) for name in tips if name not in ("x", "y")}
    extra = [*texts, *frame.columns.intersection(["colour", "where", "size"])]
    plot = hvplot.hvPlot(frame.assign(**texts))(
        "x", "y", kind, hover=bool(tips), hover_cols=extra, responsive=True, height=300, **columns
    )
    if tips:
        fields = [(text, f"@{n}" if n in ("x", "y") else f"@{n}_text") for n, text in tips.items()]
        bokeh = bokeh | {"hover_tooltips": fields}
    return [
        element.relabel(group=group)
        .opts(backend="bokeh", show_legend=False, framewise=False, **bokeh)
        .opts(backend="matplotlib", show_legend=False, **mpl)
        for element in (plot.values() if isinstance(plot, hv.NdOverlay) else [plot])
    ]


def points(group: str, frame: pd.DataFrame, tips: Tips | None = None) -> list[hv.Element]:
    """A mark for each row, in its `colour`, and as wide in pixels as its `size`, if it has one."""
    marker, symbol, hollow = SIGNS[ENTRIES[group].sign if group in ENTRIES else "●"]
    size = hv.dim("size") if "size" in frame else 8
    bokeh = {"marker": marker, "size": size, "color": COLOUR, "line_width": 1.5}
    mpl = {"marker": symbol, "s": size**2 * 0.35, "color": COLOUR, "linewidth": float(hollow)}
    if group in _FAINT:
        bokeh = {"size": 4.5, "color": COLOUR, "alpha": _FAINT[group], "line_width": 0}
        mpl = {"s": 6, "color": COLOUR, "alpha": _FAINT[group], "linewidth": 0}
    elif hollow:
        bokeh["fill_color"] = "white"
        mpl |= {"facecolors": "white", "edgecolors": mpl.pop("color")}
    return draw("scatter", group, frame, bokeh, mpl, tips)


def lines(
    group: str, frame: pd.DataFrame, width: float = 1.5, tips: Tips | None = None
) -> list[hv.Element]:
    """A line in its `colour` for each `series`, if there are any. NaN breaks a line."""
    dashed = "dashed" if group == "Truth" else "solid"
    bokeh = {"color": COLOUR, "line_width": width, "line_dash": dashed}
    mpl = {"color": COLOUR, "linewidth": 0.7 * width, "linestyle": dashed}
    return draw("line", group, frame, bokeh, mpl, tips, by="series" if "series" in frame else None)


def dashed(x: Any, y: Any, colour: str = "#000000") -> list[hv.Element]:
    """A line to compare with, such as the truth, if it has any place."""
    frame = pd.DataFrame({"x": x, "y": y, "colour": colour})
    return lines("Truth", frame, 1) if len(frame.dropna()) else []


def bars(frame: pd.DataFrame, y: Scale, width: float = 2) -> list[hv.Element]:
    """A bar at each row's `x` from `low` to `high`, cut off at the foot of the scale."""
    low = frame["low"].clip(lower=y.limits[0])
    ends = frame[["x", "colour"]].assign(y=low, below=0.0, above=frame["high"] - low)
    bokeh = {"color": COLOUR, "line_width": width, "lower_head": None, "upper_head": None}
    mpl = {"edgecolor": COLOUR, "linewidth": 0.6 * width, "capsize": 0}
    ends = ends[np.isfinite(ends["above"]) & (ends["above"] >= 0)]
    return draw("errorbars", "Interval", ends, bokeh, mpl, yerr1="below", yerr2="above")


def texts(frame: pd.DataFrame, align: str = "center") -> list[hv.Element]:
    """Each row's `text`, as it stands, in its `colour`."""
    bokeh = {"text_color": COLOUR, "text_font_size": "11px", "text_align": align}
    mpl = {"color": COLOUR, "size": 7, "horizontalalignment": align}
    return draw("labels", "Text", frame, bokeh, mpl, text="text")


def by_status(table: pd.DataFrame, y: Scale, tips: Tips) -> list[hv.Element]:
    """A mark for each `value`, and one at the foot for each that is missing, wholly or in part."""
    tips = {**tips, "status": "cells"}
    reasoned, fits = tips | {"message": "reason"}, y.holds(table["value"])
    shown = table.assign(y=table["value"])[fits]
    foot = table.assign(y=y.at(FOOT)).drop(columns="size", errors="ignore")
    return [
        *points("Trusted", shown[shown["doubtful"] == 0], tips),
        *points("Doubtful", shown[shown["doubtful"] > 0], reasoned),
        *points("OffScale", foot[~fits & (table["ok"] + table["doubtful"] > 0)], reasoned),
        *points("Pending", foot[table["pending"] > 0], tips),
        *points("Failed", foot[table["failed"] > 0], reasoned),
    ]


def _text(column: pd.Series) -> list[str]:
    return [f"{value:.4g}" if isinstance(value, float) else str(value) for value in column]
