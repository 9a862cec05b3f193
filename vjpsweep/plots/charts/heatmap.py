"""One measure over two swept axes, with a panel for each method and parameter."""

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr
from holoviews.plotting.plot import DimensionedPlot
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from vjpsweep.core.errors import InputError
from vjpsweep.plots import frames, marks, measures, selection
from vjpsweep.plots.figure import Chart, Panel, arranged, chart, with_hvplot
from vjpsweep.plots.legend import caption_of, methods
from vjpsweep.plots.scales import Ticks, log_ticks, slots
from vjpsweep.sweep.summary import labels, metadata, summarise
from vjpsweep.sweep.summary.costs import CPU
from vjpsweep.sweep.summary.statistics import COSTS

MAX_SIDE = 30
MAX_ROWS = 8
MAX_NUMBERED = 6  # tiles along a side that leave room for their numbers


@with_hvplot
def heatmap(
    results: xr.Dataset, measure: str = "rmse", x: str | None = None, y: str | None = None
) -> Chart:
    """A measure of `summarise` over the axes `x` and `y`, on one colour scale for all methods.

    Args:
        results: What `run` or `load` returns, or any selection of it.
        measure: "bias", "rmse", "width", "coverage", "distance", "cpu_seconds" or "cost_per_ess".
        x: The axis of the grid that runs across. By default Δt, or the longest if Δt is fixed.
        y: The one that runs up. By default the longest of the rest.

    Returns:
        A map for each method and, unless the measure is a cost, each parameter.

    Raises:
        InputError: If two axes are not swept, or the measure lacks the truth, replicates or
            reference that it needs.
    """
    results = selection.checked(results)
    measures.require(results, measure)
    x, y = selection.map_axes(results, x, y)
    if x is None or y is None or x == y:
        raise InputError("results: a heat map needs two swept axes; plot along the one instead")
    results, _ = selection.sorted_by(selection.sorted_by(results, x)[0], y)
    kept, notes, ess = results, measures.notes(results, measure), measure == "cost_per_ess"
    for axis, most in ((x, MAX_SIDE), (y, MAX_SIDE), ("algorithm", MAX_ROWS)):
        kept, thinning = selection.thinned(kept, axis, most)
        notes += thinning
    parts, capping = selection.split(kept, [x, y], MAX_ROWS // kept.sizes["algorithm"])
    summaries = {title: summarise(part) for title, part in parts.items()}
    costs = measure in COSTS
    names, lacking = ([""], []) if costs else measures.parameters(results, measure)
    columns = []
    for name in names:
        tables = {}
        fits = metadata.fits(kept, name) | costs
        for title, part in parts.items():
            own = summaries[title].sel({} if costs else {"parameter": name})
            table = frames.tabulate(
                part, [x, y, "algorithm"], value=own[measure], se=own[f"{measure}_se"]
            )
            for i, entry in enumerate(methods(kept, ess)):
                head = ", ".join(filter(None, [entry.label, title]))
                head += "" if fits[i] else f": does not fit {labels.symbol(results, name)}"
                tables[head] = table[(table["slot_2"] == i) & fits[i]]
        values = pd.concat(tables.values())["value"]
        scale = _colour_scale(measure, values, labels.is_log(results, name))
        tips = {"at_0": labels.symbol(results, x), "at_1": labels.symbol(results, y)}
        tips |= {"value": measures.title(results, measure, name), "se": "standard error"}
        axes = slots(kept, x), slots(kept, y)
        blank = Panel((), *axes, colour_ticks=_colour_ticks(scale))
        columns.append(
            [blank._replace(layers=_layers(t, scale, tips), title=h) for h, t in tables.items()]
        )
    panels, across = arranged(columns)
    if len(columns) == 1:
        across = min(kept.sizes["algorithm"], 3)
    cost = CPU if measure in COSTS else None
    return chart(panels, across, caption_of(results, [], notes + capping + lacking, ess, cost))


def warnings(
    table: pd.DataFrame, undefined: pd.Series | bool, tips: marks.Tips
) -> list[marks.Mark]:
    """Marks along the top of the tiles whose cells are not all ok, or that have no value."""
    layers = []
    for group, where, across in (
        ("Doubtful", table["doubtful"] > 0, -0.36),
        ("OffScale", undefined & (table["ok"] + table["doubtful"] > 0), -0.12),
        ("Pending", table["pending"] > 0, 0.12),
        ("Failed", table["failed"] > 0, 0.36),
    ):
        if where.any():
            own = table[where]
            own = own.assign(x=own["x"] + across, y=own["y"] + 0.34, colour="#888888")
            if group == "Failed":  # red on a white disc, which shows on a tile of any colour
                layers += marks.points("Disc", own[["x", "y"]].assign(colour="#ffffff", size=14))
                own = own.assign(colour="#c5372c")
            layers += marks.points(group, own, tips)
    return layers


def _colour_scale(measure: str, values: pd.Series, in_decades: bool) -> ScalarMappable:
    values = values[np.isfinite(values)]
    if measure == "coverage":
        return ScalarMappable(Normalize(0, 1), colormaps["viridis"])
    if measure == "bias":
        most = max([1e-3 if in_decades else 0, *values.abs()]) or 1
        return ScalarMappable(Normalize(-most, most), colormaps["RdBu_r"])
    positive = values[values > 0].tolist() or [1.0]
    # A factor of two at least, so that noise does not fill the range of colours.
    room = max(1, np.sqrt(2 * min(positive) / max(positive)))
    return ScalarMappable(LogNorm(min(positive) / room, max(positive) * room), colormaps["viridis"])


def _colour_ticks(scale: ScalarMappable) -> Ticks:
    return log_ticks(*np.log10(scale.get_clim())) if isinstance(scale.norm, LogNorm) else ()


def _layers(table: pd.DataFrame, scale: ScalarMappable, tips: dict[str, str]) -> list[marks.Mark]:
    log = isinstance(scale.norm, LogNorm)

    def colour_bar(plot: DimensionedPlot, _: hv.Element) -> None:
        """HoloViews' own would lie outside Matplotlib's layout."""
        bar = plot.handles["fig"].colorbar(scale, ax=plot.handles["axis"], pad=0.03)
        bar.set_label(tips["value"], parse_math=False)
        if ticks := _colour_ticks(scale):
            bar.set_ticks([value for value, _ in ticks], labels=[text for _, text in ticks])
            bar.minorticks_off()

    fits = np.isfinite(table["value"]) & ((table["value"] > 0) | (not log))
    table = table.assign(x=table["slot_0"], y=table["slot_1"], shade=table["value"].where(fits))
    tips = tips | {"status": "cells"}
    layers = []
    if fits.any():
        both = {"cmap": scale.cmap.name, "clim": scale.get_clim(), "logz": log}
        bar = {"title_text_font_style": "normal", "width": 10}
        bokeh = both | {"colorbar_opts": bar, "clabel": f" {tips['value']}"}
        mpl = both | {"colorbar": False, "show_values": False, "hooks": [colour_bar]}
        layers = marks.draw("heatmap", "Tiles", table, bokeh, mpl, tips, C="shade")
    if fits.any() and table[["x", "y"]].to_numpy().max() < MAX_NUMBERED:
        shown = table.loc[fits, ["x", "y", "value"]]
        light = scale.to_rgba(shown["value"].to_numpy())[:, :3] @ [0.3, 0.59, 0.11] > 0.5
        numbers = [f"{float(f'{value:.2g}'):g}" for value in shown["value"]]
        layers += marks.texts(shown.assign(text=numbers, colour=np.where(light, "black", "white")))
    return layers + warnings(table, ~fits, tips)
