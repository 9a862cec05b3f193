"""A few sentences on which method is the best, and where.

Each grid point is judged alone, and a sentence names or counts the points at which it holds. A
factor is pooled over those points only, and is given as a range if it varies among them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from vjpsweep.core.arrays import Array
from vjpsweep.reports.value_formats import figures, some
from vjpsweep.sweep.summary import labels
from vjpsweep.sweep.summary.costs import Cost
from vjpsweep.sweep.summary.ranking import Ranking
from vjpsweep.sweep.summary.replicates import ratio_interval

_MOST_NAMED = 3  # methods with a sentence of their own on one subject
_STEADY = 1.25  # the most that a factor may vary, and still be given as one number


class Grid(NamedTuple):
    """What the sentences speak of. A ranking has a row for each combination of the `axes`."""

    axes: Sequence[xr.DataArray]
    methods: list[str]

    def where(self, points: np.ndarray, among: np.ndarray | None = None) -> str:
        """Such as " at Δt = 1 s and above", with its space, for the `points` that are true.

        They may be `among` some that have just been named.
        """
        if points.all():
            return " everywhere" if self.axes else ""
        if among is not None and (points == among).all():
            return " there"
        places = np.nonzero(points.reshape([axis.size for axis in self.axes]))
        used = [np.unique(each).tolist() for each in places]
        limits = [_values(a, u) for a, u in zip(self.axes, used, strict=True) if len(u) < a.size]
        if len(self.axes) == 1:
            return f" at {limits[0]}"
        is_whole = points.sum() == np.prod([len(each) for each in used])
        if among is not None and not (is_whole or among.all()):
            return f" at {points.sum():,} of them"
        count = f" at {points.sum():,} of {points.size:,} points"
        whole = "all those" if points.sum() > 1 else "the one"
        which = whole if is_whole else "some of those"
        return f"{count}: {which} with {', '.join(limits)}" if limits else count


def winners(grid: Grid, ranking: Ranking, quality: str) -> list[str]:
    """A sentence for each method that leads anywhere, with the one that leads most often first."""
    said = []
    for method in _by_count(ranking.wins)[:_MOST_NAMED]:
        points = ranking.wins[:, method]
        second = ranking.order[points, 1]
        rival = grid.methods[second[0]] if len(set(second)) == 1 else "the next"
        factor = _factor(ranking.log_ratios[:, points, second], ranking.replicates[points], "times")
        by = f", by {factor} over {rival}" if factor else ""
        best = _superlative(ranking, method, quality)
        said.append(f"{grid.methods[method]} is {best}{grid.where(points)}{by}.")
    return said


def fastest(grid: Grid, ranking: Ranking, cost: Cost) -> list[str]:
    """Where the leading methods reach the target and win, and what the nearest rival costs."""
    reaches = np.isfinite(ranking.losses)
    if not reaches.any():
        return [_nearest(grid, ranking)] if ranking.ranked.any() else []
    wins = ranking.wins & reaches
    # The method that reaches the target most often leads, and wins break a tie.
    leader = int(np.lexsort((-wins.sum(axis=0), -reaches.sum(axis=0)))[0])
    said = []
    for method in list(dict.fromkeys([leader, *_by_count(wins)]))[:_MOST_NAMED]:
        reached, won = reaches[:, method], wins[:, method]
        # Where nothing wins, a method that does as well must not seem to fall short.
        alike = [method] if wins.any() else np.flatnonzero((reached == reaches.T).all(axis=1))
        who = some([grid.methods[each] for each in alike])
        sentence = f"{who} {'reach' if len(alike) > 1 else 'reaches'} the target"
        sentence += grid.where(reached)
        if won.any():
            where = grid.where(won, among=reached)
            link = ". It" if len(grid.axes) > 1 and not reached.all() else ", and"
            sentence += f"{link} is {_superlative(ranking, method, cost.best)}{where}"
        said.append(f"{sentence}.")
    said += _nearest_rival(grid, ranking, leader, cost)
    if ranking.rival_is_bound.any():
        said.append(
            f"Add a smaller budget to rank the methods{grid.where(ranking.rival_is_bound)}."
        )
    return said


def _nearest(grid: Grid, ranking: Ranking) -> str:
    """For a sweep in which no method reaches the target at any point."""
    nearest = [
        f"; {grid.methods[method]} comes nearest{grid.where(ranking.wins[:, method])}"
        for method in _by_count(ranking.wins)[:1]
    ]
    return f"No method reaches the target{''.join(nearest)}."


def _nearest_rival(grid: Grid, ranking: Ranking, leader: int, cost: Cost) -> list[str]:
    """Of those that share the most points with the leader, the cheapest."""
    reaches = np.isfinite(ranking.losses)
    shared = reaches & ~ranking.is_bound & reaches[:, [leader]]
    shared[:, leader] = False
    if not shared.any():
        return []
    typical = np.where(shared, ranking.log_ratios[0], 0).sum(axis=0)
    rival = int(np.lexsort((typical, -shared.sum(axis=0)))[0])
    points = shared[:, rival]
    with np.errstate(invalid="ignore"):
        log_ratios = ranking.log_ratios[:, points, rival] - ranking.log_ratios[:, points, leader]
    words = f"times {cost.more} as {grid.methods[leader]}"
    factor = _factor(log_ratios, ranking.replicates[points], words)
    least = "at least " if ranking.is_bound[points, leader].any() else ""
    where = "" if points.all() else ", where both reach it"
    return [f"{grid.methods[rival]} takes {least}{factor}{where}."]


def _superlative(ranking: Ranking, method: int, quality: str) -> str:
    """With "clearly" if the method is also ahead at points where that may be chance."""
    ahead = (ranking.best == method) & np.isfinite(ranking.losses[:, method])
    return f"{'clearly ' if (ahead & ~ranking.leads).any() else ''}the {quality}"


def _by_count(wins: np.ndarray) -> list[int]:
    """The methods that win anywhere, from the most wins to the fewest."""
    counts = wins.sum(axis=0)
    return [int(method) for method in np.argsort(-counts, kind="stable") if counts[method]]


def _values(axis: xr.DataArray, places: list[int]) -> str:
    """Some of its values, such as "Δt = 1 s and above"."""
    values = [labels.number(value) for value in axis.values[places]]
    if len(places) > 1 and places == list(range(len(places))):
        return f"{labels.setting_text(axis, values[-1])} and below"
    if len(places) > 1 and places == list(range(places[0], axis.size)):
        return f"{labels.setting_text(axis, values[0])} and above"
    return labels.setting_text(axis, some(values))


def _factor(log_ratios: Array, replicates: np.ndarray, words: str) -> str:
    """Such as "5.2 times [3.9, 6.8]", from samples over (sample, point); empty if infinite."""

    def with_interval(samples: Array, count: int, after: str = "") -> str:
        value, lower, upper = map(_ratio, ratio_interval(samples, count))
        return f"{value}{after} [{lower}, {upper}]" if count > 1 else value + after

    each = log_ratios[0]
    if not np.isfinite(each).all():
        return ""
    if np.ptp(each) > np.log(_STEADY):
        ends = (with_interval(log_ratios[:, i], replicates[i]) for i in each.argsort()[[0, -1]])
        return f"{' to '.join(ends)} {words}"
    with np.errstate(invalid="ignore"):
        return with_interval(log_ratios.mean(axis=1), replicates.min(), f" {words}")


def _ratio(value: np.ndarray) -> str:
    """To two figures, or to three where two would make it 1."""
    return figures(float(value), 3 if 0.95 < value < 1.05 else 2)
