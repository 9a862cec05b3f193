"""Results as data frames, with a row for each mark of a panel."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.plots.legend import colours
from vjpsweep.plots.selection import MAX_POINTS
from vjpsweep.reports.value_formats import tally
from vjpsweep.sweep.summary import STATUSES, labels, metadata


def tabulate(part: xr.Dataset, dims: Sequence[str], **values: xr.DataArray) -> pd.DataFrame:
    """A row for each combination of `dims`, with `values` by their medians over the rest.

    `slot_i` is the row's place along the ith of `dims`, and `at_i` its value there as text.
    `failure` is the reason of its first failed cell, and `message` the first of any other.
    """
    sizes = [part.sizes[dim] for dim in dims]
    places = dict(zip(dims, np.indices(sizes).reshape(len(dims), -1), strict=True))

    def flat(array: xr.DataArray) -> np.ndarray:
        return array.variable.transpose(*dims, ...).values.reshape(np.prod(sizes, dtype=int), -1)

    table: dict[str, object] = {name: _medians(flat(array)) for name, array in values.items()}
    status = flat(part["status"])
    counts = {name: (status == name).sum(axis=1) for name in STATUSES}
    texts = [
        tally(dict(zip(STATUSES, row, strict=True))) for row in zip(*counts.values(), strict=True)
    ]
    table |= counts | {"status": texts, "where": where(part, places, len(status))}
    for column, own in (("message", status != "failed"), ("failure", status == "failed")):
        reasons = np.where(own, flat(part["message"]), "")
        table[column] = [next(filter(None, each), "")[:200] for each in reasons]
    for i, (dim, place) in enumerate(places.items()):
        shown = [v if isinstance(v, str) else labels.number(v) for v in part[dim].values]
        table[f"slot_{i}"], table[f"at_{i}"] = place, np.array(shown)[place]
    return pd.DataFrame(table)


def _medians(rows: np.ndarray) -> np.ndarray:
    """Less any NaN. Unlike `np.nanmedian`, it does not warn of a row that has nothing else."""
    ordered, counts = np.sort(rows), (~np.isnan(rows)).sum(axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.hstack([counts - 1, counts]) // 2, axis=1).mean(axis=1)


def by_method(part: xr.Dataset, axis: str, **values: xr.DataArray) -> pd.DataFrame:
    """A row for each method at each value of `axis`, side by side in `x`."""
    return _placed(tabulate(part, [axis, "algorithm"], **values), part)


def by_replicate(part: xr.Dataset, axis: str, **values: xr.DataArray) -> pd.DataFrame:
    """A row for each cell of as many replicates as a panel has room for, or none if only one."""
    room = MAX_POINTS // (part.sizes[axis] * part.sizes["algorithm"])
    count = min(room, part.sizes["replicate"])
    kept = {"replicate": slice(max(count, 1))}
    values = {name: array.isel(kept) for name, array in values.items()}
    table = _placed(tabulate(part.isel(kept), [axis, "algorithm", "replicate"], **values), part)
    return table if count > 1 else table[:0]


def fitting(table: pd.DataFrame, part: xr.Dataset, parameter: str) -> pd.DataFrame:
    """The rows of `by_method` or `by_replicate` whose method fits `parameter`, if one is named."""
    if not parameter:
        return table
    kept = metadata.fits(part, parameter)[table["slot_1"].to_numpy(int)]
    return table[kept].reset_index(drop=True)


def where(part: xr.Dataset, places: dict[str, np.ndarray], count: int) -> list[str]:
    """For each row, JSON of the coordinates that it fixes, so that a page can open its cells."""
    columns = {}
    for name in (*part.attrs["where"], "algorithm", "replicate"):
        if name in places or part[name].size == 1:
            values = ["inf" if v == np.inf else v for v in np.ravel(part[name].values).tolist()]
            columns[name] = [values[place] for place in places.get(name, [0] * count)]
    return [json.dumps({name: each[i] for name, each in columns.items()}) for i in range(count)]


def spread_notes(results: xr.Dataset, axis: str) -> list[str]:
    """How `by_method` and `by_replicate` show the replicates."""
    count = results.sizes["replicate"]
    room = MAX_POINTS // (results.sizes[axis] * results.sizes["algorithm"])
    note = (
        f"Each is the median over those of {count:,} replicates that were computed, "
        "and is marked if any is doubtful or missing."
    )
    if 1 < room < count:
        return [note, f"Dots show the first {room} replicates."]
    return [note] if count > 1 else []


def _placed(table: pd.DataFrame, part: xr.Dataset) -> pd.DataFrame:
    count, palette = part.sizes["algorithm"], np.array([*colours(part).values()])
    shift = min(0.75, 0.2 * count) * ((table["slot_1"] + 0.5) / count - 0.5)
    return table.assign(x=table["slot_0"] + shift, colour=palette[table["slot_1"]])
