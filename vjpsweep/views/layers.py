"""The kinds of mark, each styled for Bokeh and for Matplotlib. An element's group is its kind."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl  # each import registers a backend's options
import numpy as np
import pandas as pd
from bokeh.models import HoverTool
from numpy.typing import ArrayLike

Style = dict[str, Any]

_BY_ROW = hv.dim("colour")
_STYLES: dict[str, tuple[Style, Style]] = {  # Bokeh's, then Matplotlib's
    "Trusted": ({"color": _BY_ROW, "size": 7}, {"color": _BY_ROW, "s": 30}),
    "Doubtful": (
        {"fill_color": "white", "line_color": _BY_ROW, "size": 7, "line_width": 1.5},
        {"facecolors": "white", "edgecolors": _BY_ROW, "s": 36, "linewidth": 1.5},
    ),
    "Missing": (
        {"color": _BY_ROW, "marker": "x", "size": 9, "line_width": 2.5},
        {"color": _BY_ROW, "marker": "X", "s": 50},
    ),
    "OffScale": (
        {"fill_color": "white", "line_color": _BY_ROW, "marker": "inverted_triangle", "size": 9},
        {"facecolors": "white", "edgecolors": _BY_ROW, "marker": "v", "s": 40},
    ),
    "Ring": (
        {"fill_alpha": 0, "line_color": _BY_ROW, "size": 14},
        {"facecolors": "none", "edgecolors": _BY_ROW, "s": 120, "linewidth": 0.8},
    ),
    "Dots": ({"color": _BY_ROW, "size": 4}, {"color": _BY_ROW, "s": 9}),
    "Draws": (
        {"color": _BY_ROW, "size": 4, "alpha": 0.35, "line_width": 0},
        {"color": _BY_ROW, "s": 10, "alpha": 0.35, "linewidth": 0},
    ),
    "Interval": ({"color": _BY_ROW, "line_width": 2}, {"color": _BY_ROW, "linewidth": 2}),
    "Link": ({"color": _BY_ROW, "line_width": 1}, {"color": _BY_ROW, "linewidth": 0.8}),
    "Truth": (
        {"color": _BY_ROW, "line_dash": "dashed", "line_width": 1},
        {"color": _BY_ROW, "linestyle": "--", "linewidth": 1},
    ),
}


def styled(element: hv.Element, bokeh: Style, matplotlib: Style) -> hv.Element:
    element = element.opts(backend="bokeh", show_legend=False, **bokeh)
    return element.opts(backend="matplotlib", show_legend=False, **matplotlib)


def hover(frame: pd.DataFrame, tips: Mapping[str, str]) -> Style:
    """Bokeh's option to show the columns in `tips`, each under its heading, as plain text."""
    numeric = {name for name in tips if frame[name].dtype.kind == "f"}
    tool = HoverTool(
        tooltips=[(text, f"@{name}" + "{%.4g}" * (name in numeric)) for name, text in tips.items()],
        formatters={f"@{name}": "printf" for name in numeric},
    )
    return {"tools": [tool]} if tips else {}


def points(
    kind: str, frame: pd.DataFrame, tips: Mapping[str, str] | None = None
) -> list[hv.Element]:
    """A mark at each row's `x` and `y`, in its `colour`; no element if there are no rows."""
    if frame.empty:
        return []
    columns = list(dict.fromkeys(["y", "colour", *(name for name in tips or {} if name != "x")]))
    element = hv.Scatter(
        {c: frame[c].to_numpy() for c in ["x", *columns]}, "x", columns, group=kind
    )
    bokeh, matplotlib = _STYLES[kind]
    return [styled(element, bokeh | hover(frame, tips or {}), matplotlib)]


def segments(
    kind: str, x: ArrayLike, y: ArrayLike, x_end: ArrayLike, y_end: ArrayLike, colour: ArrayLike
) -> list[hv.Element]:
    """Straight lines, apart from those with an end that is not a number."""
    *ends, colours = np.broadcast_arrays(*map(np.atleast_1d, (x, y, x_end, y_end, colour)))
    known = np.isfinite(ends).all(axis=0)
    if not known.any():
        return []
    columns = tuple(column[known] for column in (*ends, colours))
    element = hv.Segments(columns, ["x", "y", "x_end", "y_end"], "colour", group=kind)
    return [styled(element, *_STYLES[kind])]


def curve(
    x: ArrayLike,
    y: ArrayLike,
    colour: str,
    width: float = 1.5,
    tips: Mapping[str, str] | None = None,
) -> list[hv.Element]:
    frame = pd.DataFrame({"x": np.asarray(x, float), "y": np.asarray(y, float)})
    bokeh = {"color": colour, "line_width": width} | hover(frame, tips or {})
    return [styled(hv.Curve(frame, "x", "y"), bokeh, {"color": colour, "linewidth": width})]
