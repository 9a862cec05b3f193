"""A selection of the results, cut to what a figure can hold."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np
import xarray as xr

from vjpsweep.core.errors import InputError
from vjpsweep.sweep.summary import labels, metadata, shape
from vjpsweep.sweep.summary.statistics import without_measured_doubts

MAX_ROWS = 6
MAX_METHODS = 24
MAX_POINTS = 300  # of one kind in a panel


class Rows(NamedTuple):
    """The part of the `results` for each row of panels, by its title, and what is left out."""

    results: xr.Dataset
    axis: str
    parts: dict[str, xr.Dataset]
    notes: list[str]


def checked(results: xr.Dataset) -> xr.Dataset:
    """`results` in their whole shape, with the names that locate a cell in attrs["where"].

    A parameter that none of the methods fits is left out, and so are doubts that a reference
    has settled.
    """
    results = without_measured_doubts(shape.standardised(results))
    names = results["parameter"].values.tolist()
    if not (fitted := [name for name in names if metadata.fits(results, name).any()]):
        raise InputError(
            f"results: none of these methods fits {' or '.join(names)}; "
            "select other methods or parameters"
        )
    results = results if fitted == names else results.sel(parameter=fitted)
    return results.assign_attrs(where=shape.locating(results))


def sorted_by(results: xr.Dataset, axis: str | None) -> tuple[xr.Dataset, str]:
    """`results` sorted along `axis`, which by default is the first that varies."""
    choices = list(dict.fromkeys([*shape.swept(results), *shape.axes(results)]))
    if axis is None:
        axis = next(iter(shape.varied(results)), "dt" if "dt" in choices else choices[0])
    if axis not in choices:
        raise InputError(f"axis: {axis!r} is not an axis here; use one of {', '.join(choices)}")
    if axis not in results.dims:
        shared = results[["settings", "prior_lower", "prior_upper"]].reset_coords(drop=True)
        results = results.expand_dims(axis).assign(shared.data_vars)
    return results.sortby(axis), axis


def map_axes(results: xr.Dataset, x: str | None, y: str | None) -> tuple[str | None, str | None]:
    """`x` and `y`, with the next axis that varies for each that is not given, if there is one."""
    free = iter(axis for axis in shape.varied(results) if axis not in (x, y))
    return x or next(free, None), y or next(free, None)


def thinned(results: xr.Dataset, axis: str, most: int) -> tuple[xr.Dataset, list[str]]:
    """At most `most` values of `axis`, with both ends, and a note if any are left out."""
    size = results.sizes[axis]
    if size <= most:
        return results, []
    note = f"Only {most} of the {size:,} values of {axis} are drawn; select to see the rest."
    return results.isel({axis: spread(size, most)}), [note]


def split(
    results: xr.Dataset, within: Sequence[str], most: int = MAX_ROWS
) -> tuple[dict[str, xr.Dataset], list[str]]:
    """A part, by title, for each combination of the axes not `within` a panel, and notes."""
    results, notes = thinned(results, "algorithm", MAX_METHODS)
    others = [dim for dim in shape.swept(results) if dim not in within]
    sizes = [results.sizes[dim] for dim in others]
    parts: dict[str, xr.Dataset] = {}
    for place in spread(prod(sizes), most):
        part = results.isel(dict(zip(others, np.unravel_index(place, sizes), strict=True)))
        title = ", ".join(labels.setting(part[dim]) for dim in others)
        parts[title if title not in parts else f"{title} ({len(parts) + 1})"] = part
    if prod(sizes) > most:
        notes.append(
            f"Only {most} of {prod(sizes):,} combinations of {', '.join(others)} are drawn, and "
            "the methods may rank otherwise in the rest; select to see them."
        )
    return parts, notes


def rows(results: xr.Dataset, axis: str | None, most: int = MAX_ROWS) -> Rows:
    """`results` for panels along `axis`, with a row for each combination of the other axes."""
    results, axis = sorted_by(checked(results), axis)
    room = MAX_POINTS // min(results.sizes["algorithm"], MAX_METHODS)
    kept, thinning = thinned(results, axis, room)
    parts, notes = split(kept, [axis], most)
    return Rows(results, axis, parts, thinning + notes)


def spread(size: int, most: int) -> np.ndarray:
    """At most `most` of the indices up to `size`, evenly spaced, with both ends."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)
