"""The dashboard's view of one cell, which can compute it again."""

import asyncio
import io
import tempfile
from collections.abc import Callable
from pathlib import Path

import panel as pn
import xarray as xr

from vjpsweep import plots
from vjpsweep.pages import sections
from vjpsweep.pages.offline import Part
from vjpsweep.pages.widgets import panes

Replay = Callable[[xr.Dataset], xr.DataTree]


def cell_view(cell: xr.Dataset, row: xr.Dataset, replay: Replay) -> pn.Column:
    """`row` is the same cell with its dimensions kept, as the table wants it."""
    view = pn.Column(*panes(sections.numbers(row)), sizing_mode="stretch_width")
    if cell["status"].item() not in ("ok", "doubtful"):
        return view
    stored = bool(cell.sizes.get("draw"))
    if stored:
        view.extend(panes([sections.figure(plots.joint, cell)]))
    seconds = float(cell["cpu_seconds"])
    button = pn.widgets.Button(name=f"Recompute path and traces ({seconds:.2g} s of CPU)")

    async def recompute(_: object) -> None:
        button.param.update(disabled=True, name="Recomputing…")
        try:
            tree = await asyncio.to_thread(replay, cell)
            parts: list[Part] = [sections.figure(plot, tree) for plot in (plots.path, plots.traces)]
            if not stored:
                parts.insert(0, sections.figure(plots.joint, _with_draws(cell, tree)))
        except Exception as error:  # a user's own method may raise anything
            view.extend(panes([f"Not recomputed: {error}"]))
        else:
            download = pn.widgets.FileDownload(
                callback=lambda: _netcdf(tree), filename="cell.nc", label="Download for ArviZ"
            )
            view.extend([download, *panes(parts)])
        button.visible = False

    button.on_click(recompute)
    view.append(button)
    return view


def _with_draws(cell: xr.Dataset, tree: xr.DataTree) -> xr.Dataset:
    draws = [
        tree["posterior"].to_dataset()[name].values.ravel() for name in cell["parameter"].values
    ]
    return cell.drop_dims("draw", errors="ignore").assign(draws=(("parameter", "draw"), draws))


def _netcdf(tree: xr.DataTree) -> io.BytesIO:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "cell.nc")
        tree.to_netcdf(file, engine="netcdf4")
        return io.BytesIO(file.read_bytes())
