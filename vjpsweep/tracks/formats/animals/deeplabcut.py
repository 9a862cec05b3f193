"""DeepLabCut's CSV: rows headed scorer, individuals (if several), bodyparts and coords."""

from vjpsweep.tracks.tables.columns import ColumnLayout, Name, key_of
from vjpsweep.tracks.tables.header import Header
from vjpsweep.tracks.tables.pairs import ColumnPair
from vjpsweep.tracks.text.delimited import Table

LAYOUT = ColumnLayout("DeepLabCut", lambda keys: True, lambda names: {"frame": 0}, needs_ids=False)


def find_header(table: Table) -> Header | None:
    above: dict[str, tuple[int, list[str]]] = {}
    for line, row in table.head.items():
        key = key_of(row[0])
        if key == "coords" and "bodyparts" in above:
            return _header(line, row, above)
        if key in ("scorer", "individuals", "bodyparts"):
            above[key] = line, row
    return None


def _header(line: int, coords: list[str], above: dict[str, tuple[int, list[str]]]) -> Header:
    animals, parts = (
        _filled(above.get(key, (0, []))[1], len(coords)) for key in ("individuals", "bodyparts")
    )
    points: dict[tuple[str, str], dict[str, int]] = {}
    for i, cell in enumerate(coords):
        if cell.lower() in ("x", "y", "z", "likelihood"):
            points.setdefault((animals[i], parts[i]), {})[cell.lower()] = i
    pairs = [
        ColumnPair(columns, animal, part)
        for (animal, part), columns in points.items()
        if {"x", "y"} <= set(columns)
    ]
    texts = ["_".join(filter(None, cells)) for cells in zip(animals, parts, coords, strict=True)]
    names = [Name(text, key_of(text), None) for text in ["frame", *texts[1:]]]
    top = min(number for key, (number, _) in above.items() if key != "scorer")
    return Header(line, names, LAYOUT, pairs, line - top)


def _filled(row: list[str], width: int) -> list[str]:
    """A spreadsheet may merge equal cells, which leaves all but the first empty."""
    cells = [""]
    for i in range(1, width):
        cells.append(row[i] if i < len(row) and row[i] else cells[-1])
    return cells
