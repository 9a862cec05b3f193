"""One measure over two swept axes, with a panel for each method and parameter."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from vjpsweep.errors import InputError
from vjpsweep.summary import STATUSES, summarise
from vjpsweep.views import layers, measures, selection
from vjpsweep.views.key import key_of, methods
from vjpsweep.views.marks import signs, statuses
from vjpsweep.views.scales import log_ticks, slots
from vjpsweep.views.sheet import Panel, sheet

MAX_SIDE = 30
MAX_ROWS = 8
MAX_NUMBERED = 8  # tiles along a side that leave room for their numbers


def heatmap(
    results: xr.Dataset, measure: str = "rmse", x: str | None = None, y: str | None = None
) -> hv.Layout:
    """A measure of `summarise` over the axes `x` and `y`, on one colour scale for all methods."""
    results = selection.whole(results)
    measures.require(results, measure)
    free = [axis for axis in selection.varied(results) if axis not in (x, y)]
    x = x or (free.pop(0) if free else None)
    y = y or (free.pop(0) if free else None)
    if x is None or y is None or x == y:
        raise InputError("results: a heat map needs two swept axes; plot along the one instead")
    results, _ = selection.along(selection.along(results, x)[0], y)
    kept, notes = results, measures.notes(results)
    for axis, most in ((x, MAX_SIDE), (y, MAX_SIDE), ("algorithm", MAX_ROWS)):
        kept, thinning = selection.thinned(kept, axis, most)
        notes += thinning
    parts, capping = selection.rows(kept, [x, y], MAX_ROWS // kept.sizes["algorithm"])
    costs = measure in measures.COSTS
    names, lacking = ([""], []) if costs else measures.parameters(results, measure)
    summaries = {
        ", ".join(filter(None, [entry.label, title])): summary.isel(algorithm=i)
        for title, summary in ((title, summarise(part)) for title, part in parts)
        for i, entry in enumerate(methods(kept, measure == "cost_per_ess"))
    }
    columns = []
    for name in names:
        tables = {title: _table(s, measure, name, x, y) for title, s in summaries.items()}
        scale = _colour_scale(measure, pd.concat(tables.values())["value"])
        about = measures.title(measure, name)
        columns.append(
            [
                Panel(_layers(table, scale, about, x, y), slots(kept[x]), slots(kept[y]), title)
                for title, table in tables.items()
            ]
        )
    panels = [panel for row in zip(*columns, strict=True) for panel in row]
    entries = signs(element for panel in panels for element in panel.layers)
    key = key_of(results, entries, notes + capping + lacking, measure == "cost_per_ess")
    return sheet(panels, min(2, len(panels)), key)


def _table(summary: xr.Dataset, measure: str, name: str, x: str, y: str) -> pd.DataFrame:
    summary = summary.sel(parameter=name) if name else summary
    sources = {"value": measure, "se": f"{measure}_se"} | {status: status for status in STATUSES}
    table = pd.DataFrame({k: summary[v].transpose(x, y).values.ravel() for k, v in sources.items()})
    across, up = np.divmod(np.arange(len(table)), summary.sizes[y])
    return table.assign(
        x=across,
        y=up,
        at_x=[selection.number(value) for value in summary[x].values[across]],
        at_y=[selection.number(value) for value in summary[y].values[up]],
        status=statuses(table),
    )


def _colour_scale(measure: str, values: pd.Series) -> ScalarMappable:
    values = values[np.isfinite(values)]
    if measure == "coverage":
        return ScalarMappable(Normalize(0, 1), colormaps["viridis"])
    if measure == "bias":
        most = max([1e-3, *values.abs()])
        return ScalarMappable(Normalize(-most, most), colormaps["RdBu_r"])
    positive = values[values > 0].tolist() or [1.0]
    # A factor of two at least, so that noise does not fill the range of colours.
    room = max(1, np.sqrt(2 * min(positive) / max(positive)))
    return ScalarMappable(LogNorm(min(positive) / room, max(positive) * room), colormaps["viridis"])


def _layers(
    table: pd.DataFrame, scale: ScalarMappable, about: str, x: str, y: str
) -> list[hv.Element]:
    tips = {"at_x": selection.symbol(x), "at_y": selection.symbol(y), "value": about}
    tips |= {"se": "standard error", "status": "cells"}
    log = isinstance(scale.norm, LogNorm)
    fits = np.isfinite(table["value"]) & ((table["value"] > 0) | (not log))
    elements = _tiles(table[fits], scale, about, tips) if fits.any() else []
    if fits.any() and table[["x", "y"]].to_numpy().max() < MAX_NUMBERED:
        elements += _numbers(table[fits], scale)
    for kind, where, across in (
        ("Doubtful", table["doubtful"] > 0, -0.32),
        ("OffScale", ~fits & (table["ok"] + table["doubtful"] > 0), 0),
        ("Missing", table["failed"] + table["pending"] > 0, 0.32),
    ):
        corners = table.assign(x=table["x"] + across, y=table["y"] + 0.3, colour="#999999")
        elements += layers.points(kind, corners[where], tips)
    return elements


def _tiles(
    table: pd.DataFrame, scale: ScalarMappable, about: str, tips: dict[str, str]
) -> list[hv.Element]:
    def colour_bar(plot: Any, _: hv.Element) -> None:
        axes = plot.handles["axis"]
        bar = axes.figure.colorbar(scale, ax=axes, label=about)
        if isinstance(scale.norm, LogNorm) and (ticks := log_ticks(*np.log10(scale.get_clim()))):
            bar.set_ticks([value for value, _ in ticks], labels=[text for _, text in ticks])
            bar.minorticks_off()

    x, y = table["x"], table["y"]
    edges = table.assign(x0=x - 0.5, y0=y - 0.5, x1=x + 0.5, y1=y + 0.5)
    tiles = hv.Rectangles(edges, ["x0", "y0", "x1", "y1"], list(tips), group="Tiles")
    both: layers.Style = {"color": "value", "cmap": scale.cmap.name, "clim": scale.get_clim()}
    both |= {"logz": isinstance(scale.norm, LogNorm)}
    bar = {"title_text_font_style": "normal", "width": 12}
    bokeh = {"line_color": None, "colorbar": True, "colorbar_opts": bar, "clabel": about}
    bokeh |= layers.hover(table, tips)
    return [layers.styled(tiles, both | bokeh, both | {"linewidth": 0, "hooks": [colour_bar]})]


def _numbers(table: pd.DataFrame, scale: ScalarMappable) -> list[hv.Element]:
    light = scale.to_rgba(table["value"].to_numpy())[:, :3] @ [0.3, 0.59, 0.11] > 0.5
    table = table.assign(text=[f"{value:.2g}" for value in table["value"]])
    return [
        layers.styled(
            hv.Labels(rows, ["x", "y"], "text"),
            {"text_color": ink, "text_font_size": "11px"},
            {"color": ink, "size": 8},
        )
        for ink, rows in (("black", table[light]), ("white", table[~light]))
        if len(rows)
    ]
