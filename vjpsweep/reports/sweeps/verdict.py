"""A sweep's answer: the methods' cost and accuracy, their cost per ESS, and a few sentences."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.core.arrays import Array
from vjpsweep.reports.sweeps import verdict_sentences as sentences
from vjpsweep.reports.sweeps.notes import calibration, cautions
from vjpsweep.reports.value_formats import figures, some
from vjpsweep.sweep.summary import labels, metadata
from vjpsweep.sweep.summary.costs import CPU
from vjpsweep.sweep.summary.ranking import (
    Ranking,
    by_cost_to_target,
    costs_to_target,
    deciding_axes,
    ranking,
)
from vjpsweep.sweep.summary.scores import TARGET, Curves, Measure, Scores, geometric_mean
from vjpsweep.sweep.summary.statistics import COMPUTED

FASTEST, MOST_ACCURATE = "◂", "★"
_MOST_POINTS = 12  # of a grid of several axes, before its table is pooled


class Table(NamedTuple):
    caption: str
    frame: pd.DataFrame  # the axes' values are its index, and (method, heading) its columns
    legend: str = ""  # what the marks mean

    @property
    def headings(self) -> list[str]:
        """Those under each method's name; none if it has one column."""
        headings = list(self.frame.columns.unique(1))
        return headings if len(headings) > 1 else []


@dataclass(frozen=True)
class Verdict:
    """All of it is plain text, which may hold users' labels."""

    tables: list[Table]
    sentences: list[str]
    cautions: list[str]

    @property
    def headline(self) -> str:
        return " ".join(self.sentences)


def verdict(results: xr.Dataset, target: float = TARGET, cost: str = CPU) -> Verdict:
    """The answer of `results`, which may be any selection or join, or a run in progress."""
    scores = Scores(results, cost=cost)
    results = scores.results
    computed = results["status"].isin(COMPUTED)
    if not computed.any():
        return Verdict([], ["No cell has a result, so there is nothing to compare."], [])

    curves = scores.curves(scores.axes)
    grid = sentences.Grid([results[axis] for axis in scores.axes], _methods(results))
    if scores.budgeted:
        table, said = _by_cost_to_target(scores, curves, grid, target)
    else:
        table, said = _by_accuracy_and_cost(scores, curves, grid)
    if not said:
        has_cells = computed.any([dim for dim in computed.dims if dim != "algorithm"]).values
        rivals = (has_cells & ~scores.is_reference([])).sum() > 1
        said = ["No method is clearly the best." if rivals else "There are no rivals to rank."]
    if (results["status"] == "pending").any():
        said[0] = f"So far: {said[0]}"
    notes = _limits(scores, curves, target) + calibration(results) + cautions(results, cost)
    return Verdict([table, *_cost_per_ess(scores)], said, notes)


def accuracy_name(results: xr.Dataset, measure: Measure) -> str:
    """What `measure` is, such as "exact draws" or "RMSE of log10 λ"."""
    if measure.in_draws:
        name = results.attrs.get("reference")
        is_exact = name == "exact" and not metadata.other_reference_model(results)
        draws = "exact draws" if is_exact else "draws of the reference"
        return draws if measure.kind == "joint" else f"{draws}, in each parameter alone"
    if measure.kind == "rmse" and labels.is_log(results, measure.parameter):
        return f"RMSE of log10 {labels.symbol(results, measure.parameter)}"
    kind = "RMSE" if measure.kind == "rmse" else "estimate"
    return f"{kind} of {labels.title(results, measure.parameter)}"


def _methods(results: xr.Dataset) -> list[str]:
    return [str(label) for label in results["algorithm"].values]


def _by_cost_to_target(
    scores: Scores, curves: Curves, grid: sentences.Grid, target: float
) -> tuple[Table, list[str]]:
    ranked = by_cost_to_target(curves, target, scores.is_reference(scores.axes))
    axes = deciding_axes(scores, [ranked]) if _is_pooled(scores) else scores.axes
    samples, is_bound = costs_to_target(curves, target)
    costs = _in_rows(scores, axes, samples[0])
    reached, tried = np.isfinite(costs).sum(axis=-1), (~np.isnan(costs)).sum(axis=-1)
    texts = _texts(figures, geometric_mean(np.where(np.isfinite(costs), costs, np.nan)))
    has_bound = _in_rows(scores, axes, is_bound).any(axis=-1) & (reached > 0)
    texts = np.where(has_bound, "≤" + texts, texts)
    partly = (reached > 0) & (reached < costs.shape[-1])
    texts = np.where(partly, texts + " at " + _texts(str, reached) + f"/{costs.shape[-1]}", texts)

    best = np.nan_to_num(curves.accuracy[0], nan=-1).argmax(axis=-1, keepdims=True)
    draws, spent = (
        geometric_mean(_in_rows(scores, axes, np.take_along_axis(each[0], best, -1)[..., 0]))
        for each in (curves.accuracy, curves.costs)
    )
    units = f" {scores.cost.units}".rstrip()
    misses = "(" + _texts(_count, draws) + " in " + _texts(figures, spent) + f"{units})"
    texts = np.where((reached == 0) & (tried > 0), misses, texts)
    contested = np.isfinite(ranked.losses).any(axis=-1)
    texts[_wins_rows(scores, axes, ranked, contested)] += f" {FASTEST}"
    caption = (
        f"{scores.cost.name} to match {target:,g} {accuracy_name(scores.results, scores.measure)}. "
        f"A method that never does has its best, and the {'time' if units else 'cost'} for that."
    )
    table = _table(scores, axes, caption, {scores.cost.heading: texts}, curves.replicates)
    return table, sentences.fastest(grid, ranked, scores.cost)


def _by_accuracy_and_cost(
    scores: Scores, curves: Curves, grid: sentences.Grid
) -> tuple[Table, list[str]]:
    measure, accuracy = scores.measure, curves.accuracy[..., 0]
    losses = {"rmse": accuracy, "estimate": accuracy * np.nan}.get(measure.kind)
    itself = scores.is_reference(scores.axes)
    accurate, cheap = (
        ranking(np.where(itself, np.nan, each), curves.replicates)
        for each in (1 / accuracy if losses is None else losses, curves.costs[..., 0])
    )
    axes = deciding_axes(scores, [accurate, cheap]) if _is_pooled(scores) else scores.axes
    shown = curves if axes == scores.axes else scores.curves(axes)
    values, name = shown.accuracy[0, ..., 0], accuracy_name(scores.results, measure)
    if measure.in_draws:
        heading, name, limit = "draws", f"worth in {name}", scores.reference_ess() / 2
        texts = _texts(lambda n: "≥" * (n > limit) + _count(n), values)
    else:
        heading = "RMSE" if measure.kind == "rmse" else "estimate"
        texts = _texts(lambda value: figures(value, 2 if heading == "RMSE" else 3), values)
    costs = _texts(figures, shown.costs[0, ..., 0])
    texts[_wins_rows(scores, axes, accurate, accurate.ranked > 0)] += f" {MOST_ACCURATE}"
    costs[_wins_rows(scores, axes, cheap, cheap.ranked > 0)] += f" {FASTEST}"
    caption = f"{scores.cost.name} of each method, and its {name}."
    table = _table(
        scores, axes, caption, {heading: texts, scores.cost.heading: costs}, curves.replicates
    )
    said = sentences.winners(grid, accurate, "most accurate")
    return table, said + sentences.winners(grid, cheap, "cheapest")


def _cost_per_ess(scores: Scores) -> list[Table]:
    """No table if no method has one. The ESS of draws from a grid is arbitrary."""
    axes = scores.axes[:1] if _is_pooled(scores, _MOST_POINTS // 2) else scores.axes
    from_grid = scores.results["from_grid"].values
    costs = np.where(from_grid, np.nan, scores.cost_per_ess(axes) * scores.cost.small_per_unit)
    if np.isnan(costs).all():
        return []
    at = ", at the largest budget" if scores.budgeted else ""
    caption = f"{scores.cost.small_name} for each effective sample{at}. This ignores bias."
    return [
        _table(scores, axes, caption, {"per ESS": np.where(from_grid, "†", _texts(figures, costs))})
    ]


def _is_pooled(scores: Scores, most: int = _MOST_POINTS) -> bool:
    return math.prod(scores.results.sizes[axis] for axis in scores.axes) > most


def _in_rows(scores: Scores, axes: list[str], values: np.ndarray) -> np.ndarray:
    """From over (grid point, method) to over (combination of `axes`, method, point within it)."""
    sizes = [scores.results.sizes[axis] for axis in scores.axes]
    first = [*map(scores.axes.index, axes), len(sizes)]
    moved = np.moveaxis(values.reshape(*sizes, -1), first, range(len(first)))
    return moved.reshape(math.prod(moved.shape[: len(axes)]), values.shape[-1], -1)


def _wins_rows(scores: Scores, axes: list[str], ranked: Ranking, counted: np.ndarray) -> np.ndarray:
    """Over (row, method), whether it wins at every point of the row that is `counted`."""
    points, wins = (
        _in_rows(scores, axes, each).sum(axis=-1)
        for each in (counted[:, None], ranked.wins & counted[:, None])
    )
    return np.asarray((wins == points) & (points > 0))


def _count(draws: float) -> str:
    """Rounded down, so that a miss never reads as the target."""
    return "<1" if draws < 1 else f"{math.floor(draws):,}" if draws < 1e6 else f"{draws:.0e}"


def _texts(text: Callable[[float], str], values: Array) -> np.ndarray:
    flat = ["-" if math.isnan(value) else text(value) for value in values.ravel().tolist()]
    return np.array(flat, object).reshape(values.shape)


def _table(
    scores: Scores,
    axes: list[str],
    caption: str,
    columns: dict[str, np.ndarray],
    replicates: np.ndarray | None = None,
) -> Table:
    """`columns` has, by heading, text over (row, method). Marks rest on so many `replicates`."""
    results = scores.results
    values = [_values(results[axis].values.tolist()) for axis in axes] or [[""]]
    titles = [labels.title(results, axis) for axis in axes] or [""]
    methods = zip(_methods(results), scores.is_reference([])[0], strict=True)
    names = [f"{label} (reference)" if itself else label for label, itself in methods]
    headings = pd.MultiIndex.from_tuples(product(names, columns))
    texts = np.stack(list(columns.values()), axis=-1).reshape(-1, len(headings))
    frame = pd.DataFrame(texts, pd.MultiIndex.from_product(values, names=titles), headings)
    legend = _legend(scores, "".join(texts.ravel()), replicates)
    if pooled := [labels.symbol(results, axis) for axis in scores.axes if axis not in axes]:
        legend.insert(0, f"averaged over {some(pooled)}")
    return Table(caption, frame, "; ".join(legend))


def _values(values: list[float]) -> list[str]:
    """In full, if they differ only past the fourth figure."""
    short = [labels.number(value) for value in values]
    return short if len(set(short)) == len(short) else [repr(value) for value in values]


def _legend(scores: Scores, used: str, replicates: np.ndarray | None) -> list[str]:
    """The meaning of each mark that is `used`."""
    cheapest = scores.cost.best if scores.budgeted else "cheapest"
    best = {MOST_ACCURATE: "most accurate", FASTEST: cheapest}
    marks = {mark: what for mark, what in best.items() if mark in used}
    legend = []
    if marks and replicates is not None:
        fewest, most = replicates[replicates > 0].min(), replicates.max()
        count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        basis = f"over {count} replicates" if most > 1 else "in one replicate, so perhaps by chance"
        clearly = "clearly " if fewest > 1 else ""
        legend.append(
            ", ".join([*(f"{m} {clearly}the {what}" for m, what in marks.items()), basis])
        )
    meanings = {
        "/": "n/m: reached at only n of m points",
        "≤": "≤ reached at the smallest budget",
        "≥": "≥ beyond what the reference can show",
        "†": "† draws from a grid, whose ESS is arbitrary",
    }
    return [meaning for mark, meaning in meanings.items() if mark in used] + legend


def _limits(scores: Scores, curves: Curves, target: float) -> list[str]:
    """What keeps methods from being ranked as they deserve."""
    said = []
    has_cost, has_accuracy = (
        np.isfinite(each[0]).any(axis=(0, 2)) for each in (curves.costs, curves.accuracy)
    )
    if names := np.array(_methods(scores.results))[has_accuracy & ~has_cost].tolist():
        said.append(f"The cost of {some(names)} is unknown, and so is not ranked.")
    if scores.budgeted and target > (worth := scores.reference_ess()) / 2:
        said.append(
            f"The reference is worth only {worth:,.0f} draws, so every method falls short of its "
            "true worth; lower the target, or give the reference more work."
        )
    return said
