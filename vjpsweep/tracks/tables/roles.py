"""The role of each column of a table, for one animal to a row or for several."""

import re
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.tables import columns, pairs
from vjpsweep.tracks.tables.cell_values import is_quantity
from vjpsweep.tracks.tables.delimited import Table
from vjpsweep.tracks.tables.header import PLAIN, Header
from vjpsweep.tracks.tables.pairs import ColumnPair
from vjpsweep.tracks.tables.paths import NEVER_LINKED, Trust, trust_in

_MEASURE = re.compile(
    "intensity|brightness|signal|quality|score|likelihood|snr|area|radius|diameter|size|mass|"
    "speed|velocity|direction|state|label|condition|treatment|channel|^(id|spotid|index|[dv]x)$"
)


class Roles(NamedTuple):
    animals: list[dict[str, int]]  # the column of each role, for each x and y
    labels: list[str]  # of the animals
    ids: list[int]  # the columns that together name a track
    may_count_rows: bool  # whether the ids may be no more than the numbers of the rows
    warnings: list[str]


def roles_in(table: Table, header: Header, rows: dict[int, list[str]], options: Options) -> Roles:
    """`rows` are the first rows of data."""
    names, layout = header.names, header.layout
    given = [columns.only("track", column, names) for column in options.tracks]
    if len(set(given)) < len(given):
        raise InputError("track: one column is named twice; give each once")
    claims = columns.claims_in(names, layout)
    ids = given or claims["track"]
    may_count_rows = not given and layout is PLAIN and _all_differ(ids, header, rows)
    has_ids = not may_count_rows and any(trust_in(names[i]) < Trust.FILM for i in ids)

    keys = [name.key for name in names]
    if {"spotsourceid", "spottargetid"} <= set(keys) and not (claims["x"] or options.x):
        raise InputError("is a table of links, not of positions; export the table of spots")
    # Roles that no column plays, whatever its name.
    unplayed = {role for role, claimed in layout.columns(names).items() if not claimed}
    if options.row_order:
        unplayed |= {"time", "frame"}
        timeless: columns.Claims = layout.columns(names) | {"time": [], "frame": []}
        layout = replace(layout, columns=lambda _: timeless)

    all_pairs = header.parts or pairs.find(names, table.head.get(header.line - 1, []))
    chosen, warnings = _chosen(
        all_pairs, header, options, has_ids, bool(claims["x"] and claims["y"])
    )
    if chosen or not (has_ids or options.x or options.y):
        warnings += _left_out(header, all_pairs, chosen, options.body_part)
    animals = [dict(pair.columns) for pair in chosen] or [{}]
    for role in ("time", "frame", "z"):
        if len(claims[role]) == len(animals) > 1:  # as in t,x,y,t,x,y
            for where, column in zip(animals, claims[role], strict=True):
                where[role] = column
        settled = role in options.columns or role in unplayed
        if settled or not all(role in where for where in animals):
            animals = [{key: i for key, i in where.items() if key != role} for where in animals]
    numbered = {role: i + 1 for role, i in animals[0].items()}
    shared = columns.assign(
        names, layout, numbered | options.columns, partial(table.are_equal, min(rows))
    )
    if not {"time", "frame"} & set(shared) and "date" in keys and not options.row_order:
        shared["time"] = keys.index("date")
    ids = given or ([shared["track"]] if "track" in shared else [])
    if options.on_a_line:
        shared = {role: column for role, column in shared.items() if role not in ("y", "z")}
    elif "x" in shared and "y" not in shared:
        spare = [i for i in range(len(names)) if i not in {*shared.values(), *ids}]
        # A kymograph's table has its times and places again, in another unit.
        units = {names[shared[role]].unit for role in ("x", "time") if role in shared}
        again = columns.with_key(names, "t", "time", *columns.ALONG_A_LINE)
        spare = [i for i in spare if i not in again or names[i].unit in units]
        if "z" in shared or any(_may_be_y(i, header, rows) for i in spare):
            raise InputError(
                f"{_place(header)}has no column for y; name it with --y, or give --y none for "
                "tracks along a line"
            )
    if "x" not in shared:
        raise InputError(f"{_place(header)}has no column for x; name it with --x")
    if not ids and layout.needs_ids:
        raise InputError(f"{_place(header)}has no column of track ids, so {NEVER_LINKED}")
    wide = any(pair.label for pair in all_pairs) or len(animals) > 1
    if not (options.row_order or wide or {"time", "frame"} & set(shared)):
        # Rows are frames only if no other column could hold ids or times.
        others = [name for i, name in enumerate(names) if i not in shared.values() and name.text]
        if ids or others or not _place(header):
            raise InputError(
                f"{_place(header)}has no column of times or frames; name one with --time or "
                "--frame, or give --row-order if the rows of each track are its successive frames"
            )
    if len(animals) == 1:
        shared = _marks(shared["x"], header) | shared

    labels = [pair.label for pair in chosen]
    if len(set(labels)) < len(animals) or not all(labels):
        labels = [str(number + 1) for number in range(len(animals))]
    return Roles([shared | where for where in animals], labels, ids, may_count_rows, warnings)


def _chosen(
    all_pairs: list[ColumnPair], header: Header, options: Options, has_ids: bool, has_usual: bool
) -> tuple[list[ColumnPair], list[str]]:
    """The pairs of x and y to read; none if the usual names or the user's settle it."""
    part = options.body_part
    if options.x is not None or options.y is not None:
        if part is not None:
            raise InputError("body_part: --x and --y choose the columns too; give one or the other")
        return [], []
    if header.parts:
        return pairs.of_part(all_pairs, part), []
    if part is None and has_usual and (has_ids or header.layout is not PLAIN):
        return [], []
    posed = any("likelihood" in pair.columns for pair in all_pairs) and not pairs.are_numbered(
        all_pairs
    )
    one_body = has_ids or header.layout is not PLAIN
    chosen = pairs.choose(all_pairs, part, one_body)
    if part is not None or (header.layout is not PLAIN and len(chosen) == 1):
        return chosen, []
    if has_usual and len(chosen) < 2:
        return [], []
    if posed and pairs.naming_warnings(chosen):
        return pairs.of_part(chosen, None), []
    return chosen, pairs.naming_warnings(chosen)


def _left_out(
    header: Header, all_pairs: list[ColumnPair], chosen: list[ColumnPair], body_part: str | None
) -> list[str]:
    """A warning, if an animal may have been passed over for lack of its x or its y."""
    halves = pairs.unmatched(header.names, all_pairs)
    if not chosen:  # the usual x and y are read
        halves = [half for half in halves if half.label and pairs.are_numbered([half])]
    elif body_part is not None:
        key, part = columns.key_of(body_part), chosen[0].part
        halves = [half for half in halves if half.part == part or key in columns.key_of(half.label)]
    if not halves:
        return []
    listed = ", ".join(
        f"{half.heading!r} (column {i + 1})" for half in halves[:8] for i in half.columns.values()
    )
    return [
        f"line {header.line}: left out {listed}, for lack of a matching x or y; if an animal is "
        "missing, give it two columns whose names differ only by x and y"
    ]


def _marks(x: int, header: Header) -> dict[str, int]:
    """The columns that say how far the points in column `x` can be trusted."""
    keys = [name.key for name in header.names]
    wanted = {"likelihood": keys[x].removesuffix("x") + header.layout.score, "missing": "missing"}
    marks = {role: keys.index(key) for role, key in wanted.items() if key in keys}
    if header.layout is PLAIN:
        marks.pop("likelihood", None)  # whose scale is unknown
    return marks


def _may_be_y(column: int, header: Header, rows: dict[int, list[str]]) -> bool:
    """Whether it holds numbers, and its name does not show them to be something else."""
    name = header.names[column]
    if not any(is_quantity(row[column]) for row in rows.values() if column < len(row)):
        return False
    if not name.text:  # a first column with no name numbers the rows
        return column > 0
    return not (trust_in(name) is Trust.FILM or _MEASURE.search(name.key))


def _all_differ(ids: list[int], header: Header, rows: dict[int, list[str]]) -> bool:
    if len(ids) != 1 or header.names[ids[0]].key != "id":
        return False
    return len({row[ids[0]] for row in rows.values() if ids[0] < len(row)}) == len(rows) > 2


def _place(header: Header) -> str:
    return f"line {header.line}: " if any(name.text for name in header.names) else ""
