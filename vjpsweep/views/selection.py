"""Any selection of the results, brought to one shape and cut to what a page can hold."""

from collections.abc import Sequence
from itertools import islice, product
from math import prod

import numpy as np
import xarray as xr

from vjpsweep.errors import InputError
from vjpsweep.summary import STATUSES
from vjpsweep.symbols import SYMBOLS
from vjpsweep.views.text.table import swept

MAX_ROWS = 6
MAX_METHODS = 24

_SYMBOLS = SYMBOLS | {"dt": "Δt", "t_final": "T", "gamma": "γ"}
_AXES = ("rate", "K", "dt", "sigma", "t_final", "gamma", "speed", "position_noise")


def whole(results: xr.Dataset) -> xr.Dataset:
    """`results` without draws, and with the dimensions that selecting one value takes away."""
    if (
        not isinstance(results, xr.Dataset)
        or "status" not in results
        or "spec" not in results.attrs
    ):
        raise InputError("results: these are not a sweep's; give what `run` or `load` returns")
    if 0 in (results["status"].size, results["estimate"].size):
        raise InputError("results: the selection is empty; select at least one cell")
    results = results.drop_vars("draws", errors="ignore")
    for dim in ("algorithm", "replicate", "parameter"):
        if dim not in results.coords:
            raise InputError(f"results: the selection has lost its {dim}; leave out drop=True")
        if dim not in results.dims:
            names = [name for name in results.data_vars if _has(str(name), dim)]
            grown = results[names].expand_dims(dim)
            results = grown.assign({k: v.variable for k, v in results.items() if k not in names})
    # Real tracks have no true values.
    absent = {name: np.nan for name in (*SYMBOLS, "position_noise") if name not in results.coords}
    return results.assign_coords(absent)


def _has(name: str, dim: str) -> bool:
    """Whether the variable `name` of a whole sweep lies along `dim`."""
    if name in ("prior_lower", "prior_upper"):
        return dim == "parameter"
    if name == "settings":
        return dim == "algorithm"
    return dim != "parameter" or name not in ("status", "message", "cpu_seconds", "cost_per_ess")


def varied(results: xr.Dataset) -> list[str]:
    """The axes with several values: Δt first, and then the longest."""
    axes = [dim for dim in swept(results) if results.sizes[dim] > 1]
    return sorted(axes, key=lambda dim: (dim != "dt", -results.sizes[dim]))


def along(results: xr.Dataset, axis: str | None) -> tuple[xr.Dataset, str]:
    """`results` sorted along `axis`, which by default is the first that varies."""
    fixed = [a for a in _AXES if a in results.coords and results[a].ndim == 0 and results[a].attrs]
    choices = [*swept(results), *fixed]
    if axis is None:
        axis = next(iter(varied(results)), "dt" if "dt" in choices or not choices else choices[0])
    if axis not in choices:
        raise InputError(f"axis: {axis!r} is not an axis here; use one of {', '.join(choices)}")
    if axis not in results.dims:
        shared = results[["settings", "prior_lower", "prior_upper"]].reset_coords(drop=True)
        results = results.expand_dims(axis).assign(shared.data_vars)
    return results.sortby(axis), axis


def thinned(results: xr.Dataset, axis: str, most: int) -> tuple[xr.Dataset, list[str]]:
    """At most `most` values of `axis`, with both ends, and a note if any are left out."""
    size = results.sizes[axis]
    if size <= most:
        return results, []
    kept = np.linspace(0, size - 1, most).round().astype(int)
    note = (
        f"Only {most} of the {size:,} values of {axis} are drawn; select a range to see the rest."
    )
    return results.isel({axis: kept}), [note]


def rows(
    results: xr.Dataset, within: Sequence[str], most: int = MAX_ROWS
) -> tuple[list[tuple[str, xr.Dataset]], list[str]]:
    """A title and a part for each combination of the axes not `within` a panel, and notes."""
    results, notes = thinned(results, "algorithm", MAX_METHODS)
    others = [dim for dim in swept(results) if dim not in within]
    parts = []
    for index in islice(product(*(range(results.sizes[dim]) for dim in others)), most):
        part = results.isel(dict(zip(others, index, strict=True)))
        parts.append((", ".join(setting(part[dim]) for dim in others), part))
    if (count := prod(results.sizes[dim] for dim in others)) > most:
        notes.append(
            f"Only the first {most} of {count:,} combinations of {', '.join(others)} are drawn; "
            "select to see the rest."
        )
    return parts, notes


def census(results: xr.Dataset) -> list[str]:
    """A count of the cells by status, drawn or not, unless all are ok."""
    counts = {status: int((results["status"] == status).sum()) for status in STATUSES}
    if counts["ok"] == results["status"].size:
        return []
    return ["Cells: " + ", ".join(f"{n:,} {status}" for status, n in counts.items() if n) + "."]


def fixed_settings(results: xr.Dataset) -> str:
    """The single values of the grid, apart from those that change nothing."""
    usual = {"gamma": np.inf, "position_noise": 0}
    names = [a for a in _AXES if a in results.coords and results[a].ndim == 0]
    if not np.any(results.get("position_noise", 0)):  # which alone makes the speed matter
        names = [a for a in names if a != "speed"]
    shown = [results[a] for a in names if results[a].notnull() and results[a] != usual.get(a)]
    return ", ".join(map(setting, shown))


def setting(value: xr.DataArray) -> str:
    name = str(value.name)
    units = value.attrs.get("units", "").replace("1/s", "s⁻¹")
    return f"{symbol(name)} = {number(value.item())} {units}".strip()


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, name)


def number(value: float) -> str:
    return "∞" if value == np.inf else f"{value:.4g}"
