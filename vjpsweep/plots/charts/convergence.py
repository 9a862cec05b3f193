"""Accuracy against cost, along each method's budgets."""

from itertools import product
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.core.errors import InputError
from vjpsweep.plots import frames, marks, selection
from vjpsweep.plots.figure import Chart, Panel, chart, with_hvplot
from vjpsweep.plots.legend import Entry, caption_of, colours, methods
from vjpsweep.plots.scales import Scale, spanning
from vjpsweep.reports.sweeps.verdict import accuracy_name
from vjpsweep.sweep.summary import labels
from vjpsweep.sweep.summary.costs import CPU
from vjpsweep.sweep.summary.ranking import by_cost_to_target, deciding_axes
from vjpsweep.sweep.summary.scores import TARGET, Scores, check_target

MAX_PANELS = 8
_LEAST_DRAWS = 1 / 3  # a posterior that is worth less is simply wrong, so the scale stops here


@with_hvplot
def convergence(
    results: xr.Dataset, target: float = TARGET, axis: str | None = None, cost: str = CPU
) -> Chart:
    """Accuracy against cost, with a line for each method along its budgets.

    A line that levels off shows a biased method: more work does not bring it nearer. Without a
    `budget` each method is one point. Without a reference the accuracy is the RMSE.

    Args:
        results: What `run` or `load` returns, or any selection of it.
        target: The equivalent draws at which to draw a dashed line.
        axis: The axis to have a panel for each value of, pooled over the others. By default a
            small grid has a panel for each point, and a larger one has them along the axes
            that decide the verdict.
        cost: "cpu_seconds", "wall_seconds" or "evaluations".

    Returns:
        The panels, on common scales. They show the numbers from which `vjpsweep.rank` works.

    Raises:
        InputError: If there is neither a reference nor a truth, or there is no such axis or cost.
    """
    check_target(target)
    results, notes = selection.thinned(
        selection.checked(results), "algorithm", selection.MAX_METHODS
    )
    scores = Scores(results, budgeted=True, cost=cost)
    results, measure = scores.results, scores.measure
    if measure.kind == "estimate":
        raise InputError(
            "results: there is no reference or truth to measure accuracy by; plot cost"
        )
    if axis is not None and axis not in scores.axes:
        choices = f"use one of {', '.join(scores.axes)}" if scores.axes else "leave it out"
        raise InputError(f"axis: {axis!r} is not an axis that varies here; {choices}")
    few = prod(results.sizes[each] for each in scores.axes) <= MAX_PANELS // 2
    axes = [axis] if axis else scores.axes if few else scores.axes[:1]
    if not (axis or few) and measure.in_draws and len(scores.axes) > 1:
        each_point = scores.curves(scores.axes)
        ranked = by_cost_to_target(each_point, target, scores.is_reference(scores.axes))
        axes = deciding_axes(scores, [ranked])
    curves = scores.curves(axes)
    places = list(product(*(range(results.sizes[each]) for each in axes)))
    tables = {}
    for row in selection.spread(len(places), MAX_PANELS):
        part = results.isel(dict(zip(axes, places[row], strict=True)))
        table = frames.tabulate(part, ["algorithm", *["budget"] * scores.budgeted]).assign(
            cost=curves.costs[0, row].ravel(), value=curves.accuracy[0, row].ravel()
        )
        table["colour"] = np.array([*colours(part).values()])[table["slot_0"]]
        table["y"] = table["value"].clip(lower=_LEAST_DRAWS if measure.in_draws else None)
        tables[row] = ", ".join(labels.setting(part[each]) for each in axes), table

    every = pd.concat([table for _, table in tables.values()])
    name, goal = accuracy_name(results, measure), [target] if measure.in_draws else []
    x = spanning(scores.cost.title, every["cost"], log=True)
    foot = bool((every["failed"] + every["pending"]).any())
    y = spanning("equivalent draws" if goal else name, every["y"], goal, log=True, foot=foot)
    panels = [Panel(_layers(table, x, y, goal), x, y, title) for title, table in tables.values()]

    entries = methods(results) + [Entry(f"target, {target:,g}", "#000000", "╌") for _ in goal]
    said = [f"Upper left is better: each point is as accurate as that many {name}."]
    said = said if goal else ["Lower left is cheaper and more accurate."]
    if scores.budgeted:
        said.append("A line follows one method along its budgets.")
    if pooled := [labels.symbol(results, each) for each in scores.axes if each not in axes]:
        said.append(f"Each point is a geometric mean over {', '.join(pooled)}.")
    if len(places) > MAX_PANELS:
        said.append(
            f"Only {MAX_PANELS} of {len(places):,} panels are drawn; select to see the rest."
        )
    across = 3 if len(panels) in (5, 6) else min(len(panels), 4)
    return chart(panels, across, caption_of(results, entries, said + notes, cost=cost))


def _layers(table: pd.DataFrame, x: Scale, y: Scale, goal: list[float]) -> list[marks.Mark]:
    table = marks.against_cost(table, x)
    tips = {"at_0": "method"} | ({"at_1": "budget"} if "at_1" in table else {})
    line = table.assign(series=table["slot_0"])[y.holds(table["value"])]
    below = {"Below": table["value"] < table["y"]}
    return [
        *(marks.dashed(x.limits, goal * 2) if goal else []),
        *(marks.lines("Link", line[["x", "y", "colour", "series"]]) if "at_1" in table else []),
        *marks.by_status(table, y, tips | {"value": y.title, "cost": x.title}, below),
    ]
