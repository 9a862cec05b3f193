"""The dashboard's HTML for one address and one state of the results."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from markupsafe import Markup

from vjpsweep.core.errors import InputError
from vjpsweep.pages import one_cell, pieces, sections
from vjpsweep.pages.choices import ALL, Choices, heading
from vjpsweep.sweep.summary.costs import CPU
from vjpsweep.sweep.summary.labels import Value
from vjpsweep.sweep.summary.shape import standardised, varied
from vjpsweep.sweep.summary.statistics import COMPUTED

_KEPT = 24  # bodies, so that going back costs nothing
_OTHERS = {"cell": "One cell", "table": "Table", "explore": "Explore", "spec": "Spec"}


class Screen(NamedTuple):
    """The regions of the page, and what its Panel widgets act on."""

    tabs: Markup
    menus: Markup
    alerts: Markup
    body: Markup
    cell: xr.Dataset | None = None  # that can be computed again
    explored: xr.Dataset | None = None


class Screens:
    """Every view of `results`. `with_draws` adds the draws to the cells of one data set."""

    def __init__(self, results: xr.Dataset, with_draws: one_cell.WithDraws) -> None:
        self.given, self.results, self._with_draws = results, standardised(results), with_draws
        self._bodies: dict[tuple[str, str], Markup] = {}

    def at(self, query: str) -> Screen:
        """The view that an address asks for."""
        results, choices = self.results, Choices(query)
        plots = sections.suitable(results)
        views = {"overview": "Overview"} | {key: p.title for key, p in plots.items()} | _OTHERS
        view = choices.valid("view", views)
        cell = explored = None
        draw: Callable[[], Markup]
        if view == "spec":
            draw = partial(sections.provenance, results)
        elif view == "cell":
            cell, draw = self._cell(choices)
        elif view in plots:
            draw = self._plot(choices, plots[view])
        else:
            costs = sections.costs(results)
            cost = choices.one("cost", "Cost", costs) if view == "overview" else CPU
            part, at = self._selection(choices, [], {})
            explored = part if view == "explore" else None
            draw = partial(self._whole_view, view, part, at, cost)
        # The menus show every choice that was made, so they name the body.
        menus = pieces.join(choices.menus)
        body = self._body((view, menus), draw)
        alerts = Markup()
        if choices.ignored:
            ignored = ", ".join(choices.ignored[:5])
            alerts = pieces.notice(f"This sweep has no {ignored}, so the default is shown.")
        return Screen(_tabs(views, view), menus, alerts, body, cell, explored)

    def _body(self, key: tuple[str, str], draw: Callable[[], Markup]) -> Markup:
        if key not in self._bodies:
            if len(self._bodies) >= _KEPT:
                del self._bodies[next(iter(self._bodies))]
            try:
                self._bodies[key] = draw()
            except (InputError, OSError) as error:
                return pieces.notice(f"Not drawn: {error}")
        return self._bodies[key]

    def _notice(self, at: dict[str, Value]) -> Markup:
        return sections.slice_notice(sections.place(self.results, at))

    def _whole_view(self, view: str, part: xr.Dataset, at: dict[str, Value], cost: str) -> Markup:
        if view == "table":
            return sections.numbers(part, "Click a row to open its cell.")
        if view == "explore":
            about = "hvPlot's explorer, on a row for each chosen cell as it was when this opened."
            return pieces.section("Explore", about)
        click = "Click a point in any plot to open its cell."
        return self._notice(at) + sections.overview(sections.sliced(part, at), click, cost)

    def _plot(self, choices: Choices, plot: sections.Plot) -> Callable[[], Markup]:
        arguments, about = [], sections.worded(self.results, plot.about)
        if options := plot.options(self.results):
            arguments.append(choices.one(plot.option, plot.option.capitalize(), options))
        if plot.option == "measure":
            about = f"{about} {sections.meaning(self.results, arguments[0])}"
        free = {axis: heading(self.results, axis) for axis in plot.along(self.results)}
        plotted = []
        for name, title in [("x", "Across"), ("y", "Up")][: min(plot.axes, len(free))]:
            if choices.given(name) in plotted:  # as when Across has just taken that axis
                choices.forget(name)
            plotted.append(choices.one(name, title, free))
            del free[plotted[-1]]
        held = sections.held(self.results, plot, plotted)
        part, at = self._selection(choices, plot.spans(plotted), held)

        def draw() -> Markup:
            figure = sections.drawn(plot, sections.sliced(part, at), *arguments, *plotted)
            return pieces.section(plot.title, about, self._notice(at), figure)

        return draw

    def _selection(
        self, choices: Choices, plotted: list[str], held: dict[str, Value]
    ) -> tuple[xr.Dataset, dict[str, Value]]:
        """The chosen cells, with their dimensions, and the axes that are held at one value."""
        chosen = {
            axis: choices.value(self.results, axis, f"at.{axis}", held.get(axis, ALL))
            for axis in varied(self.results)
            if axis not in plotted
        }
        at = {axis: value for axis, value in chosen.items() if value != ALL}
        kept = {axis: [value] for axis, value in at.items()}
        return self.results.sel(kept | {"algorithm": choices.methods(self.results)}), at

    def _cell(self, choices: Choices) -> tuple[xr.Dataset, Callable[[], Markup]]:
        results = self.results
        first = _first_cell(results["status"], choices)
        where = {
            dim: choices.value(results, dim, f"cell.{dim}", first[dim], False) for dim in first
        }
        chosen = {*choices.methods(results), where["algorithm"]}
        methods = [name for name in results["algorithm"].values.tolist() if name in chosen]
        cells = results.sel({dim: [value] for dim, value in where.items()} | {"algorithm": methods})
        return results.sel(where), lambda: one_cell.view(cells, where, self._with_draws)


def _first_cell(status: xr.DataArray, choices: Choices) -> dict[str, Value]:
    """The cell to open, where the address leaves a choice.

    It lies at the held axes and among the ticked methods. It has the status of the mark that was
    clicked, or else a result, if any such cell does.
    """
    dims = [str(dim) for dim in status.dims]
    for dim in dims:
        values = status[dim].values.tolist()
        wishes = f"cell.{dim}", "method" if dim == "algorithm" else f"at.{dim}"
        wanted = next(filter(None, (choices.among(name, values) for name in wishes)), values)
        status = status.sel({dim: wanted})
    merit = 2 * (status.values == choices.given("cell.status")) + np.isin(status.values, COMPUTED)
    place = np.unravel_index(merit.argmax(), merit.shape)
    return {dim: status[dim].values.tolist()[i] for dim, i in zip(dims, place, strict=True)}


def _tabs(views: dict[str, str], current: str) -> Markup:
    link = Markup('<a href="?view={0}" data-view="{0}"{2}>{1}</a>')
    mark = Markup(' aria-current="page"')
    links = (link.format(key, title, mark * (key == current)) for key, title in views.items())
    return Markup("<nav>{}</nav>").format(pieces.join(links))
