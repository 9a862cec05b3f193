"""A map of the best method over the swept axes, for each criterion."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import to_hex, to_rgb

from vjpsweep.core.errors import InputError
from vjpsweep.plots import frames, marks, measures, selection
from vjpsweep.plots.charts.heatmap import MAX_NUMBERED, MAX_SIDE, warnings
from vjpsweep.plots.figure import Chart, Panel, chart, with_hvplot
from vjpsweep.plots.legend import Entry, caption_of, colours, methods
from vjpsweep.plots.scales import Scale, slots
from vjpsweep.reports.value_formats import ess_marks
from vjpsweep.sweep.summary import labels, shape
from vjpsweep.sweep.summary.costs import CPU
from vjpsweep.sweep.summary.metadata import is_reference
from vjpsweep.sweep.summary.ranking import Ranking, by_each_measure

_VARIES, _NONE = "#8a8a8a", "#f4f4f4"
_SIGNS = {"≈": "no clear lead", "–": "no rival is ranked"}
_TITLES = {
    "cpu_seconds": "least CPU time",
    "cost_per_ess": "least CPU per ESS",
}


@with_hvplot
def best(results: xr.Dataset, x: str | None = None, y: str | None = None) -> Chart:
    """The most accurate method for each parameter, and the cheapest, over the axes `x` and `y`.

    A tile covers every value of any further axis, and is grey if the winner differs among them.
    The reference is not ranked by its distance from itself.

    Args:
        results: What `run` or `load` returns, or any selection of it.
        x: The axis of the grid that runs across. By default Δt, or the longest if Δt is fixed.
        y: The one that runs up. By default the longest of the rest.

    Returns:
        A map for each parameter, one for CPU time and one for cost per ESS.

    Raises:
        InputError: If there is only one method, or `x` and `y` are not different axes.
    """
    results = selection.checked(results)
    if results.sizes["algorithm"] < 2:
        raise InputError("results: there is one method, so none is best; select or run several")
    if x is not None and x == y:
        raise InputError(f"y: {y!r} is x as well; give two different axes")
    across_axis, y = selection.map_axes(results, x, y)
    results, x = selection.sorted_by(results, across_axis)
    dims = [x] if y in (None, x) else [x, str(y)]
    kept, notes = results, []
    for axis in dims:
        kept, thinning = selection.thinned(selection.sorted_by(kept, axis)[0], axis, MAX_SIDE)
        notes += thinning
    free = [axis for axis in shape.varied(results) if axis not in dims]
    kept, entries = kept.transpose(*dims, ...), methods(kept, ess=True, sign="■")
    cells = frames.tabulate(kept, dims)
    cells = cells.assign(x=cells["slot_0"], y=cells.get("slot_1", 0))
    axes = slots(kept, x), slots(kept, dims[1]) if dims[1:] else Scale("", (-0.5, 0.5))
    tips = {f"at_{i}": labels.symbol(kept, axis) for i, axis in enumerate(dims)}
    tips |= {"winner": "best", "lead": "lead", "status": "cells"}

    panels, tables = [], []
    for (measure, parameter), ranking in by_each_measure(kept).items():
        winners = _winners(ranking, len(cells), kept, ess=measure == "cost_per_ess")
        tables.append(table := cells.join(winners))
        # Tiles give factors, which have no units.
        title = _TITLES.get(measure) or f"least {measures.name(kept, measure, parameter)}"
        panels.append(Panel(_layers(table, tips), *axes, title))
    every = pd.concat(tables)
    others = ", ".join(labels.symbol(kept, axis) for axis in free)
    if every["fill"].eq(_VARIES).any():
        entries.append(Entry(f"differs with {others}", _VARIES, "■"))
    if every["fill"].eq(_NONE).any():
        entries.append(Entry("none is ranked", _NONE, "■"))
    for sign, meaning in _SIGNS.items():
        if every["text"].str.contains(sign).any():
            entries.append(Entry(f"{sign} {meaning}", sign=""))
    notes.insert(
        0,
        "A tile has the colour of the best method, and the factor by which it leads the next. "
        "It is pale where paired replicates do not tell them apart.",
    )
    notes.append("The cheapest may be inaccurate. A method marked † cannot win on cost per ESS.")
    if free:
        notes.append(f"Each tile covers every {others}, and gives the least lead.")
    if "distance" in kept and is_reference(kept).any():
        notes.append("The reference is not ranked by its distance from itself.")
    across = 2 if len(panels) in (2, 4) else 3
    return chart(panels, across, caption_of(results, entries, notes, ess=True, cost=CPU))


def _winners(ranking: Ranking, tiles: int, results: xr.Dataset, ess: bool) -> pd.DataFrame:
    """A row for each tile, from the consecutive rows of `ranking` that it covers."""
    palette, signs = colours(results), ess_marks(results, " ")
    names, rows = list(palette), []
    for points in np.arange(len(ranking.order)).reshape(tiles, -1):
        points = points[ranking.ranked[points] > 0]
        winners = list(dict.fromkeys(ranking.best[points]))
        named = ", ".join(names[i] for i in winners)
        row = {"winner": named, "lead": "", "text": "", "fill": _NONE}
        if len(winners) > 1:
            row |= {"lead": "the winner differs", "fill": _VARIES}
        elif winners:
            factor = ranking.ratio.value[points, ranking.order[points, 1]].min()
            lead = f"×{float(f'{factor:.2g}'):g}" if np.isfinite(factor) else ""
            colour = palette[names[winners[0]]]
            if (ranking.leads & (ranking.replicates > 1))[points].all():
                row |= {"lead": lead, "text": lead, "fill": colour}
            else:
                alone = (ranking.ranked[points] == 1).all()
                sign, doubt = ("–", "no rival is ranked") if alone else ("≈", "not clear")
                pale = to_hex(tuple(0.62 + 0.38 * np.array(to_rgb(colour))))
                row |= {"lead": ", ".join(filter(None, [lead, doubt])), "text": sign, "fill": pale}
            row["text"] += signs[winners[0]] if ess else ""
        rows.append(row)
    return pd.DataFrame(rows)


def _layers(table: pd.DataFrame, tips: marks.Tips) -> list[marks.Mark]:
    codes, fills = pd.factorize(table["fill"])
    both = {"cmap": [*fills, _NONE], "clim": (-0.5, len(fills) + 0.5), "colorbar": False}
    bokeh = both | {"line_color": "white", "line_width": 1}
    mpl = both | {"show_values": False, "edgecolors": "white", "linewidths": 0.5}
    tiles = table.assign(shade=codes.astype(float))
    layers = marks.draw("heatmap", "Tiles", tiles, bokeh, mpl, tips, C="shade")
    light = np.array([to_rgb(fill) for fill in table["fill"]]) @ [0.3, 0.59, 0.11] > 0.55
    words = table[["x", "y", "text"]].assign(colour=np.where(light, "black", "white"))
    if table[["x", "y"]].to_numpy().max() >= MAX_NUMBERED:  # no room for text
        words["text"] = ""
    elif (rows := table["y"].max() + 1) < MAX_NUMBERED - 1 and table["x"].max() < 4:
        room = 36 // (table["x"].max() + 1)  # letters
        names = table["winner"].where(table["fill"] != _VARIES, "differs")
        names = names.where(names.str.len() <= room, names.str[: room - 1] + "…")
        above = words.assign(text=names, y=words["y"] + 0.045 * rows)
        words = pd.concat([above, words.assign(y=words["y"] - 0.045 * rows)])
    return layers + marks.texts(words[words["text"] != ""]) + warnings(table, False, tips)
