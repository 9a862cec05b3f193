"""No header: each track is a row of x and then a row of y, with a column for each frame."""

from contextlib import suppress
from itertools import dropwhile

import numpy as np
import pandas as pd

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks.spots import Floats, Spots, check_count
from vjpsweep.tracks.tables.cell_values import is_missing, is_number, to_number
from vjpsweep.tracks.tables.delimited import HEAD, Table

WIDE = 8  # rows of one length that are shorter than this are more likely a table
SMOOTH = 0.6  # the most `_roughness` that is evidence of frames in columns


def recognises(table: Table) -> bool:
    """Whether a table with no header is rows of x and y. If that is unclear, it is refused."""
    rows = _first_pairs(table)
    if not rows or not (roughness := _roughness(rows)) < 1 or _has_times(rows):
        return False
    if roughness < SMOOTH and not _may_be_spots(rows):
        return True
    raise InputError(
        f"has no header to say what line {min(table.head)} is; if each track is a row of x "
        "and then a row of y, give --xy-rows; if each row is a spot, name the columns with "
        "--track, --time or --frame, --x and --y"
    )


def _may_be_spots(rows: list[Floats]) -> bool:
    """Whether the rows could also be those of a table, with one for each spot or frame."""
    if len({len(row) for row in rows}) > 1:
        return False
    if len(rows[0]) < WIDE:
        return True
    values = np.array(rows)
    # A table has a column of whole track ids. Tracks may all start at the origin, though.
    whole = (values == np.rint(values)).all(axis=0)
    whole[0] &= len(rows) > 2 and bool(values[:, 0].any())
    return bool(whole.any())


def _first_pairs(table: Table) -> list[Floats]:
    """The first rows, if they are numbers and come in pairs of one length."""
    rows = [_unpadded(row) for _, row in dropwhile(_is_title, table.head.items())]
    if len(rows) < 2:
        return []
    lengths = [len(row) for row in rows]
    if any(x != y for x, y in zip(lengths[::2], lengths[1::2], strict=False)):
        return []
    try:
        values = [np.array(row, dtype=float) for row in rows]
    except ValueError:
        if not all(map(_is_numeric, rows)):
            return []
        values = [np.array([to_number(cell) for cell in row]) for row in rows]
    return [np.where(np.abs(row) <= limits.COORDINATE, row, np.nan) for row in values]


def _roughness(rows: list[Floats]) -> float:
    """The usual change along a row, over that from a row of x to its row of y.

    A track moves little in a frame, so this is small if the columns are frames, and large if
    the rows are.
    """
    along = np.abs(np.concatenate([np.diff(row) for row in rows]))
    across = np.abs(np.concatenate([x - y for x, y in zip(rows[::2], rows[1::2], strict=False)]))
    along, across = along[along > 0], across[~np.isnan(across)]
    if not len(along) or not len(across) or not np.median(across):
        return np.inf
    return float(np.median(along) / np.median(across))


def _has_times(rows: list[Floats]) -> bool:
    """Whether every third row, and no other, rises evenly, as in rows of t, x and y."""
    return all(map(_is_even, rows[::3])) and not any(map(_is_even, rows[1::3])) and len(rows) > 2


def _is_even(row: Floats) -> bool:
    return len(row) > 3 and np.allclose(np.diff(row), row[1] - row[0], 0.05)


def read(table: Table) -> Spots:
    lines, lengths, cells = [], [], []
    for line, row in dropwhile(_is_title, table.rows()):
        row = _unpadded(row)
        lines.append(line)
        lengths.append(len(row))
        cells += row
        check_count(len(cells) // 2)
    if len(lines) % 2:
        raise InputError(f"line {lines[-1]}: is a row of x with no row of y; add the row of y")
    for line, xs, ys in zip(lines[1::2], lengths[::2], lengths[1::2], strict=True):
        if xs != ys:
            raise InputError(f"line {line}: has {ys} values of y for {xs} of x; correct the pair")
    counts = np.array(lengths, dtype=np.int64)
    row_of = np.repeat(np.arange(len(counts)), counts)
    column = pd.Series(cells, np.repeat(lines, counts), dtype=object)
    if table.decimal == ".":
        with suppress(ValueError):  # plain numbers need no closer look
            column = pd.to_numeric(column)
    values = table.numbers(column, "a position")
    frame = np.arange(len(values)) - (np.cumsum(counts) - counts)[row_of]
    is_x = row_of % 2 == 0
    x, y = values[is_x], values[~is_x]
    seen = ~(np.isnan(x) & np.isnan(y))
    track = row_of[is_x] // 2 + 1
    rows = np.split(values, np.cumsum(counts)[:HEAD])[:-1]
    warnings = []
    if rows and _roughness(rows) > 1 / SMOOTH:
        warnings.append(
            "numbers change less down the columns than along the rows, so the rows may be frames; "
            "if so any fit is wrong: leave out --xy-rows, and head the columns x1, y1, x2, y2 and "
            "so on"
        )
    frames = frame[is_x][seen] * 1.0
    return Spots("rows of x and y", track[seen], x[seen], y[seen], frame=frames, warnings=warnings)


def _is_numeric(row: list[str]) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in row)


def _is_title(line: tuple[int, list[str]]) -> bool:
    row = line[1][: limits.TABLE_COLUMNS]
    return sum(map(is_number, row)) <= len(row) / 2 and not _is_numeric(row)


def _unpadded(row: list[str]) -> list[str]:
    end = len(row)
    while end and is_missing(row[end - 1]):
        end -= 1
    return row[:end]
