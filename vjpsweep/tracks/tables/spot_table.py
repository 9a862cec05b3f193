"""Any table with a row for each spot, or with a row for each frame and an x and y for each animal.

A program's own table is this with a `ColumnLayout`.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vjpsweep.core.errors import InputError
from vjpsweep.tracks import units
from vjpsweep.tracks.reader_options import ROLES, Options
from vjpsweep.tracks.spots import Floats, Spots, check_count, counted, low_scores
from vjpsweep.tracks.tables import reused_ids, time_order
from vjpsweep.tracks.tables.header import (
    PLAIN,
    Header,
    aligned,
    first_rows,
    length_unit_of,
    unit_of,
)
from vjpsweep.tracks.tables.roles import Roles, roles_in
from vjpsweep.tracks.tables.table_rows import TableRows
from vjpsweep.tracks.tables.track_ids import NEVER_LINKED, TrackIds
from vjpsweep.tracks.text import clock_times
from vjpsweep.tracks.text.cell_values import first_words, is_clock
from vjpsweep.tracks.text.delimited import Table
from vjpsweep.tracks.timing import may_be_dates

# As `simulate` and `read_tracks` write it, with t in seconds.
OUR_OWN = (["track", "t", "x"], ["track", "t", "x", "y"], ["track", "t", "x", "y", "z"])
_LOOKED_AT = 5_000  # rows, for what the positions say of the table's shape


def read(table: Table, header: Header, options: Options) -> Spots:
    head = first_rows(table, header)
    header, warnings = aligned(table, header, head)
    roles = roles_in(table, header, head, options)
    warnings += roles.warnings
    where, wide = roles.animals[0], len(roles.animals) > 1
    if table.separator == " " and (wide or not roles.ids):
        table.require_cells(min(head), len(header.names))
    used = {*roles.ids, *(column for animal in roles.animals for column in animal.values())}
    films = reused_ids.candidates(table, header.names, head, used, _clashes(head, roles))
    in_order = roles.ids[-1] if options.row_order and roles.ids else None
    rows = TableRows(table, header, min(head), roles.animals, [*roles.ids, *films], in_order)
    check_count(len(rows.cells) * len(roles.animals))

    own = _own_ids(rows, roles)
    values, unit = _values(rows, roles, own, options, warnings)
    x = values["x"]
    y = values.setdefault("y", np.zeros(len(x)))
    ids = TrackIds(rows, roles.labels, x, y, values["frame" if "frame" in values else "time"])
    track = ids.find(own, films, given=bool(options.tracks))
    warnings += ids.warnings
    if "time" in values and options.time is None:
        warnings += _check_time(track, values, header.names[where["time"]].text)
    if options.row_order and own:
        values["frame"] = pd.Series(track).groupby(track).cumcount().to_numpy(dtype=float)
    elif not options.row_order and not {"time", "frame"} & set(where):
        if own and time_order.are_shuffled(track, x, y):
            raise InputError(
                "has no column of times or frames, and its rows do not seem to be in order; "
                "name one with --time or --frame, or give --row-order if they are"
            )
        warnings.append(
            "there is no column of times or frames, so each row was taken as the next frame"
        )
    if "missing" in where and (lost := rows.flagged(where["missing"]) & ~np.isnan(x)).any():
        values["x"] = np.where(lost, np.nan, x)
        warnings.append(
            f"took {counted(int(lost.sum()), 'point')} marked as missing as having no position: "
            "the tracker did not see the animal there, and filled them in"
        )
    warnings += _doubts(values, roles, linked=bool(own))
    if wide:  # an empty cell is not a spot
        seen = ~(np.isnan(x) & np.isnan(y))
        track, values = track[seen], {role: column[seen] for role, column in values.items()}

    ours = "time" in where and unit is None and [name.text for name in header.names] in OUR_OWN
    shape = "wide table" if wide else "table" if own else "table with no ids"
    lengths = {
        units.length_unit(rows.unit_in_cells(each[axis]))
        or length_unit_of(each[axis], table, header, head)
        for each in roles.animals
        for axis in "xy"
        if axis in each
    }
    spots = Spots(
        shape if header.layout is PLAIN else header.layout.format,
        track,
        values["x"],
        values["y"],
        values.get("z"),
        values.get("frame"),
        values.get("time"),
        "s" if ours else unit,
        header.layout.seconds_by_default,
        warnings=warnings,
        unit_assumed=ours,
        on_a_line="y" not in where,
        length_unit=lengths.pop() if len(lengths) == 1 else None,
    )
    if header.layout.amend is None or wide:
        return spots
    others = [role for role in where if role not in (*ROLES, "missing")]
    return header.layout.amend(spots, {role: rows.numbers(where[role], role)[0] for role in others})


def _check_time(track: NDArray[Any], values: dict[str, Floats], heading: str) -> list[str]:
    """Remove from `values` a time that only its heading suggests, with a warning."""
    if time_order.is_time(track, values["x"], values["y"], values["time"], values.get("frame")):
        return []
    if "frame" not in values:
        raise InputError(
            f"{heading!r} is named like a time, but neither advances nor is evenly spaced; name "
            "the right column with --time or --frame, or give --row-order if the rows of each "
            "track are its successive frames"
        )
    del values["time"]
    return [f"only the frames were used, as {heading!r} does not advance with them as a time would"]


def _clashes(head: dict[int, list[str]], roles: Roles) -> bool:
    where = roles.animals[0]
    columns = [*roles.ids, where.get("frame", where.get("time", 0))]
    moments = [tuple(row[i] for i in columns) for row in head.values() if len(row) > max(columns)]
    return len(set(moments)) < len(moments)


def _own_ids(rows: TableRows, roles: Roles) -> list[NDArray[Any]]:
    """The columns of ids, without one that is empty or only numbers the rows."""
    own = [rows.ids(column) for column in roles.ids]
    if roles.may_count_rows and pd.Index(own[0]).is_unique:
        return []
    if len(own) == 1 and len(own[0]) and pd.isna(own[0][0]) and pd.isna(own[0]).all():
        if rows.header.layout.needs_ids:
            raise InputError(f"its column of track ids is empty, so {NEVER_LINKED}")
        return []
    cluster = roles.animals[0].get("cluster")
    if cluster is not None and cluster not in roles.ids and rows.cells[cluster].nunique() > 1:
        own.insert(0, rows.ids(cluster))
    return own


def _values(
    rows: TableRows, roles: Roles, own: list[NDArray[Any]], options: Options, warnings: list[str]
) -> tuple[dict[str, Floats], str | None]:
    """Each role's numbers, for one animal after another, and the unit of time."""
    found: dict[str, list[Floats]] = {}
    times: dict[int, tuple[Floats, str | None] | None] = {}
    for where in roles.animals:
        numbers: dict[str, Floats] = {}
        lengths = []
        for role in ("x", "y", "z", "frame", "likelihood"):
            if role in where:
                numbers[role], unit = rows.numbers(where[role], role)
                lengths.append(unit or rows.header.names[where[role]].unit)
        if "y" in where and all(lengths[:2]) and lengths[0] != lengths[1]:
            x, y = (rows.header.names[where[axis]].text for axis in "xy")
            raise InputError(
                f"line {rows.header.line}: {x!r} and {y!r} differ in unit, which distorts angles; "
                "convert one, or choose others with --x and --y"
            )
        if "time" in where:
            if "frame" in numbers and np.isnan(numbers["frame"]).all():
                del numbers["frame"]
            column = where["time"]
            if column not in times:
                times[column] = _times(rows, column, own, numbers.get("frame"), options, warnings)
            if timed := times[column]:
                numbers["time"] = timed[0]
        elif "frame" not in where:
            numbers["frame"] = rows.counted_frames()
        for role, values in numbers.items():
            found.setdefault(role, []).append(values)
    spelt = {timed[1] for timed in times.values() if timed}
    whole = {role: parts for role, parts in found.items() if len(parts) == len(roles.animals)}
    if len(spelt) > 1 or not {"time", "frame"} & set(whole):
        raise InputError(f"line {rows.header.line}: its columns of time differ in unit; use one")
    joined = {role: np.concatenate(p) if len(p) > 1 else p[0] for role, p in whole.items()}
    return joined, next(iter(spelt), None)


def _times(
    rows: TableRows,
    column: int,
    own: list[NDArray[Any]],
    frame: Floats | None,
    options: Options,
    warnings: list[str],
) -> tuple[Floats, str | None] | None:
    """Times and their unit; None for clock times that are of no use beside the frames."""
    heading = unit_of(column, rows.table, rows.header, rows.first)
    cells = rows.cells[column]
    if not any(map(is_clock, first_words(cells))):
        times, unit = rows.numbers(column, "time")
        dated = "date" in rows.header.names[column].key and may_be_dates(times)
        return times, unit or heading or ("day" if dated else None)
    last_field = {"m:s": "s", "h:m": "min"}.get(re.sub(r"(.)\1", r"\1", heading or ""))
    if options.time_unit or any(cell.count(":") > 1 or "." in cell for cell in first_words(cells)):
        last_field = options.time_unit
    owner = reused_ids.joined_ids(own) if own else np.zeros(len(cells))
    try:
        times, unit = clock_times.read(cells, owner, last_field)
    except InputError as error:
        if frame is None or options.time_unit:
            raise
        warnings.append(f"only the frames were used, not the clock times: {error}")
        return None
    if frame is not None:
        order = np.lexsort((frame, pd.factorize(owner)[0]))
        lapse = np.diff(times[order])[np.diff(frame[order]) > 0]
        if (lapse == 0).sum() > 0.1 * len(lapse):
            warnings.append("only the frames were used, as the clock ticks more slowly than they")
            return None
    return times, unit


def _doubts(values: dict[str, Floats], roles: Roles, linked: bool) -> Iterator[str]:
    if "likelihood" in values:
        yield from low_scores(values["likelihood"][~np.isnan(values["x"])])
    if linked and len(roles.animals) == 1:
        return
    x, y = (values[axis].reshape(len(roles.animals), -1)[:2, :_LOOKED_AT] for axis in "xy")
    places = x + 1j * y
    if len(places) == 1:
        path = places[0, np.argsort(values.get("frame", values.get("time", x))[:_LOOKED_AT])]
        if time_order.is_scatter(path[~np.isnan(path)]):
            yield (
                "there are no ids, so the rows were taken as one track, but its points are "
                "scattered: if they are unlinked detections, link them in the tracking program"
            )
    elif _move_together(places):
        yield (
            f"{roles.labels[0]!r} and {roles.labels[1]!r} move together; if they are points on "
            "one animal, its turns are counted twice: choose one with --x and --y"
        )


def _move_together(places: NDArray[np.complex128]) -> bool:
    """Whether two tracks change their velocity alike, frame by frame."""
    changes = np.diff(places, n=2)
    first, second = changes[:, (np.abs(changes) > 0).all(axis=0)]
    return len(first) >= 20 and bool(np.cos(np.angle(first / second)).mean() > 0.6)
