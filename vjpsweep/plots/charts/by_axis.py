"""Posteriors, cost and accuracy along one swept axis, with the methods side by side."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.plots import frames, marks, measures, selection
from vjpsweep.plots.figure import Chart, Panel, arranged, chart, with_hvplot
from vjpsweep.plots.legend import TRUTH, Entry, caption_of, methods
from vjpsweep.plots.scales import slots, spanning
from vjpsweep.plots.selection import Rows
from vjpsweep.sweep.summary import drawn, labels, summarise
from vjpsweep.sweep.summary.costs import CPU

_IDEALS = {"bias": 0.0, "rmse": np.nan, "coverage": 0.95}
_BOUNDS = {"bias": (None, None), "rmse": (0, None), "coverage": (0, 1)}


@with_hvplot
def posteriors(results: xr.Dataset, axis: str | None = None) -> Chart:
    """Each parameter's posterior median and 95% interval along `axis`, with the truth.

    Over replicates, it shows the median of each.

    Args:
        results: What `run` or `load` returns, or any selection of it.
        axis: The axis of the grid to go along. By default Δt, or the longest if Δt is fixed.

    Returns:
        A panel for each parameter, at each combination of the other axes.

    Raises:
        InputError: If `results` are not a sweep's, or have no such axis.
    """
    rows = selection.rows(results, axis)
    names, truth = rows.results["parameter"].values, rows.results["truth"]
    notes = ["Points are posterior medians; bars are central 95% intervals."]
    notes += frames.spread_notes(rows.results, rows.axis)
    zero = any(
        labels.is_log(rows.results, n) and (truth.sel(parameter=n) == 0).any() for n in names
    )
    if zero:
        notes.append("A truth of 0 has no place on a logarithmic scale.")
    columns = [_posterior(rows, name) for name in names]
    return _figure(rows, columns, [TRUTH] if truth.notnull().any() else [], notes)


@with_hvplot
def cost(results: xr.Dataset, axis: str | None = None, measure: str = "cost_per_ess") -> Chart:
    """The median cost of each method along `axis`, with a bar that spans the replicates.

    Args:
        results: What `run` or `load` returns, or any selection of it.
        axis: The axis of the grid to go along. By default Δt, or the longest if Δt is fixed.
        measure: "cost_per_ess", for CPU time per effective sample, or "cpu_seconds".

    Returns:
        A panel for each combination of the other axes.

    Raises:
        InputError: If `results` are not a sweep's, or have no such axis or measure.
    """
    measures.require_cost(measure)
    rows = selection.rows(results, axis)
    values = []
    for part in rows.parts.values():
        own = part[measure]
        low, high = (own.reduce(end.reduce, "replicate") for end in (np.fmin, np.fmax))
        values.append({"value": own, "low": low, "high": high})
    title = measures.title(rows.results, measure)
    tips = {"value": title, "low": "least", "high": "most"}
    notes = frames.spread_notes(rows.results, rows.axis)
    if notes:
        notes.append("A bar of cost spans the replicates.")
    column = _column(rows, values, title, tips, log=True)
    return _figure(rows, [column], [], notes, ess=measure == "cost_per_ess", cost=CPU)


@with_hvplot
def accuracy(results: xr.Dataset, axis: str | None = None) -> Chart:
    """Bias, RMSE and coverage over the replicates along `axis`, with their standard errors.

    Args:
        results: What `run` or `load` returns, or any selection of it.
        axis: The axis of the grid to go along. By default Δt, or the longest if Δt is fixed.

    Returns:
        Three panels for each parameter with a truth, at each combination of the other axes.

    Raises:
        InputError: If there is no truth, only one replicate, or no such axis.
    """
    rows = selection.rows(results, axis, most=4)
    measures.require(rows.results, "rmse")
    summaries = [summarise(part) for part in rows.parts.values()]
    names, lacking = measures.parameters(rows.results, "rmse")
    columns = []
    for name in names:
        for measure, ideal in _IDEALS.items():
            values = []
            for summary in summaries:
                value, se = (summary[measure + end].sel(parameter=name) for end in ("", "_se"))
                ends = [np.clip(value.values + s * se.values, *_BOUNDS[measure]) for s in (-1, 1)]
                low, high, line = (value.copy(data=d) for d in (*ends, np.full(value.shape, ideal)))
                values.append({"value": value, "se": se, "low": low, "high": high, "line": line})
            tips = {"value": measure, "se": "standard error"}
            title = measures.title(rows.results, measure, name)
            columns.append(_column(rows, values, title, tips, measure == "rmse", name))
    notes = [*measures.notes(rows.results, "rmse"), "Bars are ± one standard error.", *lacking]
    notes.append("Coverage is the share of 95% intervals that hold the truth.")
    return _figure(rows, columns, [TRUTH._replace(label="no bias; 95%")], notes, across=3)


def _posterior(rows: Rows, name: str) -> list[Panel]:
    """A parameter whose truth differs between replicates is shown relative to it."""
    log, symbol = labels.is_log(rows.results, name), labels.symbol(rows.results, name)
    sources = {"value": "estimate", "low": "lower", "high": "upper", "line": "truth"}
    owns = [part.sel(parameter=name) for part in rows.parts.values()]
    values = [{column: own[source] for column, source in sources.items()} for own in owns]
    title = labels.title(rows.results, name)
    if name in drawn(rows.results):
        values = [
            {key: a / each["line"] if log else a - each["line"] for key, a in each.items()}
            for each in values
        ]
        title = f"{symbol} {'/' if log else '−'} true {symbol}"
    tips = {"value": "median", "low": "2.5%", "high": "97.5%", "line": "truth"}
    return _column(rows, values, title, tips, log, name)


def _column(
    rows: Rows,
    values: Sequence[dict[str, xr.DataArray]],
    title: str,
    tips: marks.Tips,
    log: bool,
    parameter: str = "",
) -> list[Panel]:
    """A panel of each part's `value`, with a bar from `low` to `high` and any dashed `line`.

    They share one scale, so that rows can be compared. Methods that do not fit `parameter` have
    no marks.
    """
    pairs = list(zip(rows.parts.values(), values, strict=True))
    tables = [
        frames.fitting(frames.by_method(part, rows.axis, **own), part, parameter)
        for part, own in pairs
    ]
    spreads = [
        frames.by_replicate(part, rows.axis, y=own["value"])
        if "replicate" in own["value"].dims
        else pd.DataFrame({"x": [], "y": []})
        for part, own in pairs
    ]
    every = pd.concat(tables)
    gaps = not (every["value"] > (0 if log else -np.inf)).all()
    foot = gaps or bool((every["failed"] + every["pending"]).any())
    reach = every.filter(["value", "low", "high", "line"])
    y = spanning(title, reach, *(dots["y"] for dots in spreads), log=log, foot=foot)
    x = slots(pairs[0][0], rows.axis)
    place = {"at_1": "method", "at_0": labels.symbol(rows.results, rows.axis)}
    aside = min(0.06, 0.3 / rows.results.sizes["algorithm"])  # so that no bar hides a dot
    panels = []
    for heading, table, dots in zip(rows.parts, tables, spreads, strict=True):
        layers = marks.bars(table, y)
        if "line" in table:
            line = table.groupby("slot_0")["line"].first()
            ends = np.add.outer(line.index.to_numpy(), [-0.5, 0.5]).ravel()
            layers += marks.dashed(ends, line.where(y.holds(line)).to_numpy().repeat(2))
        dots = dots.assign(x=dots["x"] + aside, one=dots["y"])[y.holds(dots["y"])]
        about = place | {"at_2": "replicate", "one": tips["value"], "status": "cell"}
        layers += marks.points("Replicates", dots, about)
        panels.append(Panel(layers + marks.by_status(table, y, {**place, **tips}), x, y, heading))
    return panels


def _figure(
    rows: Rows,
    columns: Sequence[list[Panel]],
    entries: list[Entry],
    notes: list[str],
    ess: bool = False,
    across: int = 0,
    cost: str | None = None,
) -> Chart:
    if across:
        panels = [panel for row in zip(*columns, strict=True) for panel in row]
    else:
        panels, across = arranged(columns)
    entries = methods(next(iter(rows.parts.values())), ess) + entries
    caption = caption_of(rows.results, entries, notes + rows.notes, ess, cost)
    return chart(panels, across, caption)
