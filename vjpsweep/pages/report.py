"""A sweep as one file to send to a colleague."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from vjpsweep import plots
from vjpsweep.pages import sections
from vjpsweep.pages.offline import Part, page
from vjpsweep.views.selection import varied


def report(results: xr.Dataset) -> str:
    """The HTML of the report. Draws are used only if the sweep has one cell."""
    overview: list[Part] = [sections.progress(results), sections.fixed(results)]
    contents = {"Overview": overview}
    if results["status"].isin(["ok", "doubtful"]).any():
        contents |= {name: _figures(name, results) for name in sections.suitable(results)}
        if results["status"].size == 1 and results.sizes.get("draw"):
            cell = results.squeeze(list(results["status"].dims))
            contents["Joint posterior"] = [sections.figure(plots.joint, cell)]
    else:
        contents["Overview"].append("No cell has a result, so there is nothing to plot.")
    contents["Table"] = sections.numbers(results)
    contents["Spec and versions"] = sections.provenance(results)
    return page(results.attrs["name"], contents)


def _figures(name: str, results: xr.Dataset) -> list[Part]:
    axes = varied(results)
    if name == sections.RANKS:
        return _slice(results, [], plots.ranks)
    if name == sections.DISTANCE:
        return _slice(results, [], plots.distance_against_cost)
    if name == sections.HEATMAP:
        return _slice(results, axes[:2], plots.heatmap, "rmse", *axes[:2])
    along: dict[str, Callable[..., Any]] = {
        sections.POSTERIORS: plots.posteriors,
        sections.ACCURACY: plots.accuracy,
        sections.COST: plots.cost,
    }
    if not sections.crowded(results, axes[:1]):  # one figure holds the whole sweep
        return [sections.figure(along[name], results, *axes[:1])]
    return [
        part for axis in axes for part in _slice(results, [axis], along[name], axis, rows=False)
    ]


def _slice(
    results: xr.Dataset,
    plotted: list[str],
    plot: Callable[..., Any],
    *arguments: str,
    rows: bool = True,
) -> list[Part]:
    """A plot through the middle of the axes that it has no room for, and a line to say so."""
    others = [axis for axis in varied(results) if axis not in plotted]
    held = sections.crowded(results, plotted) if rows else others
    part = results.isel({axis: [results.sizes[axis] // 2] for axis in held})
    figure = sections.figure(plot, sections.squeezed(part), *arguments)
    if not held:
        return [figure]
    where = sections.fixed(xr.Dataset(coords={axis: part[axis].variable for axis in held}))
    return [f"A slice of the sweep, at {where}. {sections.progress(part)}", figure]
