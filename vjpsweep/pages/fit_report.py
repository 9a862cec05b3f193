"""A fit to real tracks as one offline file."""

from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np

from vjpsweep.pages.offline import Part, page
from vjpsweep.views import layers
from vjpsweep.views.key import Entry, Key
from vjpsweep.views.scales import TITLES, spanning
from vjpsweep.views.sheet import Panel, sheet
from vjpsweep.views.text import fitted

if TYPE_CHECKING:
    from vjpsweep.analysis import Analysis

MAX_POINTS = 50_000
_INKS = ("#332288", "#44aa99", "#ddcc77", "#cc6677", "#888888")


def fit_report(name: str, analysis: "Analysis", found: dict[str, Any]) -> str:
    sections: dict[str, list[Part]] = {
        "Estimate": [*fitted.headline(found)],
        "Posteriors": [_posteriors(analysis)],
        "Tracks": [_tracks(analysis.pieces)],
    }
    sections["Tables"] = [part for pair in fitted.tables(found).items() for part in pair]
    return page(name, sections)


def _posteriors(analysis: "Analysis") -> hv.Layout:
    fits = {f"{analysis.method.name}, every frame": analysis.fit}
    fits |= {f"exact, one frame in {k}": fit for k, fit in analysis.by_stride.items() if k > 1}
    if analysis.consensus:
        fits["consensus of tracks"] = analysis.consensus
    panels = []
    for name in analysis.fit.draws:
        curves, peaks, ends = [], [0.0], []
        for fit, ink in zip(fits.values(), _INKS, strict=False):
            density, edges = np.histogram(np.log10(fit.draws[name]), 40, density=True)
            steps = 10 ** edges.repeat(2), np.pad(density.repeat(2), 1)
            curves += layers.curve(*steps, ink, tips={"x": TITLES[name], "y": "density"})
            peaks.append(density.max())
            ends.append(steps[0])
        x, y = spanning(TITLES[name], *ends, log=True), spanning("density (1/decade)", peaks)
        panels.append(Panel(curves, x, y))
    entries = tuple(Entry(label, ink, "━") for label, ink in zip(fits, _INKS, strict=False))
    return sheet(panels, 2, Key("Under the model, these would agree on λ", entries, ()))


def _tracks(pieces: list[np.ndarray]) -> hv.Layout:
    # A row of NaN lifts the pen between pieces.
    points = np.concatenate([np.vstack([piece, [np.nan, np.nan]]) for piece in pieces])
    notes = (f"Only the first {MAX_POINTS:,} points are drawn.",) * (len(points) > MAX_POINTS)
    points = points[:MAX_POINTS]
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    reach = (high - low).max() * np.array([-0.5, 0.5])
    x, y = (
        spanning(f"{a} (the file's unit)", m + reach)
        for a, m in zip("xy", (low + high) / 2, strict=True)
    )
    panel = Panel(layers.curve(points[:, 0], points[:, 1], _INKS[0], 0.7), x, y, square=True)
    return sheet([panel], 1, Key("The pieces of track that were used", (), notes))
