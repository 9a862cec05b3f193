"""What a dry run prints."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from vjpsweep.reports.value_formats import MAX_ROWS, figures, label


class ClusterSize(NamedTuple):
    least: int  # workers
    most: int  # 0 if the cluster's file does not say
    threads: int  # of each


def text(forecast: xr.Dataset, cluster: ClusterSize | None = None) -> str:
    """The cells that are left and what they will cost, on `cluster` if one is given."""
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
    if cluster and known > 0:
        longest = (frame["seconds"] / frame["threads"])[left > 0].max()
        lines += _on_cluster(cluster, known, longest, int(left @ frame["threads"]))
    if seconds.isna().any():
        lines.append("The time leaves out methods of unknown cost, until each has a saved cell.")
    return "\n".join(lines)


def _on_cluster(cluster: ClusterSize, seconds: float, longest: float, threads: int) -> list[str]:
    """The work could keep so many `threads` busy, and its `longest` cell takes that long."""
    if not cluster.most:
        return ["Give the cluster file `scale` or `adapt`, for an estimate of the wall time."]
    workers = max(min(cluster.most, threads), cluster.least)
    wall = np.fmax(seconds / (workers * cluster.threads), longest)
    # An adaptive cluster sheds its idle workers, down to its minimum.
    hours = max(seconds / cluster.threads, cluster.least * wall) / 3600
    on = f"{'up to ' * (cluster.least < workers)}{workers:,} worker{'s' * (workers > 1)}"
    return [
        f"Estimated wall time: {_duration(wall)} on {on}, once they have started",
        f"Estimated worker-hours: {figures(hours)}, apart from starting",
    ]


def _duration(seconds: float) -> str:
    if np.isnan(seconds):
        return "unknown"
    if seconds >= 7200:
        return f"{seconds / 3600:,.1f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 180 else f"{seconds:.1f} s"
