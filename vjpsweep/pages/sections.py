"""What both pages say about a sweep, and which of the plots suit it."""

import json
from collections.abc import Callable
from math import prod
from typing import Any

import xarray as xr

from vjpsweep.errors import InputError
from vjpsweep.pages.offline import Part
from vjpsweep.summary import all_drawn
from vjpsweep.views.selection import varied
from vjpsweep.views.text import table
from vjpsweep.views.text.formats import label

MAX_PANEL_ROWS = 4
MEASURES = {"RMSE": "rmse", "bias": "bias", "coverage": "coverage"}

POSTERIORS = "Posteriors"
ACCURACY = "Accuracy"
HEATMAP = "Heat map"
RANKS = "Calibration"
COST = "Cost"
DISTANCE = "Distance against cost"


def suitable(results: xr.Dataset) -> list[str]:
    """The plots that this kind of sweep can have, the most telling first."""
    replicated = table.has_truth(results) and results.sizes["replicate"] > 1
    suits = {
        RANKS: replicated and all_drawn(results),
        POSTERIORS: True,
        ACCURACY: replicated,
        HEATMAP: replicated and len(varied(results)) > 1,
        COST: True,
        DISTANCE: "distance" in results,
    }
    return [name for name, holds in suits.items() if holds]


def crowded(results: xr.Dataset, plotted: list[str]) -> list[str]:
    """The axes to hold at one value, so that the rest make only a few rows of panels."""
    rest = sorted(set(varied(results)) - set(plotted), key=lambda a: (results.sizes[a], a))
    held = []
    while prod(results.sizes[axis] for axis in rest) > MAX_PANEL_ROWS:
        held.append(rest.pop())
    return held


def squeezed(results: xr.Dataset) -> xr.Dataset:
    """With each held axis a scalar, which a plot names once and not over every panel."""
    return results.squeeze([axis for axis in table.swept(results) if results.sizes[axis] == 1])


def figure(plot: Callable[..., Any], *arguments: Any) -> Part:
    """A plot, or else the reason that there is none."""
    try:
        return plot(*arguments)
    except InputError as error:
        return f"Not drawn: {error}"


def title(coordinate: xr.DataArray) -> str:
    name, units = coordinate.attrs.get("long_name", coordinate.name), coordinate.attrs.get("units")
    return f"{name} ({units})" if units not in (None, "1") else str(name)


def fixed(results: xr.Dataset) -> str:
    """The values that all of these cells share."""
    return "; ".join(
        f"{title(coordinate)} = {label(coordinate.item())}"
        for name, coordinate in results.coords.items()
        if coordinate.size == 1 and name not in ("approximate", "replicate", "parameter", "draw")
    )


def progress(results: xr.Dataset) -> str:
    return f"Cells: {table.counts(results)}."


def numbers(results: xr.Dataset) -> list[Part]:
    return [*table.tables(results), *table.notes(results), *table.reasons(results)]


def provenance(results: xr.Dataset) -> list[Part]:
    versions = [
        f"{key.removesuffix('_version').replace('_', '-')} {value}"
        for key, value in results.attrs.items()
        if key.endswith("_version")
    ]
    spec = json.loads(results.attrs["spec"])
    lines = [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in _entries(spec)]
    methods = [
        f"{name}: {settings}"
        for name, settings in zip(
            results["algorithm"].values, results["settings"].values, strict=True
        )
    ]
    return ["\n".join(lines), "\n".join([*methods, ""]), f"Versions: {', '.join(versions)}."]


def _entries(spec: dict[str, Any]) -> list[tuple[str, Any]]:
    entries: list[tuple[str, Any]] = []
    for key, value in spec.items():
        nested = isinstance(value, dict)
        entries += [(f"{key}.{k}", v) for k, v in value.items()] if nested else [(key, value)]
    return entries
