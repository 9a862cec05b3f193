"""A sweep as one file to send to a colleague."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, product, zip_longest

import xarray as xr
from markupsafe import Markup

from vjpsweep import plots
from vjpsweep.pages import pieces, sections
from vjpsweep.pages.offline import page
from vjpsweep.plots.figure import chart_of
from vjpsweep.sweep.summary.costs import COST_WORDS, CPU
from vjpsweep.sweep.summary.labels import Value
from vjpsweep.sweep.summary.shape import standardised, varied

MAX_FIGURES = 128  # of each plot, over its slices and measures
MAX_BYTES = 700_000  # of those figures


def report(results: xr.Dataset, cost: str = CPU) -> str:
    """The HTML of the report. Draws are used only if the sweep has one cell."""
    given, results = results, standardised(results)
    click = "Click a point in any plot to find its cells in the table."
    costs = dict.fromkeys(
        [cost, *sections.costs(results)] if sections.computed(results) else [cost]
    )
    overviews = {each: sections.overview(results, click, each) for each in costs}
    named = {COST_WORDS[each].quantity: html for each, html in overviews.items()}
    contents = {"Overview": pieces.slices("Cost", named, text=True)}
    if sections.computed(results):
        for plot in sections.suitable(results).values():
            contents[plot.title] = _section(results, plot, cost)
        if results["status"].size == 1 and given.sizes.get("draw"):
            cell = given.squeeze(list(given["status"].dims))
            joint = pieces.figure(partial(chart_of, plots.joint, cell))
            contents["Joint posterior"] = pieces.section("Joint posterior", "", joint)
    contents["Table"] = sections.numbers(results)
    contents["Spec"] = sections.provenance(results)
    return page(sections.name(results), sections.header(results), contents)


def _section(results: xr.Dataset, plot: sections.Plot, cost: str) -> Markup:
    """A plot, with a menu of the slices that were drawn for it."""
    plotted = plot.along(results)[: plot.axes]
    first = sections.held(results, plot, plotted)
    options = plot.options(results) or {"": ""}
    if plot.option == "cost":  # the one that was asked for comes first
        options = {cost: COST_WORDS[cost].quantity} | options
    figures: dict[str, Markup] = {}
    more = ""
    for at in _slices(results, plot.spans(plotted), first):
        if len(figures) >= MAX_FIGURES or sum(map(len, figures.values())) > MAX_BYTES:
            more = "The dashboard has every slice."
            break
        where, part = sections.place(results, at), sections.sliced(results, at)
        for option, name in options.items():
            is_measure = plot.option == "measure"
            about = pieces.note(sections.meaning(results, option)) if is_measure else Markup()
            figure = sections.drawn(plot, part, *filter(None, [option]), *plotted)
            title = ", ".join(filter(None, [name, where])) or "the whole sweep"
            figures[title] = about + sections.slice_notice(where) + figure
    content = pieces.slices("Slice", figures, more)
    return pieces.section(plot.title, sections.worded(results, plot.about), content)


def _slices(
    results: xr.Dataset, plotted: Sequence[str], first: dict[str, Value]
) -> Iterator[dict[str, Value]]:
    """`first`, then each other slice: those that move one axis from `first`, ends first."""
    rest = [axis for axis in varied(results) if axis not in plotted]
    values = {axis: results[axis].values.tolist() for axis in rest}
    yield first
    if not rest:
        return
    moves = []
    if first:
        orders = ([(a, v) for v in [each[0], each[-1], *each[1:-1]]] for a, each in values.items())
        steps = filter(None, chain.from_iterable(zip_longest(*orders)))
        moves = [first | {axis: value} for axis, value in steps if value != first[axis]]
    yield from moves
    for combination in product(*values.values()):
        if (at := dict(zip(rest, combination, strict=True))) not in [first, *moves]:
            yield at
