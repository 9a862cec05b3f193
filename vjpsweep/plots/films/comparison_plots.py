"""The figures of a comparison of conditions."""

from itertools import cycle

import numpy as np
import pandas as pd

from vjpsweep.films.comparison_result import ComparedFilm, ComparisonResult
from vjpsweep.plots import marks
from vjpsweep.plots.figure import Chart, Panel, chart, with_hvplot
from vjpsweep.plots.legend import Caption, Entry
from vjpsweep.plots.scales import Scale, about_estimates, spanning
from vjpsweep.reports.films import compared
from vjpsweep.reports.films.sections import interval
from vjpsweep.track_stats.resampling import Estimate

_INKS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#6a3d9a", "#56b4e9", "#8c6d31")
_MEAN_INK = "#222222"
_LETTERS = 36  # that fit along a panel
_COLUMNS = ["x", "y", "low", "high", "colour", "name", "value", "status"]


@with_hvplot
def films(result: ComparisonResult, notes: bool = True) -> Chart:
    """The leading number and the persistence time: each film, beside its condition's mean.

    Without `notes`, the caption leaves the verdict and the intervals' meaning to the page.
    """
    names = [result.lead, result.persistence, *([] if result.fitted else ["speed"])]
    panels = [_by_condition(result, name) for name in names]
    entries = (*_entries(result), Entry("mean", _MEAN_INK, "━"))
    lines = ("A point is a film.", *((compared.METHOD, result.verdict) if notes else ()))
    return chart(panels, len(panels), Caption("Films by condition", entries, lines))


@with_hvplot
def drift(result: ComparisonResult) -> Chart:
    """Each film's leading number, and its condition's, as frames are dropped."""
    lead, dt, layers, values = result.lead, result.dt, [], []
    title, factor = result.heading(result.quantities[lead])
    for condition, ink in zip(result.conditions, cycle(_INKS)):
        films = [(film.name, film.frame_rate, 0.6) for film in condition.films]
        for name, refits, width in [*films, (condition.name, condition.frame_rate, 3)]:
            frame = _frame([_row(at.every, at.estimates[lead], factor, ink, name) for at in refits])
            layers += marks.lines("Curve", frame, width)
            values += list(frame["y"])
        layers += marks.points("Trusted", frame, {"name": "of", "value": title})
    strides = sorted({1, *(at.every for _, film in result.films for at in film.frame_rate)})
    ticks = tuple((float(every), f"{every * (dt or 1):.4g}") for every in strides)
    across = "frame interval (s)" if dt else "one frame in"
    x = Scale(across, (0.85, 1.18 * strides[-1]), True, ticks)
    y = spanning(title, values, log=not result.quantities[lead].signed)
    notes = ("A thin line is a film, and a thick one its condition's mean.",)
    caption = Caption("Dependence on the frame rate", _entries(result), notes)
    return chart([Panel(layers, x, y)], 1, caption)


def _by_condition(result: ComparisonResult, name: str) -> Panel:
    rows, means, (title, factor) = [], [], result.heading(result.quantities[name])
    for slot, (condition, ink) in enumerate(zip(result.conditions, cycle(_INKS))):
        count = len(condition.films)
        places = slot - 0.1 + min(0.08, 0.44 / max(count, 1)) * (np.arange(count) - (count - 1) / 2)
        rows += [
            _row(x, film.estimates[name], factor, ink, film.name, _status(result, film, name))
            for x, film in zip(places, condition.films, strict=True)
        ]
        mean = condition.estimates[name]
        means.append(_row(slot + 0.22, mean, factor, _MEAN_INK, condition.name))
    points, pooled = _frame(rows), _frame(means)
    y = about_estimates(title, pd.concat([points, pooled]), not result.quantities[name].signed)
    tips = {"name": "of", "value": title}
    doubtful = points["status"] == "doubtful"
    layers = [
        *marks.bars(points, y, 1),
        *marks.bars(pooled, y, 2.5),
        *marks.points("Trusted", points[~doubtful], tips),
        *marks.points("Doubtful", points[doubtful], tips),
    ]
    for _, row in pooled.iterrows():
        dash = pd.DataFrame([row, row]).assign(x=[row["x"] - 0.07, row["x"] + 0.07])
        layers += marks.lines("Curve", dash, 3, tips)
    ticks = tuple((float(slot), label) for slot, (label, _) in enumerate(_labels(result)))
    x = Scale("condition", (-0.5, len(ticks) - 0.5), ticks=ticks)
    left_out = len(rows) - len(points)
    return Panel(layers, x, y, f"{left_out} of the films have no estimate" if left_out else "")


def _status(result: ComparisonResult, film: ComparedFilm, name: str) -> str:
    """Of one of a film's numbers. Only a fit's leading number takes the status of the fit."""
    if result.fitted and name == result.lead:
        return film.status
    described = "persistence_time" if name == result.persistence else name
    return "doubtful" if described in film.description.doubted else "ok"


def _labels(result: ComparisonResult) -> list[tuple[str, str]]:
    """Each condition's label on an axis and in a legend. They are numbered if names do not fit."""
    names = [condition.name for condition in result.conditions]
    # An axis would take the text between two dollars for mathematics.
    is_plain = not set("$\\") & set("".join(names))
    if is_plain and len(names) * (1 + max(map(len, names))) <= _LETTERS:
        return [(name, name) for name in names]
    return [(str(number), f"{number}: {name}") for number, name in enumerate(names, 1)]


def _entries(result: ComparisonResult) -> tuple[Entry, ...]:
    return tuple(Entry(label, ink) for (_, label), ink in zip(_labels(result), cycle(_INKS)))


def _row(
    x: float, value: Estimate, factor: float, ink: str, name: str, status: str = "ok"
) -> tuple[object, ...]:
    ends = np.array([value.estimate, value.lower, np.inf if np.isnan(value.upper) else value.upper])
    return float(x), *(factor * ends), ink, name, interval(value, factor), status


def _frame(rows: list[tuple[object, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[:4], float)).dropna()
