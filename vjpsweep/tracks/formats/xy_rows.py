"""No header: each track is a row of x and then a row of y, with a column for each frame."""

from itertools import dropwhile

import numpy as np
import pandas as pd

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.delimited import MISSING, Table, is_number
from vjpsweep.tracks.spots import Spots, check_count

WIDE = 8  # rows of one length that are shorter than this are more likely a table


def recognises(table: Table) -> bool:
    """Only where it cannot be a table with a row for each spot."""
    rows = [_unpadded(row) for _, row in dropwhile(_is_title, table.head.items())]
    if len(rows) < 2 or not all(map(_is_numeric, rows)):
        return False
    lengths = [len(row) for row in rows]
    if any(x != y for x, y in zip(lengths[::2], lengths[1::2], strict=False)):
        return False
    if len(set(lengths)) > 1:
        return True
    if lengths[0] < WIDE:
        return False
    values = np.array([table.parse(pd.Series(row, dtype=object))[0] for row in rows])
    # A table has a column of whole track ids. Tracks may all start at the origin, though.
    whole = (values == np.rint(values)).all(axis=0)
    whole[0] &= len(rows) == 2 or bool(values[:, 0].any())
    return not whole.any() or (len(rows) == 2 and not whole[1:].any())


def read(table: Table) -> Spots:
    lines, lengths, cells = [], [], []
    for line, row in dropwhile(_is_title, table.rows()):
        row = _unpadded(row)
        lines.append(line)
        lengths.append(len(row))
        cells += row
        check_count(len(cells) // 2)
    if len(lines) % 2:
        raise InputError(f"line {lines[-1]}: is a row of x with no row of y; add it or remove this")
    for line, xs, ys in zip(lines[1::2], lengths[::2], lengths[1::2], strict=True):
        if xs != ys:
            raise InputError(f"line {line}: has {ys} values of y for {xs} of x; correct the pair")
    counts = np.array(lengths, dtype=np.int64)
    row_of = np.repeat(np.arange(len(counts)), counts)
    values = table.numbers(pd.Series(cells, np.repeat(lines, counts), dtype=object), "a position")
    frame = np.arange(len(values)) - (np.cumsum(counts) - counts)[row_of]
    is_x = row_of % 2 == 0
    x, y = values[is_x], values[~is_x]
    seen = ~(np.isnan(x) & np.isnan(y))
    track = row_of[is_x] // 2 + 1
    return Spots("rows of x and y", track[seen], x[seen], y[seen], frame=frame[is_x][seen] * 1.0)


def _is_numeric(row: list[str]) -> bool:
    return all(cell in MISSING or is_number(cell) for cell in row)


def _is_title(line: tuple[int, list[str]]) -> bool:
    return sum(map(is_number, line[1])) <= len(line[1]) / 2 and not _is_numeric(line[1])


def _unpadded(row: list[str]) -> list[str]:
    end = len(row)
    while end and row[end - 1] in MISSING:
        end -= 1
    return row[:end]
