"""A panel and its layers, styled for Bokeh and for Matplotlib. A layer's group is its role."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vjpsweep.plots.legend import SIGNS, Entry
from vjpsweep.plots.scales import Scale, Ticks
from vjpsweep.sweep.summary import STATUSES

Style = dict[str, Any]
Tips = Mapping[str, str]  # a heading for each column that hovering shows

FOOT = 0.04  # how far up a panel the marks without a value stand
ENTRIES = {
    "Replicates": Entry("one replicate", sign="·"),
    "Doubtful": Entry("doubtful", sign="○"),
    "Failed": Entry("failed", sign="✕"),
    "Pending": Entry("pending", sign="□"),
    "OffScale": Entry("zero or undefined", sign="▽"),
    "Below": Entry("under ⅓ of a draw", sign="▽"),
    "Bound": Entry("at most this", sign="▽"),
    "Missed": Entry("target not reached", sign="△"),
}
_FAINT = {"Replicates": 0.5, "Draws": 0.35, "Dots": 1}


class Column(NamedTuple):
    """In a style, a value that each row takes from this column."""

    name: str
    squared_times: float = 0.0  # if not 0, it turns a width into Matplotlib's area


COLOUR = Column("colour")


def resolved(style: Style, column: Callable[[str], Any]) -> Style:
    """`style`, with each `Column` replaced by what `column` gives for its name."""

    def value(of: Column) -> Any:
        return column(of.name) ** 2 * of.squared_times if of.squared_times else column(of.name)

    return {key: value(each) if isinstance(each, Column) else each for key, each in style.items()}


class Mark(NamedTuple):
    """One layer of a panel: hvPlot's `kind` of plot of the columns `x` and `y`. It may be empty."""

    kind: str
    group: str
    frame: pd.DataFrame
    bokeh: Style
    mpl: Style
    tips: Tips
    columns: Mapping[str, str]  # further arguments of hvPlot

    def texts(self) -> dict[str, list[str]]:
        """The columns that hovering shows, besides `x` and `y`."""
        names = [name for name in self.tips if name not in ("x", "y")]
        return {f"{name}_text": _text(self.frame[name]) for name in names}

    def tooltips(self) -> list[tuple[str, str]]:
        return [
            (text, f"@{n}" if n in ("x", "y") else f"@{n}_text") for n, text in self.tips.items()
        ]


class Panel(NamedTuple):
    """Marks on one pair of axes."""

    layers: Sequence[Mark]
    x: Scale
    y: Scale
    title: str = ""
    square: bool = False
    colour_ticks: Ticks = ()  # of a colour bar on a log scale


def draw(
    kind: str,
    group: str,
    frame: pd.DataFrame,
    bokeh: Style,
    mpl: Style,
    tips: Tips | None = None,
    **columns: str,
) -> list[Mark]:
    """One `Mark`, in a list as the functions below give theirs."""
    return [Mark(kind, group, frame, bokeh, mpl, tips or {}, columns)]


def points(group: str, frame: pd.DataFrame, tips: Tips | None = None) -> list[Mark]:
    """A mark for each row, in its `colour`, and as wide in pixels as its `size`, if it has one.

    One that warns of a status leads to the cells that have it.
    """
    if group.lower() in STATUSES and "where" in frame and len(frame):
        added = f', "status": "{group.lower()}"}}'
        frame = frame.assign(where=[text.removesuffix("}") + added for text in frame["where"]])
    marker, symbol, hollow = SIGNS[ENTRIES[group].sign if group in ENTRIES else "●"]
    size, area = (Column("size"), Column("size", 0.35)) if "size" in frame else (8, 8**2 * 0.35)
    bokeh = {"marker": marker, "size": size, "color": COLOUR, "line_width": 1.5}
    mpl = {"marker": symbol, "s": area, "color": COLOUR, "linewidth": float(hollow)}
    if group in _FAINT:
        bokeh = {"size": 4.5, "color": COLOUR, "alpha": _FAINT[group], "line_width": 0}
        mpl = {"s": 6, "color": COLOUR, "alpha": _FAINT[group], "linewidth": 0}
    elif hollow:
        bokeh |= {"fill_color": "white", "line_color": bokeh.pop("color")}
        mpl |= {"facecolors": "white", "edgecolors": mpl.pop("color")}
    return draw("scatter", group, frame, bokeh, mpl, tips)


def lines(
    group: str, frame: pd.DataFrame, width: float = 1.5, tips: Tips | None = None
) -> list[Mark]:
    """A line in its `colour` for each `series`, if there are any. NaN breaks a line."""
    dashed = "dashed" if group == "Truth" else "solid"
    bokeh = {"color": COLOUR, "line_width": width, "line_dash": dashed}
    mpl = {"color": COLOUR, "linewidth": 0.7 * width, "linestyle": dashed}
    each = [rows for _, rows in frame.groupby("series")] if "series" in frame else [frame]
    return [Mark("line", group, rows, bokeh, mpl, tips or {}, {}) for rows in each]


def dashed(x: ArrayLike, y: ArrayLike, colour: str = "#000000") -> list[Mark]:
    """A line to compare with, such as the truth, if it has any place."""
    frame = pd.DataFrame({"x": x, "y": y, "colour": colour})
    return lines("Truth", frame if len(frame.dropna()) else frame[:0], 1)


def bars(frame: pd.DataFrame, y: Scale, width: float = 2) -> list[Mark]:
    """A bar at each row's `x` from `low` to `high`, cut off at the ends of the scale."""
    low = frame["low"].clip(lower=y.limits[0])
    ends = frame[["x", "colour"]].assign(
        y=low, below=0.0, above=frame["high"].clip(upper=y.limits[1]) - low
    )
    bokeh = {"color": COLOUR, "line_width": width, "lower_head": None, "upper_head": None}
    mpl = {"edgecolor": COLOUR, "linewidth": 0.6 * width, "capsize": 0}
    ends = ends[np.isfinite(ends["above"]) & (ends["above"] >= 0)]
    return draw("errorbars", "Interval", ends, bokeh, mpl, yerr1="below", yerr2="above")


def area(group: str, frame: pd.DataFrame, colour: str, **columns: str) -> list[Mark]:
    """The region under `y`, or between that and the column `y2`."""
    mpl = dict.fromkeys(("color", "facecolor", "edgecolor"), colour)
    return draw("area", group, frame, {"color": colour, "line_alpha": 0}, mpl, None, **columns)


def against_cost(table: pd.DataFrame, x: Scale) -> pd.DataFrame:
    """`table` with its `cost` as `x`. Rows without one stand side by side, with no `value`."""
    placed = x.holds(table["cost"])
    aside = [x.at(0.03 + 0.5 * i / len(table)) for i in table.index]
    return table.assign(x=table["cost"].where(placed, aside), value=table["value"].where(placed))


def texts(frame: pd.DataFrame, align: str = "center") -> list[Mark]:
    """Each row's `text`, as it stands, in its `colour`."""
    bokeh = {"text_color": COLOUR, "text_font_size": "11px", "text_align": align}
    mpl = {"color": COLOUR, "size": 7, "horizontalalignment": align}
    return draw("labels", "Text", frame, bokeh, mpl, text="text")


def by_status(
    table: pd.DataFrame, y: Scale, tips: Tips, apart: Mapping[str, pd.Series] | None = None
) -> list[Mark]:
    """A mark for each `value`, and one at the foot for each that is missing, wholly or in part.

    `apart` has, by group, the rows that take that group's mark instead, at their own `y`.
    """
    tips = {**tips, "status": "cells"}
    reasoned, fits = tips | {"message": "reason"}, y.holds(table["value"].to_numpy())
    ok, doubtful, failed, pending = (table[status].to_numpy() > 0 for status in STATUSES)
    special = [
        mark for group, rows in (apart or {}).items() for mark in points(group, table[rows], tips)
    ]
    usual = ~np.any([np.zeros(len(table), bool), *(apart or {}).values()], axis=0)
    shown = table.assign(y=table["value"])
    foot = table.assign(y=y.at(FOOT)).drop(columns="size", errors="ignore")
    return [
        *points("Trusted", shown[usual & fits & ~doubtful], tips),
        *points("Doubtful", shown[usual & fits & doubtful], reasoned),
        *points("OffScale", foot[usual & ~fits & (ok | doubtful)], reasoned),
        *special,
        *points("Pending", foot[pending], tips),
        *points("Failed", foot[failed].assign(message=foot["failure"][failed]), reasoned),
    ]


def _text(column: pd.Series) -> list[str]:
    return [f"{value:.4g}" if isinstance(value, float) else str(value) for value in column.tolist()]
