"""The summary over replicates as text: a table for each parameter, and one for cost."""

import pandas as pd
import xarray as xr

from vjpsweep.summary import STATUSES, drawn, summarise
from vjpsweep.symbols import SYMBOLS
from vjpsweep.views.text.formats import MAX_ROWS, column, label

_ACCURACY = {  # heading and format
    "bias": ("bias", "+.3f"),
    "rmse": ("RMSE", ".3f"),
    "width": ("width", ".3f"),
    "coverage": ("coverage", ".1%"),
    "distance": ("distance", ".3f"),
}


def lines(results: xr.Dataset) -> list[str]:
    summary = summarise(results)
    keys = [str(dim) for dim in summary["ok"].dims]

    def rows(part: xr.Dataset) -> pd.DataFrame:
        return part.to_dataframe(keys).head(MAX_ROWS).reset_index()

    text = []
    for name in summary["parameter"].values:
        table = _accuracy(rows(summary.sel(parameter=name)), keys)
        text += [f"log10 {SYMBOLS[name]} over n replicates, ± standard error", table, ""]
    text += ["Mean cost, and replicates", _cost(rows(summary.drop_dims("parameter")), keys)]
    if (more := summary["ok"].size - MAX_ROWS) > 0:
        text.append(f"… and {more:,} more rows in each; `vjpsweep.summarise` gives them all")
    return [*text, *_notes(results, summary)]


def _accuracy(frame: pd.DataFrame, keys: list[str]) -> str:
    shown = frame[keys].map(label).assign(n=frame["ok"] + frame["doubtful"])
    for name, (heading, style) in _ACCURACY.items():
        if name in frame:
            shown[heading] = _with_error(frame, name, style)
    if "uniformity_p" in frame:
        shown["uniform p"] = column(frame["uniformity_p"], ".2g")
    return shown.to_string(index=False)


def _cost(frame: pd.DataFrame, keys: list[str]) -> str:
    shown = frame[keys].map(label)
    star = frame["approximate"].map({True: "*", False: " "})
    shown["CPU s"] = _with_error(frame, "cpu_seconds", ".3f")
    shown["s/ESS"] = _with_error(frame, "cost_per_ess", ".2e") + star
    return shown.join(frame[list(STATUSES)]).to_string(index=False)


def _with_error(frame: pd.DataFrame, name: str, style: str) -> pd.Series:
    both = column(frame[name], style) + " ± " + column(frame[f"{name}_se"], style.lstrip("+"))
    return both.where(frame[name].notna(), "-")


def _notes(results: xr.Dataset, summary: xr.Dataset) -> list[str]:
    tested = "uniformity_p" in summary
    applies = {
        "Doubtful replicates are included.": summary["doubtful"].any(),
        "Failed and pending replicates are not in n; if they are the hard ones, accuracy is "
        "overstated.": (summary["failed"] + summary["pending"]).any(),
        "A truth of 0 has no bias or RMSE in log10.": (results["truth"] == 0).any(),
        "A small uniform p (Kolmogorov–Smirnov, on the truth's ranks) shows a wrong "
        "posterior.": tested,
        'Ranks are tested only when rate and sigma are both "prior".': (
            drawn(results) and not tested
        ),
    }
    return [note for note, holds in applies.items() if holds]
