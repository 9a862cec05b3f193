"""Calibration: how far the ranks of the truth are from uniform."""

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import smirnovi

from vjpsweep.errors import InputError
from vjpsweep.summary import all_drawn
from vjpsweep.symbols import SYMBOLS
from vjpsweep.views import layers, selection
from vjpsweep.views.colours import colours
from vjpsweep.views.key import Entry, key_of, methods
from vjpsweep.views.marks import FOOT, signs
from vjpsweep.views.scales import Scale, spanning
from vjpsweep.views.sheet import Panel, sheet

MAX_STEPS = 200
_BAND = "#e4e4e4"


def ranks(results: xr.Dataset) -> hv.Layout:
    """The distribution function of the truth's ranks less the uniform one, with a 95% band."""
    results = selection.whole(results)
    if results.sizes["replicate"] < 2:
        raise InputError("results: ranks need several replicates; raise `replicates` in the spec")
    if not all_drawn(results):
        raise InputError(
            "results: ranks are uniform only for truths drawn from the prior; "
            'run a spec with rate = "prior" and sigma = "prior"'
        )
    parts, capping = selection.rows(results, [])
    names = results["parameter"].values
    panels = [_panel(part, name, title) for title, part in parts for name in names]
    notes = [
        "A calibrated method's whole curve stays in the band 19 times in 20 (Kolmogorov–Smirnov).",
        f"Over {results.sizes['replicate']:,} replicates, doubtful ones included.",
    ]
    if results["status"].isin(["failed", "pending"]).any():
        notes.append("A method with fewer computed replicates has its own band, dashed.")
    entries = [entry._replace(sign="━") for entry in methods(parts[0][1])]
    entries += [Entry("95% band", _BAND, "■"), *signs(e for panel in panels for e in panel.layers)]
    return sheet(panels, len(names), key_of(results, entries, notes + capping))


def _panel(part: xr.Dataset, name: str, title: str) -> Panel:
    values = part["truth_rank"].sel(parameter=name).transpose("algorithm", "replicate").values
    counts = np.isfinite(values).sum(axis=1)
    band = _half_width(counts.max() or values.shape[1])
    area = hv.Area(([0, 1], [-band] * 2, [band] * 2), "x", ["y", "y_end"], group="Band")
    fill: layers.Style = {"color": _BAND}
    outlines = {"line_alpha": 0}, {"facecolor": _BAND, "edgecolor": _BAND}
    elements = [layers.styled(area, fill | outlines[0], fill | outlines[1])]
    reach = band
    absent: list[dict[str, object]] = []
    for (label, colour), own, count in zip(colours(part).items(), values, counts, strict=True):
        if count == 0:
            absent.append({"algorithm": label, "colour": colour, "x": 0.05 * (1 + len(absent))})
            continue
        x, excess = _excess(np.sort(own)[:count])
        elements += layers.curve(x, excess, colour, tips={"x": "rank", "y": "excess"})
        reach = max(reach, np.abs(excess).max(), edge := _half_width(count))
        if count < counts.max():
            elements += layers.segments("Truth", 0, [-edge, edge], 1, [-edge, edge], colour)
    y = spanning("share of ranks below, less uniform", [-reach, reach], foot=bool(absent))
    crosses = pd.DataFrame(absent).assign(y=y.at(FOOT), status="failed or pending")
    elements += layers.points("Missing", crosses, {"algorithm": "method", "status": "cells"})
    x_scale = Scale(f"rank of the true {SYMBOLS[name]} among the draws (0 to 1)", (0, 1))
    return Panel(elements, x_scale, y, title)


def _half_width(count: int) -> float:
    """Where `summarise`'s uniformity_p is 0.05."""
    return float(smirnovi(count, 0.025))


def _excess(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the curve; of a long one, an even share of them and both extremes."""
    x = np.concatenate([[0], np.repeat(ordered, 2), [1]])
    excess = np.repeat(np.arange(len(ordered) + 1), 2) / len(ordered) - x
    even = np.linspace(0, len(x) - 1, 2 * MAX_STEPS + 2).round().astype(int)
    kept = np.union1d(even, [excess.argmin(), excess.argmax()])
    return x[kept], excess[kept]
