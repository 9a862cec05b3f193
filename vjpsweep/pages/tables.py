"""A sweep's numbers as tables that sort and filter."""

import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup

from vjpsweep.pages import pieces
from vjpsweep.pages.choices import heading
from vjpsweep.reports.sweeps import notes as text
from vjpsweep.reports.value_formats import ess_marks
from vjpsweep.sweep.summary import STATUSES, labels, summarise
from vjpsweep.sweep.summary.shape import ABSENT

MAX_ROWS = 20_000

_OF_FIT = {
    "estimate": "{}",
    "lower": "{} 2.5%",
    "upper": "{} 97.5%",
    "truth": "true {}",
}
_DISTANCE = {"distance": "{} distance"}
_OF_SUMMARY = {
    "rmse": "{} RMSE",
    "bias": "{} bias",
    "coverage": "{} coverage",
}
_COSTS = {"cpu_seconds": "CPU s", "cost_per_ess": "CPU s per ESS"}


def cells(results: xr.Dataset, name: str = "cells") -> Markup:
    """A row for each cell."""
    columns = {"status": results["status"]} | _compared(results, results)
    columns["message"] = results["message"]
    columns["ESS"] = results["ess"].reduce(np.fmin.reduce, "parameter")
    columns["R-hat"] = results["rhat"].reduce(np.fmax.reduce, "parameter")
    columns |= _by_parameter(results, results, _OF_FIT)
    frame = _frame(results["status"], columns)
    frame = frame[frame["status"] != ABSENT]
    if len(frame) > MAX_ROWS:  # so that what is cut is not what went wrong
        order = frame["status"].map({"failed": 0, "doubtful": 1, "ok": 2, "pending": 3})
        frame = frame.iloc[order.argsort(kind="stable")]
    return _table(name, results, frame)


def summary(results: xr.Dataset) -> Markup:
    """A row for each method at each point of the grid, over its replicates."""
    means = summarise(results)
    columns = _compared(results, means) | _by_parameter(results, means, _OF_SUMMARY)
    columns |= {status: means[status] for status in STATUSES if means[status].any()}
    return _table("summary", results, _frame(means["ok"], columns))


def notes(results: xr.Dataset) -> Markup:
    """What a reader must know before comparing the tables' numbers."""
    return pieces.join(map(pieces.note, text.notes(results)))


def _compared(results: xr.Dataset, source: xr.Dataset) -> dict[str, xr.DataArray]:
    """The columns that come first: accuracy, costs, and the marks that qualify an ESS."""
    costs = {title: source[cost] for cost, title in _COSTS.items()}
    joint = "joint_equivalent_draws"
    draws = {"equivalent draws": source[joint]} if joint in source.data_vars else {}
    marks = xr.DataArray(ess_marks(results), dims="algorithm")
    return draws | _by_parameter(results, source, _DISTANCE) | costs | {"mark": marks}


def _by_parameter(
    results: xr.Dataset, source: xr.Dataset, titles: dict[str, str]
) -> dict[str, xr.DataArray]:
    columns = {}
    for parameter in results["parameter"].values.tolist():
        for name, title in titles.items():
            if name in source and _applies(
                values := source[name].sel(parameter=parameter), results
            ):
                label = labels.title if name == "estimate" else labels.symbol
                shown = f"{title} median" if name == "estimate" else title
                columns[shown.format(label(results, parameter))] = values
    return columns


def _applies(values: xr.DataArray, results: xr.Dataset) -> bool:
    """A run in progress has every column, so that its table need not be made again."""
    return bool(values.count() or (results["status"].values == "pending").any())


def _frame(rows: xr.DataArray, columns: dict[str, xr.DataArray]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([rows.indexes[dim] for dim in rows.dims])
    sizes = dict(rows.sizes)
    flat = {title: each.variable.set_dims(sizes).values.ravel() for title, each in columns.items()}
    return pd.DataFrame(flat, index)


def _table(name: str, results: xr.Dataset, frame: pd.DataFrame) -> Markup:
    keys = {heading(results, str(dim)): str(dim) for dim in frame.index.names}
    blank = [] if frame["mark"].any() else ["mark"]
    shown = frame.head(MAX_ROWS).drop(columns=blank).rename_axis(list(keys)).reset_index()
    constant = [title for title, dim in keys.items() if results.sizes[dim] == 1]
    table = pieces.table(name, shown[[*shown.columns.drop(constant), *constant]], keys)
    if len(frame) <= MAX_ROWS:
        return table
    cut = f"Only {MAX_ROWS:,} of the {len(frame):,} rows are here; vjpsweep show writes them all."
    return pieces.notice(cut) + table
