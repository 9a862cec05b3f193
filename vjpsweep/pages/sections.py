"""What the dashboard and the report both say of a sweep, and which plots suit it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from math import prod
from typing import NamedTuple

import holoviews as hv
import numpy as np
import xarray as xr
from markupsafe import Markup

from vjpsweep import plots
from vjpsweep.core.errors import InputError
from vjpsweep.pages import pieces, tables
from vjpsweep.plots.figure import chart_of
from vjpsweep.reports.sweeps.notes import calibration, cells_by_status
from vjpsweep.reports.sweeps.table import has_truth
from vjpsweep.reports.sweeps.verdict import verdict
from vjpsweep.sweep.summary import all_drawn, labels
from vjpsweep.sweep.summary.costs import COST_WORDS, CPU, cost_of_cells
from vjpsweep.sweep.summary.labels import Value
from vjpsweep.sweep.summary.metadata import StoredSweep, has_effect
from vjpsweep.sweep.summary.shape import axes, swept, varied
from vjpsweep.sweep.summary.statistics import COMPUTED, COSTS, status_counts

MAX_PANEL_ROWS = 4
_MOST_ROWS_ABOVE_PLOT = 8  # a longer table stands beside it

DECADE = "A decade is a factor of 10, so 0.3 decades is a factor of 2."
LINEAR = "Errors of a parameter on a linear scale are in its own units."
COVERAGE = "Coverage is the share of replicates whose 95% interval holds the truth."
DISTANCE = "Distance is how far a posterior lies from the reference's on the same data."
ESS = "ESS is the effective sample size: how many independent draws a method's draws are worth."
STATUS = "A cell is one fit: ok if it passed every check, and doubtful if its numbers may mislead."
MEASURED = "Both count as measured if the reference is sound."
WORTH = "Equivalent draws are the draws of the reference that would be as accurate."


class Plot(NamedTuple):
    """A plot that both pages offer. `draw` takes results, then an `option` if any, then axes."""

    title: str
    about: str
    draw: Callable[..., Markup]
    axes: int  # how many swept axes one panel is drawn along
    option: str = ""  # what else there is to choose: a "measure" or a "cost"
    logarithmic: bool = False  # its axis is, and each of its points is made from every budget

    def along(self, results: xr.Dataset) -> list[str]:
        """The axes that it can be drawn along."""
        if not self.logarithmic:
            return varied(results)
        others = [axis for axis in varied(results) if axis != "budget"]
        return [a for a in others if ((results[a] > 0) & np.isfinite(results[a])).all()]

    def spans(self, plotted: Sequence[str]) -> list[str]:
        """The axes that cannot be held at one value."""
        return [*plotted, *["budget"] * self.logarithmic]

    def options(self, results: xr.Dataset) -> dict[str, str]:
        """The values of its `option`, with their names."""
        return {"measure": measures, "cost": costs}[self.option](results) if self.option else {}


def _figure(plot: Callable[..., hv.Layout], *arguments: object) -> Markup:
    return pieces.figure(partial(chart_of, plot, *arguments))


def _costs(results: xr.Dataset, axis: str | None = None) -> Markup:
    return pieces.figure(*(partial(chart_of, plots.cost, results, axis, each) for each in COSTS))


def _scaling(results: xr.Dataset, cost: str, axis: str) -> Markup:
    return pieces.figure(partial(chart_of, plots.scaling, results, axis, cost=cost))


PLOTS = {
    "accuracy": Plot(
        "Accuracy",
        f"How far the posterior median is from the truth, over the replicates. {DECADE} {COVERAGE}",
        partial(_figure, plots.accuracy),
        1,
    ),
    "cost": Plot("Cost", f"The CPU time of one cell, and that per ESS. {ESS}", _costs, 1),
    "scaling": Plot(
        "Scaling",
        "How the cost of a fixed accuracy grows along an axis.",
        _scaling,
        1,
        "cost",
        True,
    ),
    "posteriors": Plot(
        "Posteriors", "What each method infers.", partial(_figure, plots.posteriors), 1
    ),
    "heatmap": Plot(
        "Heat map", "One measure over two axes.", partial(_figure, plots.heatmap), 2, "measure"
    ),
    "calibration": Plot(
        "Calibration",
        "Where the truth ranks among the draws. Under a right posterior every rank is as likely.",
        partial(_figure, plots.ranks),
        0,
    ),
}
# Each measure of the heat map: its name in a menu, and what it means.
MEASURES = {
    "distance": ("distance", f"{DISTANCE} {DECADE}"),
    "rmse": ("RMSE", f"RMSE is the typical error of the posterior median. {DECADE}"),
    "bias": ("bias", f"Bias is the mean error of the posterior median. {DECADE}"),
    "coverage": ("coverage", COVERAGE),
    "cpu_seconds": ("CPU seconds", "The CPU time of one cell."),
    "cost_per_ess": ("CPU seconds per ESS", ESS),
}


def worded(results: xr.Dataset, text: str) -> str:
    """`text`, with what it says of decades made true of these parameters."""
    scales = {labels.is_log(results, name) for name in results["parameter"].values}
    said = [DECADE if log else LINEAR for log in sorted(scales, reverse=True)]
    return text.replace(DECADE, " ".join(said))


def meaning(results: xr.Dataset, measure: str) -> str:
    """What one of `MEASURES` is."""
    return worded(results, MEASURES[measure][1])


def suitable(results: xr.Dataset) -> dict[str, Plot]:
    """The plots that this kind of sweep can have."""
    replicated = _replicated(results)
    suits = {
        "accuracy": replicated,
        "heatmap": len(varied(results)) > 1,
        "scaling": "distance" in results
        and "budget" in varied(results)
        and bool(PLOTS["scaling"].along(results)),
        "calibration": replicated and all_drawn(results),
    }
    return {name: plot for name, plot in PLOTS.items() if suits.get(name, True)}


def measures(results: xr.Dataset) -> dict[str, str]:
    """The measures that a heat map of these results can show, with their names."""
    suits = dict.fromkeys(("rmse", "bias", "coverage"), _replicated(results))
    suits["distance"] = "distance" in results
    return {key: name for key, (name, _) in MEASURES.items() if suits.get(key, True)}


def costs(results: xr.Dataset) -> dict[str, str]:
    """The costs that these results have, with their names."""
    found = {}
    for cost, words in COST_WORDS.items():
        with suppress(InputError):
            cost_of_cells(results, cost)
            found[cost] = words.quantity
    return found or {CPU: COST_WORDS[CPU].quantity}


def _replicated(results: xr.Dataset) -> bool:
    return has_truth(results) and results.sizes["replicate"] > 1


def computed(results: xr.Dataset) -> bool:
    """Whether any cell has numbers."""
    return bool(np.isin(results["status"].values, COMPUTED).any())


def held(results: xr.Dataset, plot: Plot, plotted: Sequence[str]) -> dict[str, Value]:
    """The middle value of each axis that is not plotted, if one figure cannot hold them all."""
    rest = [axis for axis in varied(results) if axis not in plot.spans(plotted)]
    rows = prod(results.sizes[axis] for axis in rest)
    # A heat map has a row for each method as well.
    rows *= -(-results.sizes["algorithm"] // 2) if plot.axes == 2 else 1
    if rows <= MAX_PANEL_ROWS:
        return {}
    return {axis: results[axis].values.tolist()[results.sizes[axis] // 2] for axis in rest}


def sliced(results: xr.Dataset, at: Mapping[str, Value]) -> xr.Dataset:
    """The cells at these values. An axis with one value becomes a scalar, which is named once."""
    part = results.sel(at)
    return part.squeeze([axis for axis in swept(part) if part.sizes[axis] == 1])


def place(results: xr.Dataset, at: Mapping[str, Value]) -> str:
    """Values of axes in words, such as "Δt = 1 s, T = 64 s"."""
    return ", ".join(labels.setting_text(results[a], labels.number(v)) for a, v in at.items())


def slice_notice(where: str) -> Markup:
    """Keeps a slice from passing for the whole sweep.

    Its element is there even if nothing is held, so that the plot after it keeps its place.
    """
    said = f"This is a slice, at {where}. The methods may rank otherwise over the whole sweep."
    return Markup("<div>{}</div>").format(pieces.notice(said) if where else "")


def drawn(plot: Plot, part: xr.Dataset, *arguments: str) -> Markup:
    """`plot` of `part`, unless there is nothing to plot."""
    if not computed(part):
        return pieces.notice("No cell here has a result, so there is nothing to plot.")
    return plot.draw(part, *arguments)


def header(results: xr.Dataset, time_left: str = "") -> Markup:
    """The sweep's name, its shape and its progress."""
    sizes = {labels.symbol(results, axis): results.sizes[axis] for axis in varied(results)}
    for dim, word in (("algorithm", "method"), ("replicate", "replicate")):
        sizes[f"{word}s" if results.sizes[dim] > 1 else word] = results.sizes[dim]
    shape = " × ".join(f"{size:,} {name}" for name, size in sizes.items())
    single = [results[axis] for axis in axes(results) if results[axis].size == 1]
    fixed = ", ".join(labels.setting(each) for each in single if has_effect(results, each))
    subtitle = f"{shape}, at {fixed}" if fixed else shape
    return pieces.header(name(results), subtitle, _progress(results, time_left))


def _progress(results: xr.Dataset, time_left: str) -> Markup:
    """A page's one count of the cells by status, with a bar."""
    counts = status_counts(results)
    share = Markup('<span class="{0}" title="{0}" style="flex: {1}"></span>')
    html = (
        '<div class="progress"><p class="counts">{} {}</p><div class="bar">{}</div><p>{}</p></div>'
    )
    bar = pieces.join(share.format(*each) for each in counts.items())
    about = f"{STATUS} {MEASURED}" if "distance" in results else STATUS
    return Markup(html).format(cells_by_status(results), time_left, bar, about)


def name(results: xr.Dataset) -> str:
    """The sweep's name."""
    return str(results.attrs.get("name", "sweep"))


def overview(results: xr.Dataset, click: str, cost: str = CPU) -> Markup:
    """The verdict on all of `results`, with accuracy against `cost` in view beside it.

    A calibration's own verdict and plot come before those.
    """
    if not computed(results):
        return pieces.verdict_box("No cell has a result, so there is nothing to compare yet.")
    found = verdict(results, cost=cost)
    answer = pieces.sweep_verdict(found, results.attrs.get("warnings", "").splitlines())
    if "distance" in results or has_truth(results):
        chart = partial(chart_of, plots.convergence, results, cost=cost)
        title = f"Accuracy against {COST_WORDS[cost].quantity}"
        plot = pieces.section(
            title, "", pieces.figure(chart, said=found.cautions), pieces.note(click)
        )
    else:
        plot = pieces.section("Cost", PLOTS["cost"].about, _costs(results))
    tall = sum(len(table.frame) for table in found.tables) > _MOST_ROWS_ABOVE_PLOT
    card = Markup('<div class="overview{}">{}{}</div>')
    compared = card.format(" tall" * tall, answer, plot)
    if not (calibrated := calibration(results)):
        return compared
    ranks = PLOTS["calibration"]
    figure = pieces.section(ranks.title, ranks.about, ranks.draw(results))
    return card.format("", pieces.verdict_box(" ".join(calibrated)), figure) + compared


def numbers(results: xr.Dataset, click: str = "") -> Markup:
    """The table of cells, and that of their summary if they are replicated."""
    use = (
        f"Click a heading to sort. A filter takes text, a number, or a bound such as <0.1. {click}"
    )
    cells = tables.cells(results), pieces.note(glossary(results)), tables.notes(results)
    content = pieces.section("Every cell", use, *cells)
    if results.sizes["replicate"] > 1 and computed(results):
        about = (
            "Means over the replicates; vjpsweep show --summary adds their standard errors. "
            f"Errors of a parameter on a log scale are in decades. {DECADE} {COVERAGE}"
        )
        content += pieces.section(
            "Over the replicates", worded(results, about), tables.summary(results)
        )
    return content


def glossary(results: xr.Dataset) -> str:
    """What the columns of the table of cells mean."""
    return f"{WORTH} {meaning(results, 'distance')} {ESS}" if "distance" in results else ESS


def provenance(results: xr.Dataset) -> Markup:
    """The spec, each method's settings, and the versions of the code."""
    versions = [
        f"{key.removesuffix('_version').replace('_', '-')} {value}"
        for key, value in results.attrs.items()
        if key.endswith("_version")
    ]
    methods = zip(results["algorithm"].values, results["settings"].values, strict=True)
    return pieces.section(
        "Spec and versions",
        f"Made with {', '.join(versions)}.",
        pieces.listing(StoredSweep(results).lines()),
        pieces.listing(f"{label}: {settings}" for label, settings in methods),
    )
