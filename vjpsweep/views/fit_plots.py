"""The figures of a fit to real tracks."""

from typing import TYPE_CHECKING

import holoviews as hv
import numpy as np
import pandas as pd

from vjpsweep.summary.symbols import SYMBOLS, UNITS
from vjpsweep.views import marks
from vjpsweep.views.charts.draws import densities
from vjpsweep.views.charts.replayed import square
from vjpsweep.views.figure import Panel, layout
from vjpsweep.views.legend import Caption, Entry

if TYPE_CHECKING:
    from vjpsweep.fitting.analysis import Analysis

MAX_POINTS = 50_000
_INKS = ("#332288", "#44aa99", "#ddaa33", "#cc6677", "#888888")


def posteriors(analysis: "Analysis") -> hv.Layout:
    """Each parameter's posterior from every frame, from fewer frames, and track by track."""
    fits = {f"{analysis.method.name}, every frame": analysis.fit}
    fits |= {f"exact, one frame in {k}": fit for k, fit in analysis.by_stride.items() if k > 1}
    if analysis.consensus:
        fits["consensus of tracks"] = analysis.consensus
    shown = {Entry(name, ink, "━"): fits[name] for name, ink in zip(fits, _INKS, strict=False)}
    panels = [
        densities(
            {entry: fit.draws[name] for entry, fit in shown.items()},
            f"{SYMBOLS[name]} ({UNITS[name]})",
            log=True,
        )
        for name in analysis.fit.draws
    ]
    notes = ["Each density is scaled to its own peak."]
    notes += ["Under the model, these would agree on the rate of turning."] * (len(shown) > 1)
    return layout(panels, min(3, len(panels)), Caption("Posteriors", tuple(shown), tuple(notes)))


def tracks(analysis: "Analysis") -> hv.Layout:
    """The pieces of track that were fitted."""
    # A row of NaN breaks the line between pieces.
    points = np.concatenate([np.vstack([piece, [np.nan, np.nan]]) for piece in analysis.pieces])
    notes = (f"Only the first {MAX_POINTS:,} points are drawn.",) * (len(points) > MAX_POINTS)
    frame = pd.DataFrame(points[:MAX_POINTS], columns=["x", "y"]).assign(colour=_INKS[0])
    panel = Panel(marks.lines("Curve", frame, 0.7), *square(frame, "the file's unit"), square=True)
    entries = (Entry("piece of track", _INKS[0], "━"),)
    return layout([panel], 1, Caption("The pieces of track that were used", entries, notes))
