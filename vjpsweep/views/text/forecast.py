"""What a dry run prints."""

import numpy as np
import xarray as xr

from vjpsweep.views.text.value_formats import MAX_ROWS, label


def text(forecast: xr.Dataset) -> str:
    keys = [str(dim) for dim in forecast["done"].dims]
    frame = forecast.to_dataframe(keys).reset_index()
    left = frame["cells"] - frame["done"]
    seconds = (left * frame["seconds"]).where(left > 0, 0)
    shown = frame[[*keys, "cells", "done"]].head(MAX_ROWS).map(label)
    shown["CPU left"] = seconds.head(MAX_ROWS).map(_duration)
    lines = [shown.to_string(index=False)]
    if len(frame) > MAX_ROWS:
        lines.append(f"… and {len(frame) - MAX_ROWS:,} more rows")
    known = seconds.sum() + forecast.attrs["reference_seconds"]
    total = f"{_duration(known)}, within a factor of about 3"
    if seconds.isna().any() and not known > 0:
        total = "unknown"
    lines += [
        "",
        f"{forecast.attrs['name']}: {frame['cells'].sum():,} cells, {frame['done'].sum():,} done, "
        f"{left.sum():,} to compute",
        f"Estimated CPU time: {total}",
        f"Estimated disk: {forecast.attrs['new_bytes'] / 1e6:,.1f} MB more",
    ]
    if seconds.isna().any():
        lines.append("The time leaves out methods of unknown cost, until each has a saved cell.")
    return "\n".join(lines)


def _duration(seconds: float) -> str:
    if np.isnan(seconds):
        return "unknown"
    if seconds >= 7200:
        return f"{seconds / 3600:,.1f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 180 else f"{seconds:.1f} s"
