"""A sweep as one file to send to a colleague."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice, product, zip_longest
from typing import Any

import xarray as xr
from markupsafe import Markup

from vjpsweep import plots
from vjpsweep.pages import pieces, sections
from vjpsweep.pages.offline import page
from vjpsweep.summary.shape import varied, whole
from vjpsweep.views.text.verdict import verdict

MAX_SLICES = 8  # of each plot
MAX_FIGURES = 12  # of the heat map, over its measures and slices


def report(results: xr.Dataset) -> str:
    """The HTML of the report. Draws are used only if the sweep has one cell."""
    given, results = results, whole(results)
    click = "Click a tile, or a point in any plot, to find its cells in the table."
    contents = {"Overview": sections.overview(results, click)}
    if sections.computed(results):
        headline = verdict(results).headline
        for plot in sections.suitable(results).values():
            contents[plot.title] = _section(results, plot, headline)
        if results["status"].size == 1 and given.sizes.get("draw"):
            cell = given.squeeze(list(given["status"].dims))
            joint = pieces.figure(partial(plots.joint, cell))
            contents["Joint posterior"] = pieces.section("Joint posterior", "", joint)
    contents["Table"] = sections.numbers(results)
    contents["Spec"] = sections.provenance(results)
    return page(sections.name(results), sections.header(results), contents)


def _section(results: xr.Dataset, plot: sections.Plot, headline: str) -> Markup:
    """A plot, with a menu of the slices that were drawn for it."""
    plotted = varied(results)[: plot.axes]
    first = sections.held(results, plot, plotted)
    # A heat map's menu is spent on its measures first.
    measures = sections.measures(results) if plot.axes == 2 else {"": ""}
    room = max(1, MAX_FIGURES // len(measures)) if plot.axes == 2 else MAX_SLICES
    slices = _slices(results, plotted, first)
    offered, more = list(islice(slices, room)), next(slices, None)
    figures = {}
    for at, (measure, name) in product(offered, measures.items()):
        where = sections.place(results, at)
        arguments = [measure, *plotted] if measure else plotted
        figure = sections.drawn(plot, sections.sliced(results, at), *arguments)
        about = pieces.note(sections.meaning(results, measure)) if measure else Markup()
        warning = sections.slice_notice(where, headline) if at else Markup()
        figures[", ".join(filter(None, [name, where])) or "the whole sweep"] = (
            about + warning + figure
        )
    content = [
        Markup('<div class="slice"{}>{}</div>').format(" hidden" if i > 0 else "", figure)
        for i, figure in enumerate(figures.values())
    ]
    if len(figures) > 1:
        menu = pieces.menu("slice", "Slice", {name: name for name in figures}, next(iter(figures)))
        rest = pieces.note("The dashboard has every slice.") if more else ""
        content.insert(0, Markup('<div class="menus">{}{}</div>').format(menu, rest))
    return pieces.section(plot.title, sections.worded(results, plot.about), *content)


def _slices(
    results: xr.Dataset, plotted: Sequence[str], first: dict[str, Any]
) -> Iterator[dict[str, Any]]:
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
