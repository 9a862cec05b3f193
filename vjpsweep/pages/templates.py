"""Panels for the browser: a Bokeh figure that is made once, and the data that fills it.

hvPlot and HoloViews take a quarter of a second to make a panel, whatever its data. So they make one
template for each kind of panel, from two rows of stand-in data. page.js builds each panel from its
template, and sets its data, ranges and titles. For a new slice it only sets them again.
"""

import base64
import gzip
import hashlib
import re
from collections import ChainMap
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.core.json_encoder import serialize_json
from bokeh.document import Document
from bokeh.models import CustomJS, TapTool
from numpy.typing import ArrayLike

from vjpsweep.plots import bokeh_panel
from vjpsweep.plots.hvplot_layout import overlay
from vjpsweep.plots.legend import Caption
from vjpsweep.plots.marks import Mark, Panel

# Called for each layer that the click has hit. Only the mark that is drawn on top opens.
_OPEN = """
const hit = cb_obj.renderers.map((r) => r.data_source).findLast((s) => s.inspected.indices.length)
if (hit === cb_data.source) {
  vjpsweep.open(JSON.parse(hit.data.where[Math.max(...hit.inspected.indices)]))
}
"""
# A style that differs between the two rows becomes a column of data. A line has only one colour.
_STAND_IN = {"colour": ["#000000", "#ffffff"], "where": "", "text": ["a", "b"]}
# The columns that HoloViews names after a style or a role, and those of a mark that they are.
_SOURCES = {"base": "x", "zvalues": "shade"}
_SOURCES |= dict.fromkeys(("color", "line_color", "text_color"), "colour")
# Other layers stay when they are empty, so that more panels share a template.
_RARE = ("OffScale", "Below", "Pending", "Failed")
_OF_EACH_PANEL = ("clim", "clabel")  # styles that are no part of a template


class _Template(NamedTuple):
    packed: str
    columns: list[list[str]]  # of each layer's data


_made: dict[str, _Template] = {}


def filled(panel: Panel) -> tuple[str, dict[str, dict[str, object]]]:
    """The key of the panel's template, and the attributes to set, by the name of each model."""
    layers = [mark for mark in panel.layers if len(mark.frame) or mark.group not in _RARE]
    panel = panel._replace(layers=layers)
    key = hashlib.sha256(repr(_kind(panel)).encode()).hexdigest()[:12]
    if key not in _made:
        _made[key] = _template(panel)
    state = bokeh_panel.state(panel, [])  # a page has one legend for all of a figure's panels
    for i, (mark, columns) in enumerate(zip(panel.layers, _made[key].columns, strict=True)):
        state[f"data{i}"] = {"data": _data(mark, columns)}
        if mark.kind == "line" and len(mark.frame):
            state[f"glyph{i}"] = {"line_color": mark.frame["colour"].iloc[0]}
        if mark.tips:
            state[f"hover{i}"] = {"tooltips": mark.tooltips()}
        if "clim" in mark.bokeh:
            low, high = mark.bokeh["clim"]
            state[f"colours{i}"] = {"low": low, "high": high}
            state[f"bar{i}"] = {"title": mark.bokeh.get("clabel", "")}
    return key, state


def used_in(html: str) -> dict[str, str]:
    """The packed templates that the panels in `html` need, by key."""
    keys = re.findall(r'data-template="(\w+)"', html)
    return {key: _made[key].packed for key in keys if key in _made}


def packed(data: object) -> str:
    """As page.js unpacks it."""
    text = serialize_json(data, pretty=False)
    return base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()


def _kind(panel: Panel) -> object:
    """All that panels must share to have one template."""
    layers = [
        (mark.kind, mark.columns, list(mark.tips), "where" in mark.frame, style)
        for mark in panel.layers
        for style in [{k: v for k, v in mark.bokeh.items() if k not in _OF_EACH_PANEL}]
    ]
    return layers, panel.square, [bokeh_panel.axis_kind(scale) for scale in (panel.x, panel.y)]


def _template(panel: Panel) -> _Template:
    layers = [_stand_in(mark, i) for i, mark in enumerate(panel.layers)]
    plot = hv.renderer("bokeh").get_plot(overlay(panel._replace(layers=layers), Caption(""), 1))
    figure, columns, opening = plot.state, [], []
    for i, (mark, layer) in enumerate(zip(layers, plot.subplots.values(), strict=False)):
        named = {"source": "data", "hover": "hover", "color_mapper": "colours", "colorbar": "bar"}
        named["glyph"] = "glyph"
        for handle, name in named.items():
            if handle in layer.handles:
                layer.handles[handle].name = f"{name}{i}"
        columns.append(list(layer.handles["source"].data))
        if "where" in mark.frame and mark.tips:
            opening.append(layer.handles["glyph_renderer"])
    if opening:
        tap = TapTool(renderers=opening, behavior="inspect", callback=CustomJS(code=_OPEN))
        tap.visible = False
        figure.add_tools(tap)
        figure.toolbar.active_tap = tap
    figure.toolbar.autohide = True
    figure.sizing_mode = None if panel.square else "stretch_width"
    document = Document()  # as `json_item`, without its three further passes over every model
    document.add_root(figure)
    return _Template(
        packed({"doc": document.to_json(deferred=False), "root_id": figure.id}), columns
    )


def _stand_in(mark: Mark, number: int) -> Mark:
    """Its headings are its own, or HoloViews would give several layers one hover tool."""
    names = dict.fromkeys([*mark.frame.columns, *mark.tips, "x", "y"])
    frame = pd.DataFrame({name: _STAND_IN.get(name, [1.0, 2.0]) for name in names})
    if mark.kind != "heatmap":
        frame["colour"] = "#000000" if mark.kind == "line" else _STAND_IN["colour"]
    return mark._replace(frame=frame, tips={name: f"{number} {name}" for name in mark.tips})


def _data(mark: Mark, columns: list[str]) -> dict[str, list[object]]:
    """The mark's own data, in the columns that HoloViews made of the stand-in."""
    if mark.frame.empty:
        return {name: [] for name in columns}
    own: ChainMap[str, Any] = ChainMap(mark.texts(), mark.frame)
    if mark.kind == "errorbars":
        own.update({"lower": own["y"], "upper": own["y"] + own["above"]})
    elif mark.kind == "heatmap":
        own.update(dict.fromkeys(("width", "height"), np.ones(len(mark.frame))))
    elif mark.kind == "area":  # an outline: along y, and back along its top or the axis
        back = own.get("top", 0 * own["y"])[::-1]
        own.update(x=np.append(own["x"], own["x"][::-1]), y=np.append(own["y"], back))
    return {name: listed(own[_SOURCES.get(name, name)]) for name in columns}


def listed(values: ArrayLike, figures: int = 7, infinity: str = "") -> list[object]:
    """Values that JSON can hold. NaN is null, and so is infinity unless it is given as text."""
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return list(array.tolist())
    special = {np.inf: infinity, -np.inf: f"-{infinity}"} if infinity else {}
    return [
        float(f"{v:.{figures}g}") if abs(v) < np.inf else special.get(v) for v in array.tolist()
    ]
