"""A row of numbers for each point of a panel, and marks that show how far to trust it."""

from collections.abc import Iterable, Mapping

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.summary import STATUSES
from vjpsweep.views import key, layers
from vjpsweep.views.colours import colours
from vjpsweep.views.scales import Scale
from vjpsweep.views.selection import number, symbol

FOOT = 0.035  # how far up a panel the marks without a value stand


def tabulate(part: xr.Dataset, axis: str, **values: xr.DataArray) -> pd.DataFrame:
    """A row for each method at each value of `axis`; `values` by their medians over replicates."""
    columns = values | {status: (part["status"] == status).sum("replicate") for status in STATUSES}
    table = pd.DataFrame(
        {name: _flat(column, part, axis) for name, column in columns.items()},
    )
    count, palette = part.sizes["algorithm"], colours(part)
    slot, method = np.divmod(np.arange(len(table)), count)
    labels = part["algorithm"].values.astype(str)[method]
    reasons = part["message"].transpose(axis, "algorithm", "replicate").values
    return table.assign(
        slot=slot,
        x=slot + min(0.75, 0.18 * count) * ((method + 0.5) / count - 0.5),
        at=[number(value) for value in part[axis].values[slot]],
        algorithm=labels,
        colour=[palette[label] for label in labels],
        status=statuses(table),
        message=[next(filter(None, each), "")[:200] for each in reasons.reshape(len(table), -1)],
    )


def statuses(counts: pd.DataFrame) -> list[str]:
    """Such as "18 ok, 2 failed"."""
    return [
        ", ".join(f"{n:,} {status}" for status, n in zip(STATUSES, row, strict=True) if n)
        for row in counts[list(STATUSES)].to_numpy()
    ]


def marks(table: pd.DataFrame, y: Scale, axis: str, tips: Mapping[str, str]) -> list[hv.Element]:
    """A mark for each `value`, and one at the foot for each that is missing, wholly or in part."""
    tips = {"algorithm": "method", "at": symbol(axis), **tips, "status": "cells"}
    reasoned = tips | {"message": "reason"}
    fits = np.isfinite(table["value"]) & ((table["value"] > 0) | (not y.log))
    shown, foot = table[fits].assign(y=table["value"][fits]), table.assign(y=y.at(FOOT))
    return [
        *layers.points("Trusted", shown[shown["doubtful"] == 0], tips),
        *layers.points("Doubtful", shown[shown["doubtful"] > 0], reasoned),
        *layers.points("OffScale", foot[~fits & (table["ok"] + table["doubtful"] > 0)], reasoned),
        *layers.points("Missing", foot[table["failed"] + table["pending"] > 0], reasoned),
    ]


def signs(elements: Iterable[hv.Element]) -> list[key.Entry]:
    """The legend's entries for the kinds of warning among `elements`."""
    kinds = {element.group for element in elements}
    meanings = {"Doubtful": key.DOUBTFUL, "Missing": key.MISSING, "OffScale": key.OFF_SCALE}
    return [entry for kind, entry in meanings.items() if kind in kinds]


def medians_note(results: xr.Dataset) -> list[str]:
    count = results.sizes["replicate"]
    note = f"Each is the median over those of {count:,} replicates that were computed"
    return [f"{note}, and is marked if any is doubtful or missing."] * (count > 1)


def _flat(values: xr.DataArray, part: xr.Dataset, axis: str) -> np.ndarray:
    count = part.sizes[axis] * part.sizes["algorithm"]
    flat = values.transpose(axis, "algorithm", ...).values.reshape(count, -1)
    # pandas, unlike NumPy, does not warn of a row that is all NaN.
    return pd.DataFrame(flat).median(axis=1).to_numpy() if flat.shape[1] > 1 else flat[:, 0]
