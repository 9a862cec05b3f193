"""A film's report as a list of sections, and that list as text. `pages/` makes it a page."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from vjpsweep.core.quantity import Quantity, rounded, shown_unit, with_unit
from vjpsweep.track_stats.resampling import Estimate

ZOOM = "Drag to move. To zoom, hold Ctrl and turn the wheel, or use the toolbar."


class Answer(NamedTuple):
    """The verdict. A page repeats beside it the `warnings` that the text has further down."""

    sentence: str
    next_step: str
    warnings: Sequence[str]
    alarm: bool  # whether it must not be trusted


class Values(NamedTuple):
    rows: Sequence[tuple[str, str, str]]  # the name, value and meaning of each


class Table(NamedTuple):
    cells: pd.DataFrame  # as text
    left_aligned: bool = False


class Warnings(NamedTuple):
    grave: Sequence[str]
    mild: Sequence[str] = ()


class Figure(NamedTuple):
    """Only on a page."""

    kind: str


class Methods(NamedTuple):
    """Only on a page."""

    paragraph: str


Block = Answer | Values | Table | Warnings | Figure | Methods | str  # a string is small print


class Section(NamedTuple):
    """A card of a page, and a paragraph of the text."""

    title: str  # of the card
    blocks: Sequence[Block]
    link: str = ""  # in the page's menu; without one, it belongs to the section before
    about: str = ""  # on the page, how to read it
    caption: str = ""  # in the text, its first line
    spaced: bool = False  # in the text, whether a blank line parts its blocks


def text(sections: Sequence[Section], with_warnings: bool = True) -> str:
    """The sections as a command prints them. The values of all are aligned with each other."""
    blocks = [block for section in sections for block in section.blocks]
    rows = [row for block in blocks if isinstance(block, Values) for row in block.rows]
    names, values = (max((len(row[i]) for row in rows), default=0) for i in range(2))

    def lines(block: Block) -> list[str]:
        match block:
            case str():
                return [block]
            case Answer(sentence, next_step):
                return [sentence, f"Next: {next_step}"] if next_step else [sentence]
            case Values(rows):
                return [f"{n:<{names}} = {v:<{values}}  {said}".rstrip() for n, v, said in rows]
            case Warnings(grave, mild) if with_warnings:
                return [f"warning: {line}" for line in [*grave, *mild]]
            case Table(cells, left_aligned) if len(cells):
                return _left_aligned(cells) if left_aligned else [cells.to_string(index=False)]
        return []

    paragraphs = []
    for section in sections:
        parts = [section.caption, *("\n".join(lines(block)) for block in section.blocks)]
        paragraphs.append(("\n\n" if section.spaced else "\n").join(filter(None, parts)))
    return "\n\n".join(filter(None, paragraphs))


def _left_aligned(table: pd.DataFrame) -> list[str]:
    columns = [[str(title), *values] for title, values in table.items()]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def interval(value: Estimate, factor: float = 1.0) -> str:
    """An estimate with its interval, or else the bound that is known."""
    estimate, lower, upper = (
        rounded(end * factor) if math.isfinite(end) else None for end in value
    )
    if estimate:
        return f"{estimate} [{lower}, {upper or '∞'}]"
    return f"under {upper}" if upper else f"over {lower}" if lower not in (None, "0") else "-"


def value_of(value: Estimate, quantity: Quantity, dt: float) -> str:
    """`interval`, with its unit."""
    factor, unit = shown_unit(quantity.unit, dt)
    return "unknown" if (shown := interval(value, factor)) == "-" else with_unit(shown, unit)
