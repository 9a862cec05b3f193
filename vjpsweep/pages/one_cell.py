"""The dashboard's view of one cell, beside the other methods on its data, and its replay.

The reference's posterior comes from the folder's journal, so a lone `results.nc` shows it only if
it is one of the methods.
"""

import asyncio
import io
import re
from collections.abc import Callable, Mapping
from functools import partial

import panel as pn
import xarray as xr
from markupsafe import Markup

from vjpsweep import plots
from vjpsweep.pages import pieces, sections, tables
from vjpsweep.plots.figure import chart_of
from vjpsweep.sweep.summary import labels
from vjpsweep.sweep.summary.labels import Value
from vjpsweep.sweep.summary.metadata import StoredSweep
from vjpsweep.sweep.summary.shape import locating

Replay = Callable[[xr.Dataset], xr.DataTree]
WithDraws = Callable[[xr.Dataset], xr.Dataset]
_LABEL = "label" if "label" in pn.widgets.Button.param else "name"  # as older Panels call it


def view(cells: xr.Dataset, where: Mapping[str, Value], with_draws: WithDraws) -> Markup:
    """The cell at `where`, among `cells`: every chosen method's fit to the same data set."""
    method = where["algorithm"]
    at = {dim: value for dim, value in where.items() if dim != "algorithm"}
    place = sections.place(cells, {dim: value for dim, value in at.items() if dim != "replicate"})
    title = ", ".join(filter(None, [place, f"replicate {at['replicate']}"]))
    cell = cells.sel(where)
    status, message = cell["status"].item(), cell["message"].item()
    content = [pieces.notice(f"{method} is {status} here. {message}")] if status != "ok" else []
    joint = Markup()
    if sections.computed(cells):
        drawn = with_draws(cells.sel(at))
        reference = None
        if "reference_draws" in drawn:
            quantiles = drawn["reference_draws"]
            reference = dict(zip(drawn["parameter"].values, quantiles.values, strict=True))
        content.append(pieces.figure(partial(chart_of, plots.overlay, drawn, reference)))
        if sections.computed(cell) and drawn.sizes.get("draw"):
            joint = _joint(drawn.sel(algorithm=method))
    about = "The posterior of each method on this one data set."
    glossary = pieces.note(sections.glossary(cells))
    numbers = tables.cells(cells, "methods"), glossary, tables.notes(cells)
    return pieces.section(title, about, *content, *numbers) + joint


def _joint(cell: xr.Dataset) -> Markup:
    title = f"Joint posterior of {cell['algorithm'].item()}"
    return pieces.section(title, "", pieces.figure(partial(chart_of, plots.joint, cell)))


def recompute(cell: xr.Dataset, replay: Replay, show: Callable[[Markup], None]) -> pn.Row:
    """A button that computes `cell` again, gives its plots to `show`, and offers its file."""
    seconds = float(cell["cpu_seconds"])
    button = pn.widgets.Button(**{_LABEL: f"Recompute path and traces ({seconds:.2g} s of CPU)"})
    row = pn.Row(button)

    async def run(_: object) -> None:
        button.param.update(disabled=True, **{_LABEL: "Recomputing…"})
        try:
            tree = await asyncio.to_thread(replay, cell)
        except Exception as error:  # a user's own method may raise anything
            show(pieces.notice(f"Not recomputed: {error}"))
            row.objects = []
            return
        figures = (
            pieces.figure(partial(chart_of, plot, tree)) for plot in (plots.path, plots.traces)
        )
        html = pieces.section("Path and traces", "Computed again from the cell's seed.", *figures)
        if not StoredSweep(cell).keep_draws:
            posterior = tree["posterior"].to_dataset()
            own = cell.sel(parameter=list(posterior))
            draws = [variable.values.ravel() for variable in posterior.values()]
            html = _joint(own.assign(draws=(("parameter", "draw"), draws))) + html
        show(html)
        row.objects = [
            pn.widgets.FileDownload(
                callback=lambda: io.BytesIO(tree.to_netcdf(engine="netcdf4")),
                filename=_file_name(cell),
                label="Download for ArviZ",
            )
        ]

    button.on_click(run)
    return row


def _file_name(cell: xr.Dataset) -> str:
    """Such as "pmcmc-dt=4-replicate=2.nc"."""
    parts = [
        f"{name}={labels.number(cell[name].item())}" for name in (*locating(cell), "replicate")
    ]
    name = "-".join([cell["algorithm"].item(), *parts]).replace("∞", "inf")
    return re.sub(r"[^\w.=-]+", "_", name)[:200] + ".nc"
