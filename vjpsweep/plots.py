"""Plots of a sweep's results, made with hvPlot: shown by Bokeh, and saved by Matplotlib."""

from vjpsweep.views.charts.best import best
from vjpsweep.views.charts.by_axis import accuracy, cost, posteriors
from vjpsweep.views.charts.convergence import convergence
from vjpsweep.views.charts.draws import joint, overlay
from vjpsweep.views.charts.heatmap import heatmap
from vjpsweep.views.charts.ranks import ranks
from vjpsweep.views.charts.replayed import path, traces
from vjpsweep.views.charts.tradeoff import accuracy_for_cost, distance_against_cost
from vjpsweep.views.export import save

__all__ = [
    "accuracy",
    "accuracy_for_cost",
    "best",
    "convergence",
    "cost",
    "distance_against_cost",
    "heatmap",
    "joint",
    "overlay",
    "path",
    "posteriors",
    "ranks",
    "save",
    "traces",
]
