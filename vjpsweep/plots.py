"""Plots of a sweep's results, as HoloViews objects: shown by Bokeh, and saved by Matplotlib."""

import hvplot.pandas  # noqa: F401  (readies a notebook to show plots, unless the user has)

from vjpsweep.views.along import accuracy, cost, posteriors
from vjpsweep.views.heatmap import heatmap
from vjpsweep.views.joint import joint
from vjpsweep.views.picture import save
from vjpsweep.views.ranks import ranks
from vjpsweep.views.replayed import path, traces
from vjpsweep.views.tradeoff import distance_against_cost

__all__ = [
    "accuracy",
    "cost",
    "distance_against_cost",
    "heatmap",
    "joint",
    "path",
    "posteriors",
    "ranks",
    "save",
    "traces",
]
