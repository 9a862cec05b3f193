"""The cost of the target along one axis, on log axes."""

import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.plots import frames, marks, selection
from vjpsweep.plots.figure import Chart, Panel, chart, with_hvplot
from vjpsweep.plots.legend import caption_of, methods
from vjpsweep.plots.scales import Scale, slots, spanning
from vjpsweep.reports.sweeps.verdict import accuracy_name
from vjpsweep.sweep.summary import labels
from vjpsweep.sweep.summary.cost_scaling import growth
from vjpsweep.sweep.summary.costs import CPU
from vjpsweep.sweep.summary.scores import TARGET, Scores

_LINE = 0.075  # of text, as a share of a panel's height
_MOST_SLOPES = 6  # written in a panel


@with_hvplot
def scaling(
    results: xr.Dataset, axis: str | None = None, target: float = TARGET, cost: str = CPU
) -> Chart:
    """Each method's cost of reaching an accuracy along `axis`, on log axes, with its slope.

    Args:
        results: What `run` or `load` returns for a spec with a `reference` and a `budget`.
        axis: A swept axis with positive values. By default Δt, or the longest if Δt is fixed.
        target: The accuracy, as joint equivalent draws.
        cost: "cpu_seconds", "wall_seconds" or "evaluations".

    Returns:
        A panel for each point of the other axes, with the numbers of `vjpsweep.scaling`.

    Raises:
        InputError: If the axis will not do, or there is no reference, budget or such cost.
    """
    results, notes = selection.thinned(
        selection.checked(results), "algorithm", selection.MAX_METHODS
    )
    scores = Scores(results, cost=cost)
    results, axis = scores.results, axis or next(iter(scores.axes), "dt")
    fitted = growth(scores, axis, target)
    parts, left_out = selection.split(results, [axis, "budget"])
    rows, values = selection.spread(len(fitted.costs), len(parts)), results[axis].values

    ticks = tuple((float(values[int(slot)]), text) for slot, text in slots(results, axis).ticks)
    x = spanning(labels.title(results, axis), values / 1.1, values * 1.1, log=True)
    x = x._replace(ticks=ticks)
    y = spanning(scores.cost.title, fitted.costs[rows], log=True, foot=True)
    lines = min(np.isfinite(fitted.slopes["exponent"][rows]).sum(axis=1).max(), _MOST_SLOPES)
    y = spanning(y.title, [y.at(0.06), y.at(1 / (1 - _LINE * (lines + 0.5)))], log=True)
    panels = []
    for row, (title, part) in zip(rows, parts.items(), strict=True):
        table = frames.by_method(part, axis)
        at = table["slot_1"], table["slot_0"]
        table = table.assign(value=fitted.costs[row][at], is_bound=fitted.is_bound[row][at])
        # Methods stand side by side, so that their marks at the top do not hide one another.
        beside = (x.at(0.1) / x.at(0)) ** (table["x"] - table["slot_0"])
        table["x"] = values[table["slot_0"]] * np.where(np.isinf(table["value"]), beside, 1)
        slopes = pd.DataFrame({name: each[row] for name, each in fitted.slopes.items()})
        panels.append(Panel(_layers(table, x, y) + _slopes(slopes, table, x, y), x, y, title))
    said = [
        f"{scores.cost.name} to match {target:,g} {accuracy_name(results, scores.measure)}. "
        f"A slope is the power of {labels.symbol(results, axis)} with which that grows, with its "
        "95% interval. It rests on the points that the line joins."
    ]
    caption = caption_of(results, methods(results), said + notes + left_out, cost=cost)
    return chart(panels, 2 if len(panels) == 4 else min(len(panels), 3), caption)


def _layers(table: pd.DataFrame, x: Scale, y: Scale) -> list[marks.Mark]:
    tips = {"at_1": "method", "at_0": x.title, "value": y.title}
    table = table.assign(y=table["value"], series=table["slot_1"])
    missed, bound = np.isinf(table["value"]), table["is_bound"]
    known = table[y.holds(table["value"]) & ~bound]
    apart = {"Bound": bound, "Missed": missed}
    return [
        *marks.lines("Link", known[["x", "y", "colour", "series"]]),
        *marks.by_status(table.assign(y=table["y"].mask(missed, y.at(0.97))), y, tips, apart),
    ]


def _slopes(slopes: pd.DataFrame, table: pd.DataFrame, x: Scale, y: Scale) -> list[marks.Mark]:
    """A line of text in the top left corner for each method that has a slope."""
    named = slopes.join(table.groupby("slot_1")[["at_1", "colour"]].first())
    named = named.dropna(subset="exponent").head(_MOST_SLOPES)
    texts = [
        f"{row['at_1']}: slope {row['exponent']:.2f}"
        + f" [{row['lower']:.2f}, {row['upper']:.2f}]".replace("inf", "∞").replace(
            " [nan, nan]", ""
        )
        for row in named.to_dict("records")
    ]
    heights = [y.at(0.97 - _LINE * (i + 1)) for i in range(len(named))]
    return marks.texts(named[["colour"]].assign(x=x.at(0.02), y=heights, text=texts), "left")
