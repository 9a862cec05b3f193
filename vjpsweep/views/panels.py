"""Posteriors and cost against the swept axis, as HoloViews objects for any backend.

An element's group says what it shows; a renderer styles it by that and by its `colour`.
"""

from itertools import cycle

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.sweep.summary import drawn
from vjpsweep.views.formats import SYMBOLS
from vjpsweep.views.table import cells, swept

_PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9"),
    *("#d55e00", "#6a3d9a", "#8c6d31", "#7f7f7f", "#b5bd22"),
)
_TITLES = {"rate": "λ (1/s)", "sigma": "σ (rad)"}


def colours(results: xr.Dataset) -> dict[str, str]:
    return dict(zip(map(str, results["algorithm"].values), cycle(_PALETTE)))


def main_axis(results: xr.Dataset) -> str:
    """Δt if it varies, or else the grid's longest list."""
    varied = [dim for dim in swept(results) if results.sizes[dim] > 1]
    return "dt" if "dt" in varied or not varied else max(varied, key=results.sizes.__getitem__)


def panels(results: xr.Dataset, axis: str) -> list[hv.Overlay]:
    """A panel for each parameter and one for cost, where only `axis` of the grid varies.

    Values of `axis` are evenly spaced, which gives ∞ and 0 a place. Replicates are shown by
    their medians, and a point is doubtful or missing if any of its replicates is. A parameter
    whose truth differs between replicates is shown as a multiple of it.
    """
    floors = results["prior_lower"].to_series()
    results = (results if axis in results.dims else results.expand_dims(axis)).sortby(axis)
    points = _points(results, axis)
    about = results[axis].attrs
    x = hv.Dimension("x", label=about["long_name"], unit=about["units"])
    titles = _TITLES | {name: f"{SYMBOLS[name]} / true {SYMBOLS[name]}" for name in drawn(results)}
    overlays = [
        _posterior(points, x, name, titles[name], floors[name])
        for name in results["parameter"].values
    ]
    cost = hv.Dimension("cost_per_ess", label="CPU seconds per effective sample")
    overlays.append(hv.Overlay(_marks(points, x, cost, fallback=1.0)))
    return overlays


def ticks(results: xr.Dataset, axis: str) -> list[tuple[int, str]]:
    values = np.sort(np.atleast_1d(results[axis].values))
    return [(slot, f"{value:.4g}") for slot, value in enumerate(values)][:: 1 + len(values) // 13]


def _points(results: xr.Dataset, axis: str) -> pd.DataFrame:
    frame = cells(results)
    for name in drawn(results):
        scaled = [f"{name}_{end}" for end in ("estimate", "lower", "upper", "truth")]
        frame[scaled] = frame[scaled].div(frame[f"{name}_truth"], axis=0)
    frame["slot"] = np.searchsorted(results[axis].values, frame[axis])
    frame["doubtful"] = frame["status"] == "doubtful"
    frame["missing"] = frame["status"].isin(["failed", "pending"])
    groups = frame.groupby(["slot", "algorithm"])
    numbers = groups[list(frame.select_dtypes(float))].median()
    points = numbers.join(groups[["doubtful", "missing"]].any()).reset_index()
    palette = colours(results)
    side_by_side = {label: (i + 0.5) / len(palette) - 0.5 for i, label in enumerate(palette)}
    return points.assign(
        x=points["slot"] + 0.7 * points["algorithm"].map(side_by_side),
        colour=points["algorithm"].map(palette),
    )


def _posterior(
    points: pd.DataFrame, x: hv.Dimension, name: str, title: str, fallback: float
) -> hv.Overlay:
    y = hv.Dimension(f"{name}_estimate", label=title)
    truths = points.groupby("slot")[f"{name}_truth"].first()
    truths = truths[truths > 0]  # the scale is logarithmic
    done = points.dropna(subset=y.name)
    ends = [x, y, "x_end", "y_end"]
    truth = (truths.index - 0.5, truths, truths.index + 0.5, truths)
    interval = (done["x"], done[f"{name}_lower"], done["x"], done[f"{name}_upper"], done["colour"])
    lines = [
        hv.Segments(tuple(map(np.asarray, truth)), ends, group="Truth"),
        hv.Segments(tuple(map(np.asarray, interval)), ends, "colour", group="Interval"),
    ]
    floor = pd.concat([done[f"{name}_lower"], truths]).min()
    marks = _marks(points, x, y, fallback, floor)
    return hv.Overlay([element for element in lines if len(element)] + marks)


def _marks(
    points: pd.DataFrame, x: hv.Dimension, y: hv.Dimension, fallback: float, floor: float = np.nan
) -> list[hv.Scatter]:
    """A mark for each value, and one under all the rest for each that is missing."""
    done = points.dropna(subset=y.name)
    lowest = np.fmin(floor, done[y.name].min())
    under = 0.7 * (lowest if lowest > 0 else fallback)
    groups = {
        "Trusted": done[~done["doubtful"]],
        "Doubtful": done[done["doubtful"]],
        "Missing": points[points["missing"]].assign(**{y.name: under}),
    }
    return [
        hv.Scatter(rows, x, [y, "colour", "algorithm"], group=group)
        for group, rows in groups.items()
        if len(rows)
    ]
