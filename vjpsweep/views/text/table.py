"""The results as a table with a row for each cell, and the notes that must go with it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.summary.fitted_models import other_models, simulated
from vjpsweep.summary.labels import is_log, symbol
from vjpsweep.summary.shape import swept, whole
from vjpsweep.views.text import accuracy
from vjpsweep.views.text.standing import some
from vjpsweep.views.text.value_formats import (
    APPROXIMATE,
    FROM_GRID,
    MAX_ROWS,
    column,
    label,
    marks,
    spreadsheet_text,
)
from vjpsweep.views.text.verdict import verdict

POSITION_NOISE = "The reference assumes no position noise, so it is not exact where there is some."
REAL_TRACKS = (
    "These are real tracks, which may not follow the model: `vjpsweep fit` checks that. "
    "An estimate that moves with the frame interval is not a property of the cells."
)
MAX_REPLICATE_ROWS = 40  # past this, the summary stands in for the replicates
MAX_REASONS = 20
MAX_ABREAST = 2  # parameters in one table

_PER_PARAMETER = ("estimate", "lower", "upper", "truth", "ess", "rhat", "truth_rank", "distance")
_PER_CELL = ("cpu_seconds", "cost_per_ess", "approximate", "status", "message", "from_grid")


def cells(results: xr.Dataset) -> pd.DataFrame:
    """A row for each cell, with columns such as `dt`, `rate_estimate` and `status`."""
    results = whole(results)
    columns = {
        f"{parameter}_{name}": results[name].sel(parameter=parameter, drop=True)
        for parameter in results["parameter"].values
        for name in _PER_PARAMETER
        if name in results
    } | {name: results[name] for name in _PER_CELL}
    flat = xr.Dataset({name: column.reset_coords(drop=True) for name, column in columns.items()})
    return flat.to_dataframe(results["status"].dims).reset_index()


def csv(results: xr.Dataset) -> str:
    """Every cell, as text that is safe to open in a spreadsheet."""
    frame = cells(results)
    for name in ("algorithm", "message"):
        frame[name] = spreadsheet_text(frame[name])
    return frame.to_csv(index=False)


def write_csv(results: xr.Dataset, file: Path) -> None:
    file.write_bytes(csv(results).encode())


def text(results: xr.Dataset) -> str:
    """The cells and their summary as plain text, any doubts and failures, and then the verdict."""
    results = whole(results)
    lines = [f"{results.attrs['name']}: {counts(results)}", ""]
    lines[1:1] = [f"warning: {line}" for line in results.attrs.get("warnings", "").splitlines()]
    lines += [p if isinstance(p, str) else p.to_string(index=False) for p in tables(results)]
    body = "\n".join([*lines, "", *notes(results), *reasons(results)]).rstrip()
    return f"{body}\n\n{verdict(results).text()}"


def counts(results: xr.Dataset) -> str:
    """How many cells have each status."""
    statuses = pd.Series(results["status"].values.ravel()).value_counts()
    return ", ".join(f"{n:,} {status}" for status, n in statuses.items())


def tables(results: xr.Dataset) -> list[pd.DataFrame | str]:
    """The cells if they are few, and their summary if they are replicated."""
    results = whole(results)
    frame = cells(results)
    summarised = results.sizes["replicate"] > 1 and has_truth(results)
    parts: list[pd.DataFrame | str] = []
    if not summarised or len(frame) <= MAX_REPLICATE_ROWS:
        first, *rest = _readable(frame.head(MAX_ROWS), results)
        parts += [first, *(part for block in rest for part in ("", block))]
        if len(frame) > MAX_ROWS:
            parts.append(
                f"… and {len(frame) - MAX_ROWS:,} more cells; `show --csv` writes them all"
            )
    if summarised:
        if parts:
            parts.append("")
        parts += accuracy.lines(results)
    return parts


def has_truth(results: xr.Dataset) -> bool:
    return bool(results["truth"].notnull().any())


def notes(results: xr.Dataset) -> list[str]:
    """What a reader must know before comparing these numbers."""
    results = whole(results)
    truth = results["truth"]
    outside = (truth < results["prior_lower"]) | (truth > results["prior_upper"])
    misjudged = "distance" in results and bool(np.any(results.get("position_noise", 0)))
    known = json.loads(results.attrs.get("models", "{}")).values()
    misjudged &= not any("position_noise" in model["parameters"] for model in known)
    caveats = [APPROXIMATE] if results["approximate"].any() else []
    if results["from_grid"].any():
        caveats.append(FROM_GRID)
    if misjudged:
        caveats.append(POSITION_NOISE)
    if "tracks" in results.attrs:
        caveats.append(REAL_TRACKS)
    if others := other_models(results):
        fitted = some([f"{method} fits {model}" for method, model in others.items()])
        source = "grid's" if "tracks" in results.attrs else "simulated"
        caveats.append(
            f"The {source} model is {simulated(results)}, but {fitted}. Parameters are matched by "
            "name, and a method is judged only on those that it fits, under its model's prior."
        )
    return caveats + [
        f"The true {symbol(results, name)} of some cells is outside the prior, "
        "where no posterior reaches."
        for name in results["parameter"].values
        if outside.sel(parameter=name).any()
    ]


def reasons(results: xr.Dataset) -> list[str]:
    """Why cells failed or are doubtful."""
    results = whole(results)
    frame, keys = cells(results), _keys(results)
    # Failures first, so that doubts never crowd them out.
    troubled = frame[frame["message"] != ""].sort_values("status", ascending=False, kind="stable")
    lines = [
        f"{row['status']}: {', '.join(f'{key}={label(row[key])}' for key in keys)}: "
        f"{row['message']}"
        for _, row in troubled.head(MAX_REASONS).iterrows()
    ]
    if len(troubled) > MAX_REASONS:
        lines.append(f"… and {len(troubled) - MAX_REASONS:,} more reasons, in `show --csv`")
    return lines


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
    star = marks(frame).str.ljust(1)
    shown["ESS"] = column(frame[[f"{name}_ess" for name in parameters]].min(axis=1), ".0f") + star
    shown["R-hat"] = column(frame[[f"{name}_rhat" for name in parameters]].max(axis=1), ".3f")
    shown["CPU s"] = column(frame["cpu_seconds"], ".2f")
    shown["s/ESS"] = column(frame["cost_per_ess"], ".2e") + star
    shown["status"] = frame["status"]
    return blocks
