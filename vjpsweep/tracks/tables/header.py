"""Where a table's header is, and where its rows of data begin."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.tables import columns, pairs
from vjpsweep.tracks.tables.cell_values import (
    is_missing,
    is_number,
    is_quantity,
    is_value,
    to_number,
)
from vjpsweep.tracks.tables.columns import ColumnLayout, Name
from vjpsweep.tracks.tables.delimited import Table
from vjpsweep.tracks.tables.pairs import ColumnPair

PLAIN = ColumnLayout("table", needs_ids=False)
_HOW_TO_NAME = (
    "name the columns with --time or --frame, --x, --y and, if it has ids, --track (names, or "
    "numbers), with --y none for tracks along a line; or, if each animal has its own columns, "
    "head them x1, y1, x2, y2 and so on"
)


class Header(NamedTuple):
    line: int
    names: list[Name]
    layout: ColumnLayout
    parts: list[ColumnPair] | None = None  # where the format names the animal of each x and y
    rows_above: int = 0  # that belong to it


def find_header(table: Table, layouts: Sequence[ColumnLayout], options: Options) -> Header | None:
    """The row, of those above the data, that names most of the roles, the axes among them."""
    best, most = None, (0, 0)
    for line, row in table.head.items():
        if _is_data(row):
            if best is not None:
                break
            continue
        names = _names(row[: limits.TABLE_COLUMNS], table.separator)
        keys = [name.key for name in names]
        layout = next((layout for layout in layouts if layout.recognises(keys)), PLAIN)
        roles = {role for role, claims in columns.claims_in(names, PLAIN).items() if claims}
        roles |= {role for role, claims in layout.columns(names).items() if claims}
        roles |= {
            role
            for role, column in options.columns.items()
            if not columns.is_numbered(column) and columns.named(column, names)
        }
        rank = (len(roles), limits.TABLE_COLUMNS)
        along_x = "x" in roles and (
            options.on_a_line or len(roles) == len(names) > (0 if options.row_order else 1)
        )
        if not ({"x", "y"} <= roles or along_x):
            if any(map(is_number, row[: limits.TABLE_COLUMNS])):
                continue
            if pairs.find(names):
                rank = (len(roles | {"x", "y"}), len(names))
            elif "x" in roles and len(roles) > 1 and "y" not in options.columns:
                rank = (1, len(names))  # perhaps x alone, among other columns
            else:
                continue
        if rank > most and (best is None or best.layout is PLAIN):
            best, most = Header(line, names, layout), rank
    return best


def unrecognised_header(table: Table, options: Options) -> Header:
    """The words just above the data, if there is one for each column; or else no names."""
    above: tuple[int, list[str]] = (0, [])
    least = min(3, max(2, *map(len, table.head.values()), 0))  # a time and an x are two
    for line, row in table.head.items():
        if _is_data(row, least):
            worded = len(above[1]) >= max(least, len(row) - 1)
            if not options.columns:
                if worded:
                    listed = ", ".join(above[1][:8])[:120]
                    raise InputError(
                        f"line {above[0]}: has no x and y among its columns ({listed}); "
                        + _HOW_TO_NAME
                    )
                raise InputError(f"has no header above line {line}; {_HOW_TO_NAME}")
            if worded:
                return Header(above[0], [Name.of(cell) for cell in above[1]], PLAIN)
            if not all(map(columns.is_numbered, options.columns.values())):
                raise InputError(f"has no header above line {line}; give columns by number, from 1")
            return Header(line - 1, [Name.of("")] * max(map(len, table.head.values())), PLAIN)
        if len(row) >= len(above[1]):
            above = line, row
    raise InputError("is not a track file: it has no rows of numbers; export the tracks as CSV")


def first_rows(table: Table, header: Header) -> dict[int, list[str]]:
    """The rows of data that are in the table's head, by line."""
    below = {line: row for line, row in table.head.items() if line > header.line}
    for line, row in below.items():
        if any(map(is_quantity, row)) or all(is_missing(cell) or is_value(cell) for cell in row):
            return {number: row for number, row in below.items() if number >= line}
    raise InputError(f"has a header on line {header.line} but no points; export the tracks again")


def aligned(table: Table, header: Header, rows: dict[int, list[str]]) -> tuple[Header, list[str]]:
    """Last columns may have empty headings. R and ImageJ give none to a first, of row numbers."""
    names = header.names
    longer = [line for line, row in rows.items() if len(row) > len(names)]
    if not longer:
        return header, []
    width = max(map(len, rows.values()))
    labels = {row[0] for row in rows.values()}
    numbered = len(longer) == len(labels) == len(rows) and width == len(names) + 1
    numbered &= header.parts is None
    if len(table.cells_of(header.line)) >= max(width, len(table.cells_of(longer[0]))) and not (
        numbered and _suits(names, rows, 1) >= _suits(names, rows, 0)
    ):
        return header._replace(names=names + [Name.of("")] * (width - len(names))), []
    if numbered:
        warning = "the header is one name short, so the first column was taken as row numbers"
        return header._replace(names=[Name.of(""), *names]), [warning]
    raise InputError(
        f"line {longer[0]}: has {len(rows[longer[0]])} cells under {len(names)} names; "
        "give every column a name, and do not use the separator as the decimal mark"
    )


def _suits(names: list[Name], rows: dict[int, list[str]], shift: int) -> int:
    """How many columns suit their names, once shifted: ids and times step evenly, places do not."""

    def is_even(column: int) -> bool:
        cells = [row[column + shift] for row in rows.values()]
        numbers = [to_number(cell) for cell in cells if is_number(cell)]
        if len(numbers) < 3:
            return True
        steps = np.diff(numbers)
        return bool(np.isclose(steps, np.median(steps), rtol=0.1).mean() > 0.6)

    counts = [i for role in ("track", "frame", "time") for i in columns.usual(role, names)]
    places = [pair.columns[axis] for pair in pairs.find(names) for axis in "xy"]
    return sum(map(is_even, counts)) - sum(map(is_even, places))


def _is_data(row: list[str], least: int = 3) -> bool:
    row = row[: limits.TABLE_COLUMNS]
    return sum(map(is_value, row)) >= least and any(map(is_quantity, row))


def _names(row: list[str], separator: str) -> list[Name]:
    if separator != " ":
        return [Name.of(cell) for cell in row]
    cells: list[str] = []
    for cell in row[1:] if row[0] in ("#", "%") else row:
        if cells and re.fullmatch(r"[(\[].*[)\]]", cell):  # a unit, parted from its name
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return [Name.of(cell) for cell in cells]
