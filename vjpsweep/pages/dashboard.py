"""One visitor's page: menus on the left, and the view that they choose on the right."""

import io
from collections.abc import Callable

import panel as pn
import xarray as xr

from vjpsweep import plots
from vjpsweep.pages import sections
from vjpsweep.pages.feed import Feed
from vjpsweep.pages.markup import block, element
from vjpsweep.pages.offline import Part
from vjpsweep.pages.one_cell import Replay, cell_view
from vjpsweep.pages.widgets import WIDTH, Controls, html, panes
from vjpsweep.views.selection import varied
from vjpsweep.views.text import table

_CELL, _TABLE, _SPEC = "One cell", "Table", "Spec and versions"
_POLL_MS = 1500
# Each plot, and how many swept axes it is drawn along.
_PLOTS: dict[str, tuple[Callable[..., object], int]] = {
    sections.POSTERIORS: (plots.posteriors, 1),
    sections.ACCURACY: (plots.accuracy, 1),
    sections.COST: (plots.cost, 1),
    sections.HEATMAP: (plots.heatmap, 2),
    sections.RANKS: (plots.ranks, 0),
    sections.DISTANCE: (plots.distance_against_cost, 0),
}


class Dashboard:
    def __init__(self, feed: Feed, replay: Replay) -> None:
        self._feed, self._replay, self._results = feed, replay, feed.results
        self._controls = Controls(self._draw)
        self._follow = pn.widgets.Checkbox(name="Follow the sweep", value=True)
        self._header, self._body = html(), pn.Column(sizing_mode="stretch_width")
        self._cell: tuple[xr.Dataset, pn.Column] | None = None

    def page(self) -> pn.Row:
        download = pn.widgets.FileDownload(
            callback=lambda: io.BytesIO(table.csv(self._results).encode()),
            filename="cells.csv",
            label="Download every cell (CSV)",
            width=WIDTH,
        )
        self._draw()
        pn.state.add_periodic_callback(self._poll, _POLL_MS)
        return pn.Row(
            pn.Column(self._controls.column, self._follow, download, margin=10),
            pn.Column(self._header, self._body, sizing_mode="stretch_width"),
            sizing_mode="stretch_width",
        )

    def _poll(self) -> None:
        if self._follow.value:
            self._feed.poll()
            if self._feed.results is not self._results:
                self._results = self._feed.results
                self._draw()
        self._head()

    def _head(self) -> None:
        lines = [sections.progress(self._results)]
        if self._feed.fault:
            lines.append(f"These results may be out of date: {self._feed.fault}")
        name = element("h1", self._results.attrs["name"])
        self._header.object = name + "".join(map(block, lines))

    def _draw(self) -> None:
        self._head()
        view = self._controls.choose(
            "View", [*sections.suitable(self._results), _CELL, _TABLE, _SPEC]
        )
        try:
            self._body.objects = [self._one_cell()] if view == _CELL else panes(self._parts(view))
        except Exception as error:
            # The last plot must not stay, under menus that no longer describe it.
            self._body.objects = [html(block(f"This view could not be drawn: {error!r}"))]
            raise
        finally:
            self._controls.show()

    def _parts(self, view: str) -> list[Part]:
        if view == _SPEC:
            return sections.provenance(self._results)
        if view == _TABLE:
            part = self._selection([], [])
            return [sections.fixed(part), *sections.numbers(part)]
        plot, count = _PLOTS[view]
        options = []
        if view == sections.HEATMAP:
            options.append(sections.MEASURES[self._controls.choose("Measure", sections.MEASURES)])
        plotted = self._plotted(count)
        part = self._selection(plotted, sections.crowded(self._results, plotted))
        if not part["status"].isin(["ok", "doubtful"]).any():
            return [f"No result in this selection: {table.counts(part)}.", *table.reasons(part)]
        figure = sections.figure(plot, sections.squeezed(part), *options, *plotted)
        return [figure, *table.reasons(part)]

    def _plotted(self, count: int) -> list[str]:
        free = {sections.title(self._results[a]): a for a in varied(self._results)}
        titles = ["Horizontal axis", "Vertical axis"][: min(count, len(free))]
        return [free.pop(self._controls.choose(title, free)) for title in titles]

    def _selection(self, plotted: list[str], held: list[str]) -> xr.Dataset:
        """The cells that the menus choose. An axis in `held` starts at its middle value."""
        part = self._results
        for axis in [*varied(part), "algorithm"]:
            if axis not in plotted and part.sizes[axis] > 1:
                values = part[axis].values.tolist()
                start = 1 + len(values) // 2 if axis in held else 0
                every = f"all {len(values):,}"
                chosen = self._controls.choose(_menu(part[axis]), [every, *values], start)
                part = part if chosen == every else part.sel({axis: [chosen]})
        return part

    def _one_cell(self) -> pn.Column:
        where = {}
        for dim in map(str, self._results["status"].dims):
            values = self._results[dim].values.tolist()
            many = len(values) > 1
            where[dim] = (
                self._controls.choose(_menu(self._results[dim]), values) if many else values[0]
            )
        row = self._results.sel({dim: [value] for dim, value in where.items()})
        # Other cells' finishing must not discard what was recomputed for this one.
        if self._cell is None or not self._cell[0].equals(row):
            self._cell = row, cell_view(self._feed.cell(where), row, self._replay)
        return self._cell[1]


def _menu(coordinate: xr.DataArray) -> str:
    plain = {"algorithm": "method", "replicate": "replicate"}
    return plain.get(str(coordinate.name)) or sections.title(coordinate)
