"""Posteriors, cost and accuracy along one swept axis, with the methods side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.summary import drawn, summarise
from vjpsweep.symbols import SYMBOLS
from vjpsweep.views import layers, measures, selection
from vjpsweep.views.key import TRUTH, Entry, key_of, methods
from vjpsweep.views.marks import marks, medians_note, signs, tabulate
from vjpsweep.views.scales import TITLES, slots, spanning
from vjpsweep.views.sheet import Panel, sheet

MAX_POINTS = 300  # in a panel


class _Rows(NamedTuple):
    results: xr.Dataset
    axis: str
    titles: tuple[str, ...]
    parts: tuple[xr.Dataset, ...]
    notes: list[str]


def posteriors(results: xr.Dataset, axis: str | None = None) -> hv.Layout:
    """Each parameter's posterior median and 95% interval along `axis`, with the truth."""
    rows = _rows(results, axis)
    columns = [_posterior(rows, name) for name in rows.results["parameter"].values]
    notes = ["Points are posterior medians; bars are central 95% intervals."]
    notes += medians_note(rows.results)
    truth = rows.results["truth"]
    notes += ["A truth of 0 has no place on a logarithmic scale."] * bool((truth == 0).any())
    return _page(rows, columns, [TRUTH] * bool((truth > 0).any()), notes)


def cost(results: xr.Dataset, axis: str | None = None) -> hv.Layout:
    """CPU time per effective sample along `axis`."""
    rows = _rows(results, axis)
    tables = [
        tabulate(part, rows.axis, value=part["cost_per_ess"], seconds=part["cpu_seconds"])
        for part in rows.parts
    ]
    tips = {"value": "CPU s per ESS", "seconds": "CPU s"}
    column = _column(rows, tables, measures.title("cost_per_ess"), tips, log=True)
    return _page(rows, [column], [], medians_note(rows.results), costs=True)


def accuracy(results: xr.Dataset, axis: str | None = None) -> hv.Layout:
    """Bias, RMSE and coverage over the replicates along `axis`, with their standard errors."""
    rows = _rows(results, axis, most=4)
    measures.require(rows.results, "rmse")
    summaries = [summarise(part) for part in rows.parts]
    shown = {"bias": 0.0, "rmse": np.nan, "coverage": 0.95}
    names, notes = measures.parameters(rows.results, "rmse")
    columns = []
    for name in names:
        for measure, ideal in shown.items():
            tables = []
            for part, summary in zip(rows.parts, summaries, strict=True):
                value, se = (summary[measure + end].sel(parameter=name) for end in ("", "_se"))
                table = tabulate(part, rows.axis, value=value, se=se)
                bounds = {"bias": (None, None), "rmse": (0, None), "coverage": (0, 1)}[measure]
                low, high = (table["value"] + sign * table["se"] for sign in (-1, 1))
                tables.append(
                    table.assign(low=low.clip(*bounds), high=high.clip(*bounds), line=ideal)
                )
            tips = {"value": measure, "se": "standard error"}
            title = measures.title(measure, name)
            columns.append(_column(rows, tables, title, tips, log=measure == "rmse"))
    notes = [*measures.notes(rows.results), "Bars are ± one standard error.", *notes]
    return _page(rows, columns, [TRUTH._replace(label="no bias; 95%")], notes, across=len(shown))


def _rows(results: xr.Dataset, axis: str | None, most: int = selection.MAX_ROWS) -> _Rows:
    results, axis = selection.along(selection.whole(results), axis)
    room = MAX_POINTS // min(results.sizes["algorithm"], selection.MAX_METHODS)
    kept, thinning = selection.thinned(results, axis, room)
    parts, notes = selection.rows(kept, [axis], most)
    titles, datasets = zip(*parts, strict=True)
    return _Rows(results, axis, titles, datasets, thinning + notes)


def _posterior(rows: _Rows, name: str) -> list[Panel]:
    """A parameter whose truth differs between replicates is shown as a multiple of it."""
    relative = name in drawn(rows.results)
    sources = {"value": "estimate", "low": "lower", "high": "upper", "line": "truth"}
    tables = []
    for part in rows.parts:
        own = part.sel(parameter=name)
        unit = own["truth"] if relative else 1
        values = {column: own[source] / unit for column, source in sources.items()}
        tables.append(tabulate(part, rows.axis, **values))
    title = f"{SYMBOLS[name]} / true {SYMBOLS[name]}" if relative else TITLES[name]
    tips = {"value": "median", "low": "2.5%", "high": "97.5%", "line": "truth"}
    return _column(rows, tables, title, tips, log=True)


def _column(
    rows: _Rows, tables: Sequence[pd.DataFrame], title: str, tips: dict[str, str], log: bool
) -> list[Panel]:
    """A panel of each table's `value`, with any bar from `low` to `high` and dashed `line`.

    They share one scale, so that rows can be compared.
    """
    every = pd.concat(tables)
    gaps = not (every["value"] > (0 if log else -np.inf)).all()
    foot = gaps or bool((every["failed"] + every["pending"]).any())
    y = spanning(title, every.filter(["value", "low", "high", "line"]), log=log, foot=foot)
    x = slots(rows.parts[0][rows.axis])
    panels = []
    for heading, table in zip(rows.titles, tables, strict=True):
        elements = []
        if "line" in table:
            line = table.groupby("slot")["line"].first()
            line = line[line > 0] if log else line
            runs = line.index.to_series().groupby((line.diff() != 0).cumsum())
            start, end, level = runs.min() - 0.5, runs.max() + 0.5, line[runs.min()]
            elements += layers.segments("Truth", start, level, end, level, "#000000")
            low = table["low"].clip(lower=y.limits[0])
            elements += layers.segments(
                "Interval", table["x"], low, table["x"], table["high"], table["colour"]
            )
        panels.append(Panel(elements + marks(table, y, rows.axis, tips), x, y, heading))
    return panels


def _page(
    rows: _Rows,
    columns: Sequence[list[Panel]],
    entries: list[Entry],
    notes: list[str],
    costs: bool = False,
    across: int | None = None,
) -> hv.Layout:
    panels = [panel for row in zip(*columns, strict=True) for panel in row]
    warnings = signs(element for panel in panels for element in panel.layers)
    entries = methods(rows.parts[0], costs) + entries + warnings
    key = key_of(rows.results, entries, notes + rows.notes, costs)
    return sheet(panels, across or len(columns), key)
