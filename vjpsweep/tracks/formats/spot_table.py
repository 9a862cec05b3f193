"""Any table with a row for each spot. A program's own table is this with a `ColumnLayout`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks import columns, units
from vjpsweep.tracks.columns import ColumnLayout, Name
from vjpsweep.tracks.delimited import MISSING, Table, is_number
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.spots import Spots

PLAIN = ColumnLayout("table", lambda keys: True, seconds_by_default=True)
OUR_OWN = ["track", "t", "x", "y"]  # as `simulate` and `read_tracks` write it: t is in seconds
NAME_THEM = "name the columns with --track, --time or --frame, --x and --y (names, or numbers)"


class Header(NamedTuple):
    line: int
    names: list[Name]
    layout: ColumnLayout


def find_header(table: Table, layouts: Sequence[ColumnLayout], options: Options) -> Header | None:
    """The row, of those above the data, that names most of the roles, x and y among them."""
    best, most = None, 0
    for line, row in table.head.items():
        if _is_data(row):
            if best is not None:
                break
            continue
        names = [Name.of(cell) for cell in row[: limits.TABLE_COLUMNS]]
        keys = [name.key for name in names]
        layout = next((layout for layout in layouts if layout.recognises(keys)), PLAIN)
        roles = {role for role in columns.USUAL if columns.usual(role, names)}
        roles |= {role for role, i in layout.columns(names).items() if i is not None}
        roles |= {
            role
            for role, column in options.columns.items()
            if not columns.is_numbered(column) and columns.named(column, names)
        }
        if {"x", "y"} <= roles and len(roles) > most and (best is None or best.layout is PLAIN):
            best, most = Header(line, names, layout), len(roles)
    return best


def read(table: Table, header: Header | None, options: Options) -> Spots:
    line, names, layout = header or _unrecognised_header(table, options)
    below = {number: row for number, row in table.head.items() if number > line}
    first = next((number for number, row in below.items() if any(map(is_number, row))), None)
    if first is None:
        raise InputError("has a header but no points; export the tracks again")
    names, warnings = _aligned(names, {n: row for n, row in below.items() if n >= first})
    where = columns.assign(names, layout, options.columns)
    _require(where, names)

    cells = _without_blanks(table, table.columns(first, where.values()), where)
    track = _ids(table, cells, where, first)
    values = {}
    for role in ("x", "y", "z", "frame", "time"):
        if role in where:
            values[role] = table.numbers(cells[where[role]], role)
    if "time" in values and "frame" in values and np.isnan(values["frame"]).all():
        del values["frame"]

    unit = None
    if "time" in where:
        subheadings = [row for number, row in below.items() if number < first]
        unit = _unit(where["time"], names, subheadings)
        if unit is None and [name.text for name in names] == OUR_OWN:
            unit = "s"
    return Spots(
        layout.format,
        track,
        values["x"],
        values["y"],
        values.get("z"),
        values.get("frame"),
        values.get("time"),
        unit,
        layout.seconds_by_default,
        warnings=warnings,
    )


def _is_data(row: list[str]) -> bool:
    return sum(map(is_number, row)) >= 3


def _unrecognised_header(table: Table, options: Options) -> Header:
    """The words just above the data, if there is one for each column; or else no names."""
    above: tuple[int, list[str]] = (0, [])
    for line, row in table.head.items():
        if _is_data(row):
            worded = len(above[1]) >= max(3, len(row) - 1)
            if not options.columns:
                if worded:
                    listed = ", ".join(above[1][:8])[:120]
                    raise InputError(f"has no x and y among its columns ({listed}); {NAME_THEM}")
                raise InputError(f"has no header; {NAME_THEM}, or see --xy-rows")
            if worded:
                return Header(above[0], [Name.of(cell) for cell in above[1]], PLAIN)
            if not all(map(columns.is_numbered, options.columns.values())):
                raise InputError("has no header; give the columns by number, from 1")
            return Header(line - 1, [Name.of("")] * max(map(len, table.head.values())), PLAIN)
        if len(row) >= len(above[1]):
            above = line, row
    raise InputError("is not a track file: it has no rows of numbers; export the tracks as CSV")


def _aligned(names: list[Name], rows: dict[int, list[str]]) -> tuple[list[Name], list[str]]:
    """R and ImageJ number their rows, in a first column that may lack a heading."""
    longer = [line for line, row in rows.items() if len(row) > len(names)]
    if not longer:
        return names, []
    labels = {row[0] for row in rows.values()}
    if len(longer) == len(labels) == len(rows) and max(map(len, rows.values())) == len(names) + 1:
        warning = "the header is one name short, so the first column was taken as row numbers"
        return [Name.of(""), *names], [warning]
    raise InputError(
        f"line {longer[0]}: has {len(rows[longer[0]])} cells under {len(names)} names; "
        "give every column a name, and do not use the separator as the decimal mark"
    )


def _require(where: dict[str, int], names: list[Name]) -> None:
    for role in ("x", "y"):
        if role not in where:
            raise InputError(f"has no column for {role}; name it with --{role}")
    if "track" not in where:
        raise InputError(
            "has no column of track ids, so its detections were never linked; "
            "link them in the tracking program, or name the column with --track"
        )
    if "time" not in where and "frame" not in where:
        raise InputError("has no column of times or frames; name one with --time or --frame")
    x, y = names[where["x"]], names[where["y"]]
    if x.unit and y.unit and x.unit != y.unit:
        raise InputError(
            f"{x.text!r} and {y.text!r} differ in unit, which distorts angles; "
            "convert one, or choose others with --x and --y"
        )


def _without_blanks(table: Table, cells: pd.DataFrame, where: dict[str, int]) -> pd.DataFrame:
    """Without blank rows and remarks: those with no position, and no number for a time."""
    unplaced = cells[where["x"]].isna() & cells[where["y"]].isna()
    if not unplaced.any():
        return cells
    when, _ = table.parse(cells.loc[unplaced, where.get("frame", where.get("time"))])
    return cells.drop(when.index[when.isna()])


def _ids(table: Table, cells: pd.DataFrame, where: dict[str, int], first: int) -> NDArray[Any]:
    ids = cells[where["track"]]
    if "cluster" not in where and ids.dtype.kind in "iuf":
        numbers = ids.to_numpy()
        fractions = ids.dtype.kind == "f" and (numbers > np.floor(numbers)).any()
        huge = (numbers > limits.COORDINATE) | (numbers < -limits.COORDINATE)
        if not (fractions or huge.any()):
            return numbers
    # As they are written, since 1.1 and 1.10 are different tracks.
    parts = [where[role] for role in ("cluster", "track") if role in where]
    written = table.columns(first, parts, text=True).loc[cells.index]
    ids = written[parts[-1]].str.strip()
    ids = ids.mask(ids.isin(MISSING))
    if len(parts) > 1 and written[parts[0]].nunique() > 1:
        ids = written[parts[0]] + "/" + ids
    return ids.to_numpy(dtype=object)


def _unit(column: int, names: list[Name], subheadings: list[list[str]]) -> str | None:
    """From the heading, or from a row of units under it."""
    if names[column].unit:
        return names[column].unit
    for row in reversed(subheadings):
        cell = row[column] if column < len(row) else ""
        if unit := Name.of(cell).unit:
            return unit
        if units.seconds_in(cell) or units.counts_frames(cell):
            return cell
    return None
