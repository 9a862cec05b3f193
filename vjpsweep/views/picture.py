"""The panels on one page, drawn by Matplotlib with no browser or display."""

from itertools import islice, product
from pathlib import Path

import holoviews as hv
import xarray as xr
from holoviews.plotting.mpl import MPLRenderer
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vjpsweep.views.panels import colours, main_axis, panels, ticks
from vjpsweep.views.table import notes, swept

MAX_ROWS = 6

_STYLES = {
    "Segments.Truth": {"color": "black", "linestyle": "--", "linewidth": 1},
    "Segments.Interval": {"color": "colour", "linewidth": 2},
    "Scatter.Trusted": {"color": "colour", "s": 30},
    "Scatter.Doubtful": {"facecolors": "white", "edgecolors": "colour", "s": 36, "linewidth": 1.5},
    "Scatter.Missing": {"color": "colour", "marker": "X", "s": 60},
}


def write_png(results: xr.Dataset, file: Path) -> None:
    picture(results).savefig(file, dpi=130)


def picture(results: xr.Dataset) -> Figure:
    """A row of panels for each combination of the grid's lists other than the main axis."""
    axis = main_axis(results)
    others = [dim for dim in swept(results) if dim != axis]
    rows = list(islice(product(*(results[dim].values for dim in others)), MAX_ROWS + 1))
    caption = ["Points are posterior medians; bars are central 95% intervals.", *notes(results)]
    if results.sizes["replicate"] > 1:
        caption.append(f"Each is the median over the {results.sizes['replicate']} replicates.")
    if len(rows) > MAX_ROWS:
        rows = rows[:MAX_ROWS]
        caption.append(f"Only the first {MAX_ROWS} combinations of {', '.join(others)} are drawn.")

    figure = Figure(layout="constrained")
    grid = figure.subplots(len(rows), results.sizes["parameter"] + 1, squeeze=False)
    for values, row in zip(rows, grid, strict=True):
        fixed = dict(zip(others, values, strict=True))
        for panel, axes in zip(panels(results.sel(fixed), axis), row, strict=True):
            _draw(panel, axes)
            axes.set_xticks(*zip(*ticks(results, axis), strict=True))
            axes.set_xlim(-0.5, results[axis].size - 0.5)
            axes.set_title(", ".join(f"{k} = {v:g}" for k, v in fixed.items()), fontsize=10)
    figure.set_size_inches(15, 1.2 + 3.8 * len(rows))
    figure.suptitle(results.attrs["name"], parse_math=False)
    figure.supxlabel("\n".join(caption), fontsize=10)
    _add_legend(figure, results)
    return figure


def _draw(panel: hv.Overlay, axes: Axes) -> None:
    options = {**_STYLES, "Overlay": {"logy": True, "show_legend": False, "aspect": "auto"}}
    styled = panel.opts(options, backend="matplotlib", clone=True)
    MPLRenderer.get_plot(styled, fig=axes.figure, axis=axes)
    axes.autoscale(axis="y")
    axes.grid(axis="y", alpha=0.3)


def _add_legend(figure: Figure, results: xr.Dataset) -> None:
    palette = colours(results).items()
    entries = [
        (Line2D([], [], color=colour, marker="o"), label + " *" * bool(approximate))
        for (label, colour), approximate in zip(palette, results["approximate"].values, strict=True)
    ]
    entries.append((Line2D([], [], color="black", linestyle="--", linewidth=1), "truth"))
    if (results["status"] == "doubtful").any():
        entries.append((Line2D([], [], color="grey", marker="o", mfc="white", ls=""), "doubtful"))
    if results["status"].isin(["failed", "pending"]).any():
        entries.append((Line2D([], [], color="grey", marker="X", ls=""), "failed or pending"))
    legend = figure.legend(*zip(*entries, strict=True), loc="outside right center", frameon=False)
    for label in legend.get_texts():
        label.set_parse_math(False)
