"""Where a table's header is, and where its rows of data begin."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks import units
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.tables import columns, pairs
from vjpsweep.tracks.tables.columns import ColumnLayout, Name
from vjpsweep.tracks.tables.pairs import ColumnPair
from vjpsweep.tracks.text.cell_values import is_missing, is_number, is_quantity, is_value
from vjpsweep.tracks.text.delimited import Table

PLAIN = ColumnLayout("table", lambda keys: True, seconds_by_default=True, needs_ids=False)
_NAME_THEM = (
    "name the columns with --time or --frame, --x, --y and, if it has ids, --track (names, or "
    "numbers), with --y none for tracks along a line; or, if each animal has its own columns, "
    "head them x1, y1, x2, y2 and so on"
)


class Header(NamedTuple):
    line: int
    names: list[Name]
    layout: ColumnLayout
    parts: list[ColumnPair] | None = None  # where the format says whose each x and y is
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
        roles = {role for role in columns.USUAL if columns.usual(role, names)}
        roles |= {role for role, i in layout.columns(names).items() if i is not None}
        roles |= {
            role
            for role, column in options.columns.items()
            if not columns.is_numbered(column) and columns.named(column, names)
        }
        rank = (len(roles), limits.TABLE_COLUMNS)
        along_x = "x" in roles and (options.on_a_line or len(roles) == len(names) > 1)
        if not ({"x", "y"} <= roles or along_x):
            if any(map(is_number, row)) or not pairs.find(names):
                continue
            rank = (len(roles | {"x", "y"}), len(names))
        if rank > most and (best is None or best.layout is PLAIN):
            best, most = Header(line, names, layout), rank
    return best


def unrecognised_header(table: Table, options: Options) -> Header:
    """The words just above the data, if there is one for each column; or else no names."""
    above: tuple[int, list[str]] = (0, [])
    for line, row in table.head.items():
        if _is_data(row):
            worded = len(above[1]) >= max(3, len(row) - 1)
            if not options.columns:
                if worded:
                    listed = ", ".join(above[1][:8])[:120]
                    raise InputError(
                        f"line {above[0]}: has no x and y among its columns ({listed}); "
                        + _NAME_THEM
                    )
                raise InputError(f"has no header above line {line}; {_NAME_THEM}")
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


def aligned(header: Header, rows: dict[int, list[str]]) -> tuple[Header, list[str]]:
    """R and ImageJ number their rows, in a first column that may lack a heading."""
    names = header.names
    longer = [line for line, row in rows.items() if len(row) > len(names)]
    if not longer:
        return header, []
    labels = {row[0] for row in rows.values()}
    if len(longer) == len(labels) == len(rows) and max(map(len, rows.values())) == len(names) + 1:
        warning = "the header is one name short, so the first column was taken as row numbers"
        if header.parts is None:
            return header._replace(names=[Name.of(""), *names]), [warning]
    raise InputError(
        f"line {longer[0]}: has {len(rows[longer[0]])} cells under {len(names)} names; "
        "give every column a name, and do not use the separator as the decimal mark"
    )


def unit_of(column: int, table: Table, header: Header, first: int) -> str | None:
    """From the heading, or from a row of units between it and line `first`."""
    if header.names[column].unit:
        return header.names[column].unit
    for line in range(first - 1, header.line, -1):
        row = table.head.get(line, [])
        cell = row[column] if column < len(row) else ""
        if unit := Name.of(cell).unit:
            return unit
        if units.seconds_in(cell) or units.counts_frames(cell):
            return cell
    return None


def _is_data(row: list[str]) -> bool:
    return sum(map(is_value, row)) >= 3 and any(map(is_quantity, row))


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
