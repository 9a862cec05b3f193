"""A panel's axes, title and legend under Bokeh.

`prepare` adds the models, which are the same for all panels of one kind, and `state` gives what
differs between them. In a notebook both happen here. On a page the browser sets the state.
"""

import math
from collections.abc import Sequence
from typing import Any

from bokeh.core.property.vectorization import field
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    CustomJSTicker,
    FixedTicker,
    HoverTool,
    PrintfTickFormatter,
    WheelZoomTool,
)
from bokeh.models.annotations.legends import ColorBar, Legend, LegendItem

from vjpsweep.plots.legend import SIGNS, Entry
from vjpsweep.plots.marks import Panel
from vjpsweep.plots.scales import Scale

_MOST_TOOLTIPS = 3  # at one place
# The scale's own ticks, or three round ones once a zoom has left fewer than two of those.
_LOG_TICKS = """
const {start, end} = cb_data, kept = ticks.filter((tick) => start <= tick && tick <= end)
const figures = Math.min(15, Math.max(1, Math.ceil(1 - Math.log10(1 - start / end))))
const at = (share) => Number((start * (end / start) ** share).toPrecision(figures))
return kept.length > 1 ? kept : [0.15, 0.5, 0.85].map(at)
"""


def axis_kind(scale: Scale) -> str:
    """Which ticker it needs."""
    return "log" if scale.log else "fixed" if scale.ticks or not scale.title else "plain"


def prepare(figure: Any, panel: Panel) -> None:
    """Style the figure, and name the models that `state` speaks of."""
    figure.update(name="figure", title=" ")
    figure.title.update(name="title", text_font_size="12px", text_font_style="normal")
    figure.xgrid.visible, figure.toolbar.logo = False, None
    figure.output_backend = "canvas"  # a browser gives a page few WebGL contexts
    figure.frame_align = False  # or a long legend would squash its neighbours
    for name, scale in (("x", panel.x), ("y", panel.y)):
        axis = getattr(figure, f"{name}axis")[0]
        axis.update(name=f"{name}axis", axis_label_text_font_style="normal")
        getattr(figure, f"{name}_range").name = f"{name}range"
        if scale.log:
            axis.ticker = CustomJSTicker(major_code=_LOG_TICKS, args={"ticks": []})
            axis.formatter = PrintfTickFormatter(format="%.12g")
        elif axis_kind(scale) == "fixed":
            axis.ticker = FixedTicker()
        axis.ticker.name = f"{name}ticks"
    figure.ygrid.ticker = figure.yaxis[0].ticker
    for bar in figure.select(ColorBar) if panel.colour_ticks else ():
        bar.ticker = FixedTicker(name="barticks")
        bar.formatter = PrintfTickFormatter(format="%.12g")
    # The wheel alone scrolls the page.
    for tool in figure.tools:
        if isinstance(tool, WheelZoomTool):
            tool.update(modifiers={"ctrl": True}, zoom_on_axis=not panel.square)
            figure.toolbar.active_scroll = tool
        elif isinstance(tool, BoxZoomTool):
            tool.match_aspect = panel.square
        elif isinstance(tool, HoverTool) and "limit" in tool.properties():  # from Bokeh 3.8
            tool.limit = _MOST_TOOLTIPS
    if panel.square:
        figure.sizing_mode, figure.xaxis.ticker.desired_num_ticks = None, 4

    # One glyph without a position gives every entry of the legend its sign.
    source = ColumnDataSource(_signs([]), name="signs")
    style = {name: field(name) for name in ("marker", "line_color", "fill_color")}
    signs = figure.scatter(math.nan, math.nan, source=source, line_width=2, **style)
    legend = Legend()
    legend.update(items=[LegendItem(label=field("label"), renderers=[signs])], name="legend")
    legend.update(label_text_font_size="10px", label_height=14, glyph_height=14, glyph_width=16)
    legend.update(border_line_color=None, padding=0, margin=2, spacing=2, label_standoff=0)
    legend.location = "center"
    figure.add_layout(legend, "below")


def state(panel: Panel, entries: Sequence[Entry]) -> dict[str, dict[str, object]]:
    """The attributes to set, by the name of each model."""
    columns = _legend_columns(entries)
    # Bokeh takes text for TeX only if it starts with a delimiter, so each starts with a space.
    values: dict[str, dict[str, object]] = {
        "title": {"text": f" {panel.title}" if panel.title else ""},
        "signs": {"data": _signs(entries)},
        "legend": {"ncols": columns, "visible": bool(entries)},
        "figure": {} if panel.square else {"height": 300 + 16 * -(-len(entries) // columns)},
    }
    for name, scale in (("x", panel.x), ("y", panel.y)):
        ticks = [float(value) for value, _ in scale.ticks]
        ends = ("start", "end", "reset_start", "reset_end")
        values[f"{name}range"] = dict(zip(ends, scale.limits * 2, strict=True))
        values[f"{name}axis"] = {
            "axis_label": f" {scale.title}",
            "major_label_overrides": dict(scale.ticks),
        }
        if axis_kind(scale) != "plain":
            values[f"{name}ticks"] = {"args": {"ticks": ticks}} if scale.log else {"ticks": ticks}
    if panel.colour_ticks:
        values["barticks"] = {"ticks": [value for value, _ in panel.colour_ticks]}
    return values


def _signs(entries: Sequence[Entry]) -> dict[str, Sequence[object]]:
    return {
        "label": [f" {entry.label}" for entry in entries],
        "marker": [SIGNS[entry.sign][0] for entry in entries],
        "line_color": [entry.colour if entry.sign else "white" for entry in entries],
        "fill_color": ["white" if SIGNS[entry.sign][2] else entry.colour for entry in entries],
    }


def _legend_columns(entries: Sequence[Entry]) -> int:
    """As many as fit under a panel of 290 pixels, beside its axis."""
    widths = [22 + 5.3 * len(entry.label) for entry in entries]
    for rows in range(1, len(entries)):
        columns = [max(widths[first:][:rows]) for first in range(0, len(entries), rows)]
        if sum(columns) <= 235:
            return len(columns)
    return 1
