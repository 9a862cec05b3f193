"""OptiTrack Motive's CSV: rows of types, names and quantities over `Frame,Time,X,Y,Z,...`.

Rotations are headed X, Y and Z too. Markers are read only if there is no rigid body.
"""

from itertools import pairwise

from vjpsweep.tracks.tables.columns import ColumnLayout, Name, key_of
from vjpsweep.tracks.tables.header import Header
from vjpsweep.tracks.tables.pairs import ColumnPair
from vjpsweep.tracks.text.delimited import Table

LAYOUT = ColumnLayout("Motive", lambda keys: True, seconds_by_default=True, needs_ids=False)


def find_header(table: Table) -> Header | None:
    lines = list(table.head)[:12]
    for above, line in pairwise(lines):
        keys, over = ([key_of(cell) for cell in table.head[at]] for at in (line, above))
        if keys[0] == "frame" and "x" in keys and "position" in over and not over[0]:
            return _header(table, line, over)
    return None


def _header(table: Table, line: int, quantities: list[str]) -> Header | None:
    axes = table.cells_of(line)
    above = [row for at, row in table.head.items() if at < line]
    rows = {key_of("".join(row[:2])): row + [""] * len(axes) for row in above}
    if "name" not in rows:
        return None
    settings = {key_of(key): value for key, value in pairwise(above[0])}
    kinds = [key_of(cell) for cell in rows.get("type", [""] * len(axes))]
    starts = [
        i
        for i, quantity in enumerate(quantities)
        if quantity == "position" and [cell.lower() for cell in axes[i : i + 3]] == ["x", "y", "z"]
    ]
    for kind in ("rigidbody", "marker"):
        starts = [i for i in starts if kinds[i] == kind] or starts
    names = [Name.of(cell if i < 2 else "") for i, cell in enumerate(axes)]
    pairs = []
    for start in starts:
        label = rows["name"][start]
        columns = {axis: start + i for i, axis in enumerate("xyz")}
        for axis, i in columns.items():
            names[i] = Name(f"{label} {axis}", key_of(label + axis), settings.get("lengthunits"))
        pairs.append(ColumnPair(columns, label, "centre"))
    return Header(line, names, LAYOUT, pairs) if pairs else None
