"""Accuracy against cost: who is cheap, and who is right."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.plots import frames, marks, measures, selection
from vjpsweep.plots.figure import Chart, Panel, arranged, chart, with_hvplot
from vjpsweep.plots.legend import Entry, caption_of, methods
from vjpsweep.plots.scales import Scale, spanning
from vjpsweep.plots.selection import Rows
from vjpsweep.sweep.summary import labels, summarise
from vjpsweep.sweep.summary.costs import CPU

Tables = tuple[pd.DataFrame, pd.DataFrame]  # of a panel's points, and of its single replicates


@with_hvplot
def distance_against_cost(results: xr.Dataset, measure: str = "cost_per_ess") -> Chart:
    """Each method's median Wasserstein distance from the reference, against its median cost.

    Args:
        results: What `run` or `load` returns, or any selection of it.
        measure: "cost_per_ess", for CPU time per effective sample, or "cpu_seconds".

    Returns:
        Panels for each parameter, in which a line joins a method's points along the first axis.

    Raises:
        InputError: If the sweep has no reference, or there is no such measure.
    """
    measures.require_cost(measure)
    rows = selection.rows(results, None)
    measures.require(rows.results, "distance")
    columns: dict[str, list[Tables]] = {}
    names, lacking = measures.parameters(rows.results, "distance")
    for name in names:
        for part in rows.parts.values():
            own = {"value": part["distance"].sel(parameter=name), "cost": part[measure]}
            tables = (
                frames.fitting(make(part, rows.axis, **own), part, name)
                for make in (frames.by_method, frames.by_replicate)
            )
            columns.setdefault(name, []).append((next(tables), next(tables)))
    notes = [measures.distance_note(rows.results), *frames.spread_notes(rows.results, rows.axis)]
    return _figure(rows, columns, "distance", measure, notes + lacking)


@with_hvplot
def accuracy_for_cost(results: xr.Dataset) -> Chart:
    """Mean distance from the reference, or without one the RMSE, against mean CPU seconds.

    Args:
        results: What `run` or `load` returns, or any selection of it.

    Returns:
        Panels for each parameter, in which a line joins a method's points along the first axis.

    Raises:
        InputError: If the sweep has neither a reference nor a truth.
    """
    rows = selection.rows(results, None)
    measure = "distance" if "distance" in rows.results else "rmse"
    measures.require(rows.results, measure, replicates=1)
    names, lacking = measures.parameters(rows.results, measure)
    columns: dict[str, list[Tables]] = {name: [] for name in names}
    for part in rows.parts.values():
        summary = summarise(part)
        for name in names:
            value, se = (summary[measure + end].sel(parameter=name) for end in ("", "_se"))
            table = frames.by_method(
                part, rows.axis, value=value, se=se, cost=summary["cpu_seconds"]
            )
            table = frames.fitting(table, part, name)
            table = table.assign(
                low=table["value"] - table["se"], high=table["value"] + table["se"]
            )
            columns[name].append((table, table[:0]))
    notes = measures.notes(rows.results, measure) + lacking
    if rows.results.sizes["replicate"] > 1:
        notes.append("Bars are ± one standard error.")
    return _figure(rows, columns, measure, "cpu_seconds", notes)


def _figure(
    rows: Rows, columns: dict[str, list[Tables]], measure: str, cost: str, notes: Sequence[str]
) -> Chart:
    results, symbol = rows.results, labels.symbol(rows.results, rows.axis)
    drawn = []
    for name, pairs in columns.items():
        every = pd.concat([table for pair in pairs for table in pair])
        foot = not (every["value"] > 0).all() or bool((every["failed"] + every["pending"]).any())
        x = spanning(measures.title(results, cost), every["cost"], 1.3 * every["cost"], log=True)
        reach = every.filter(["value", "high"])
        y = spanning(measures.title(results, measure, name), reach, log=True, foot=foot)
        tips = {"at_1": "method", "at_0": symbol, "error": y.title, "cost": x.title}
        drawn.append(
            [
                Panel(_layers(*pair, x, y, tips), x, y, title)
                for title, pair in zip(rows.parts, pairs, strict=True)
            ]
        )
    ess = cost == "cost_per_ess"
    entries = methods(next(iter(rows.parts.values())), ess)
    first, last = (labels.setting(results[rows.axis][end]) for end in (0, -1))
    span = f"At {first}."
    if results.sizes[rows.axis] > 1:
        span = f"Points grow along each line from {first} to {last}."
        entries.append(Entry(f"numbers: {labels.title(results, rows.axis)}", sign=""))
    notes = [f"Lower left is cheaper and more accurate. {span}", *notes, *rows.notes]
    return chart(*arranged(drawn), caption_of(results, entries, notes, ess, CPU))


def _layers(
    table: pd.DataFrame, dots: pd.DataFrame, x: Scale, y: Scale, tips: dict[str, str]
) -> list[marks.Mark]:
    last = table["slot_0"].max()
    size = 6 + 5 * table["slot_0"] / last if last else 8.0
    table = marks.against_cost(table.assign(error=table["value"], size=size), x)
    ends = table.assign(y=table["value"], series=table["slot_1"])[y.holds(table["value"])]
    dots = dots.assign(x=dots["cost"], y=dots["value"], error=dots["value"])
    dots = dots[x.holds(dots["x"]) & y.holds(dots["y"])]
    return [
        *(marks.bars(ends, y, 1) if "low" in ends else []),
        *marks.points("Replicates", dots, tips | {"at_2": "replicate", "status": "cell"}),
        *(marks.lines("Link", ends[["x", "y", "colour", "series"]], 1) if last else []),
        *marks.by_status(table, y, tips),
        *(marks.texts(_numbers(ends, x, y), "left") if last else []),
    ]


def _numbers(points: pd.DataFrame, x: Scale, y: Scale) -> pd.DataFrame:
    """The axis's value beside each point, wherever it would cover no other point or number."""
    spans = np.log([x.limits[1] / x.limits[0], y.limits[1] / y.limits[0]])
    places = np.log(points[["x", "y"]].to_numpy(float)) / spans
    taken, kept = places, []
    for row in np.argsort(-points["slot_0"].to_numpy(), kind="stable"):
        half = 0.016 * len(points["at_0"].iloc[row])
        middle = places[row] + [0.04 + half, 0]
        if not (np.abs(taken - middle) < [half + 0.03, 0.06]).all(axis=1).any():
            taken = np.vstack([taken, middle])
            kept.append(row)
    shown = points.iloc[kept]
    return shown[["y", "colour"]].assign(x=shown["x"] * np.exp(0.03 * spans[0]), text=shown["at_0"])
