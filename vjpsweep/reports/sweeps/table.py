"""The results as a table with a row for each cell."""

from pathlib import Path

import pandas as pd
import xarray as xr

from vjpsweep.reports.sweeps import accuracy
from vjpsweep.reports.sweeps.notes import marks_explained
from vjpsweep.reports.value_formats import column, ess_marks, label, spreadsheet_text
from vjpsweep.sweep.summary.labels import is_log, symbol
from vjpsweep.sweep.summary.metadata import StoredSweep
from vjpsweep.sweep.summary.shape import standardised, swept

MAX_ABREAST = 2  # parameters in one table

_PER_PARAMETER = ("estimate", "lower", "upper", "truth", "ess", "rhat", "truth_rank", "distance")
_PER_CELL = ("cpu_seconds", "cost_per_ess", "approximate", "status", "message", "from_grid")
# These come last, so that the others keep their places in a CSV file.
_LAST = ("joint_equivalent_draws", "evaluations", "method_version", "log_evidence")
_RENAMED = ("wall_seconds", "machine")  # if a model's keyword has the name


def cells(results: xr.Dataset) -> pd.DataFrame:
    """A row for each cell, with columns such as `dt`, `rate_estimate` and `status`."""
    results = standardised(results)

    def by_parameter(*names: str) -> dict[str, xr.DataArray]:
        return {
            f"{parameter}_{name}": results[name].sel(parameter=parameter, drop=True)
            for parameter in results["parameter"].values
            for name in names
            if name in results.data_vars
        }

    columns = by_parameter(*_PER_PARAMETER) | {name: results[name] for name in _PER_CELL}
    columns |= by_parameter("equivalent_draws")
    last = [*_LAST, *map(StoredSweep(results).free_name, _RENAMED)]
    columns |= {name: results[name] for name in last if name in results.data_vars}
    flat = xr.Dataset({name: column.reset_coords(drop=True) for name, column in columns.items()})
    return flat.to_dataframe(results["status"].dims).reset_index()


def csv(results: xr.Dataset) -> str:
    """Every cell, as text that is safe to open in a spreadsheet."""
    frame = cells(results)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = spreadsheet_text(frame[name])
    return frame.to_csv(index=False)


def write_csv(results: xr.Dataset, file: Path) -> None:
    file.write_bytes(csv(results).encode())


def lines(results: xr.Dataset) -> list[str]:
    """Every cell of `results`, their summary, and any doubts and failures."""
    frame = cells(results)
    blocks = [block.to_string(index=False) for block in _readable(frame, results)]
    if results.sizes["replicate"] > 1 and has_truth(results):
        blocks.append("\n".join(accuracy.lines(results)))
    blocks += ["\n".join(marks_explained(results)), "\n".join(_reasons(frame, _keys(results)))]
    return "\n\n".join(filter(None, blocks)).split("\n")


def has_truth(results: xr.Dataset) -> bool:
    return bool(results["truth"].notnull().any())


def _reasons(frame: pd.DataFrame, keys: list[str]) -> list[str]:
    """Why cells are doubtful or failed, with the failures last, where the eye ends."""
    troubled = frame[frame["message"] != ""]
    troubled = troubled.iloc[(troubled["status"] == "failed").argsort(kind="stable")]
    return [
        f"{row['status']}: {', '.join(f'{key}={label(row[key])}' for key in keys)}: "
        f"{row['message']}"
        for row in troubled.to_dict("records")
    ]


def _keys(results: xr.Dataset) -> list[str]:
    keys = [*swept(results), "algorithm"]
    return [*keys, "replicate"] if results.sizes["replicate"] > 1 else keys


def _readable(frame: pd.DataFrame, results: xr.Dataset) -> list[pd.DataFrame]:
    """Tables of the same rows, each with a few of the parameters, and the last with the cost."""
    parameters = list(results["parameter"].values)
    blocks = []
    for i, name in enumerate(parameters):
        if i % MAX_ABREAST == 0:
            blocks.append(shown := frame[_keys(results)].map(label))
        estimate, lower, upper = (column(frame[f"{name}_{end}"]) for end in _PER_PARAMETER[:3])
        interval = estimate + " [" + lower + ", " + upper + "]"
        if has_truth(results):
            shown[f"true {symbol(results, name)}"] = column(frame[f"{name}_truth"])
        shown[f"{symbol(results, name)} [95%]"] = interval.where(estimate != "-", "-")
        if f"{name}_distance" in frame:
            style = ".3f" if is_log(results, name) else ".3g"
            shown[f"{symbol(results, name)} distance"] = column(frame[f"{name}_distance"], style)
    if "joint_equivalent_draws" in results.data_vars:
        shown["draws worth"] = column(frame["joint_equivalent_draws"], ".0f")
    star = [signs.ljust(1) for signs in ess_marks(frame)]
    shown["ESS"] = column(frame[[f"{name}_ess" for name in parameters]].min(axis=1), ".0f") + star
    shown["R-hat"] = column(frame[[f"{name}_rhat" for name in parameters]].max(axis=1), ".3f")
    shown["CPU s"] = column(frame["cpu_seconds"], ".2f")
    shown["s/ESS"] = column(frame["cost_per_ess"], ".2e") + star
    shown["status"] = frame["status"]
    return blocks
