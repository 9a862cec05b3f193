"""The tables of tracking programs: how each is recognised, and which columns it uses.

Only departures from the usual names are stated. To add a program, add a line to `LAYOUTS`.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from vjpsweep.core import limits
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.spots import Floats, Spots
from vjpsweep.tracks.tables.cell_values import is_quantity, to_number
from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name, key_of, usual, with_key
from vjpsweep.tracks.tables.delimited import Table
from vjpsweep.tracks.tables.header import Header, find_header
from vjpsweep.tracks.tables.pairs import ColumnPair
from vjpsweep.tracks.tables.track_ids import joined_ids

_MANUAL_KEYS = ("trackn", "slicen", "x", "y", "distance", "velocity", "pixelvalue")


def header_of(table: Table, options: Options) -> Header | None:
    """The table's header, with the layout of the program that wrote it."""
    return _deeplabcut(table) or _motive(table) or find_header(table, LAYOUTS, options)


def _has(required: str, one_of: str = "") -> Callable[[list[str]], bool]:
    """A test that a row has all the `required` keys, and any `one_of` the others."""
    all_keys, any_keys = set(required.split()), set(one_of.split())
    return lambda keys: all_keys <= set(keys) and not (any_keys and any_keys.isdisjoint(keys))


def _trackmate(names: list[Name]) -> Claims:
    """From version 7, rows of names and units follow the keys. Before it, time has no unit."""
    keys = ("trackid", "frame", "positiont", "positionx", "positiony")
    columns = {
        role: with_key(names, key)
        for role, key in zip(("track", "frame", "time", "x", "y"), keys, strict=True)
    }
    claims = {role: matches for role, matches in columns.items() if len(matches) == 1}
    # ID numbers the spots, and must not stand in for a missing TRACK_ID.
    return claims if columns["track"] else claims | {"track": []}


def _is_imaris(keys: list[str]) -> bool:
    typical = {"unit", "category", "collection"} & set(keys) or _has("time trackid id")(keys)
    return {"positionx", "positiony"} <= set(keys) and bool(typical)


def _imaris(names: list[Name]) -> Claims:
    """A bare `Time` counts frames from 1. `Time [s]` and `Birth [s]` are times."""

    def first(*keys: str, has_unit: bool = False) -> list[int]:
        return [i for i in with_key(names, *keys) if bool(names[i].unit) == has_unit][:1]

    return {
        "track": first("trackid", "parent"),
        "frame": first("timeindex", "frame", "time") or usual("frame", names),
        "time": first("time", "birth", has_unit=True),
    }


def _is_manual_tracking(keys: list[str]) -> bool:
    return {"trackn", "slicen"} <= set(keys) or _in_manual_order(keys)


def _in_manual_order(keys: list[str]) -> bool:
    return len(keys) in (7, 8) and all(
        key in ("", expected) for key, expected in zip(keys[-7:], _MANUAL_KEYS, strict=True)
    )


def _manual_tracking(names: list[Name]) -> Claims:
    """Seven columns, perhaps after a row number. Some versions of ImageJ head them `---`.

    Distance over velocity is not taken as the frame interval: it is 2 unless someone set it.
    """
    headed = all(name.key or name.text == "---" for name in names[-7:])
    if not (headed and _in_manual_order([name.key for name in names])):
        return {}
    return {role: [len(names) - 7 + i] for i, role in enumerate(("track", "frame", "x", "y"))}


def _mtrackj(names: list[Name]) -> Claims:
    """Track ids start again in each cluster."""
    return {"cluster": with_key(names, "cid")[:1]}


def _trackpy(names: list[Name]) -> Claims:
    """Saved with its index, a filtered table has `frame` twice."""
    return {"frame": with_key(names, "frame")[:1]}


def _is_cellprofiler(keys: list[str]) -> bool:
    return any("trackobjectslabel" in key for key in keys) or _has("imagenumber objectnumber")(keys)


def _cellprofiler(names: list[Name]) -> Claims:
    """`ImageNumber` counts frames. `ObjectNumber` starts again in each, and links nothing."""

    def containing(part: str) -> list[int]:
        return [i for i, name in enumerate(names) if part in name.key]

    image = with_key(names, "imagenumber")[:1]
    tracks = [i for i in usual("track", names) if names[i].key != "id"]
    return {
        "track": containing("trackobjectslabel") or tracks,
        "frame": usual("frame", names) or image,
        "x": usual("x", names) or containing("locationcenterx") or containing("areashapecenterx"),
        "y": usual("y", names) or containing("locationcentery") or containing("areashapecentery"),
        "image": image,
        "parent": containing("trackobjectsparentimagenumber")[:1],
        "age": containing("trackobjectslifetime")[:1],
    }


def _by_movie(spots: Spots, others: Mapping[str, Floats]) -> Spots:
    """CellProfiler numbers images on through all movies, but starts its labels again in each.

    A movie starts at an image if no object from there on has a parent before it.
    """
    image = others.get("image", spots.when)
    if "parent" in others:
        parent = np.where(others["parent"] > 0, others["parent"], np.inf)
    elif "age" in others:
        parent = np.where(others["age"] > 1, image - 1, np.inf)
    else:
        return spots
    earliest = pd.Series(parent).groupby(image).min()[::-1].cummin()[::-1]
    starts = earliest.index[earliest >= earliest.index]
    movie = np.searchsorted(starts, image, side="right")
    reused = pd.Series(movie).groupby(spots.track).nunique() > 1
    if not reused.any() or np.isinf(parent).all():
        return spots
    warning = (
        f"labels start again where no object has a parent, so this was read as {len(starts):,} "
        "movies, each with its own tracks"
    )
    track = joined_ids([movie, spots.track])
    return replace(spots, track=track, warnings=[*spots.warnings, warning])


def _trex(names: list[Name]) -> Claims:
    """A centroid, such as `X#wcentroid`, is taken before a bare `X`."""
    claims: Claims = {}
    for centroid in ("centroid", "pcentroid", "wcentroid"):  # the last is preferred
        for i, name in enumerate(names):
            role = name.key.removesuffix(centroid)
            if "#" in name.text and role in ("x", "y", "time", "frame"):
                claims[role] = [i]
    return claims


def _animalta(names: list[Name]) -> Claims:
    """`Ind` starts again in each arena, so a track is called `arena/ind`."""
    if any(names[i].key != "id" for i in usual("track", names)):
        return {}
    return {"track": with_key(names, "ind")[:1], "cluster": with_key(names, "arena")[:1]}


def _idtrackerai(names: list[Name]) -> Claims:
    """With one animal, its x and y are only numbered. Several animals make a usual wide table."""
    return {"x": with_key(names, "trajectories1"), "y": with_key(names, "trajectories2")}


def _is_idtrackerai(keys: list[str]) -> bool:
    return [key for key in keys if key not in ("", "time")] == ["trajectories1", "trajectories2"]


def _fasttrack(names: list[Name]) -> Claims:
    """`imageNumber` is the frame; `tBody` and the like are angles."""
    return {"frame": with_key(names, "imagenumber")[:1], "time": usual("time", names)}


# A row is given the first layout that recognises it.
LAYOUTS = (
    ColumnLayout(
        "TrackMate CSV", _has("positionx positiony positiont"), _trackmate, in_seconds=False
    ),
    ColumnLayout("Imaris", _is_imaris, _imaris, in_seconds=False),
    ColumnLayout("ImageJ Manual Tracking", _is_manual_tracking, _manual_tracking, in_seconds=False),
    ColumnLayout("MTrackJ table", _has("tid pid x y"), _mtrackj, in_seconds=False),
    ColumnLayout("MosaicSuite", _has("trajectory frame x y"), in_seconds=False),
    ColumnLayout("trackpy", _has("particle frame x y"), _trackpy),
    ColumnLayout("CellProfiler", _is_cellprofiler, _cellprofiler, amend=_by_movie),
    ColumnLayout("EthoVision", _has("trialtime recordingtime xcenter ycenter"), needs_ids=False),
    ColumnLayout("SLEAP", _has("frameidx instancescore"), needs_ids=False, score="score"),
    ColumnLayout("TRex", _has("", "xwcentroid xpcentroid"), _trex, needs_ids=False),
    ColumnLayout("idtracker.ai CSV", _is_idtrackerai, _idtrackerai, needs_ids=False),
    ColumnLayout("AnimalTA", _has("arena ind x y"), _animalta),
    ColumnLayout(
        "FastTrack", _has("imagenumber", "xbody xhead xtail"), _fasttrack, needs_ids=False
    ),
)
# These two have a header of several rows, and a function below that finds it.
_DEEPLABCUT = ColumnLayout(
    "DeepLabCut", columns=lambda names: {"frame": [0]}, in_seconds=False, needs_ids=False
)
_MOTIVE = ColumnLayout("Motive", needs_ids=False)


def _deeplabcut(table: Table) -> Header | None:
    """Rows headed scorer, individuals (if there are several), bodyparts and coords."""
    above: dict[str, int] = {}
    for line, coords in table.head.items():
        key = key_of(coords[0])
        if key == "coords" and "bodyparts" in above:
            break
        if key in ("individuals", "bodyparts"):
            above[key] = line
    else:
        return None
    animals = _filled(table.head.get(above.get("individuals", 0), []), len(coords))
    parts = _filled(table.head[above["bodyparts"]], len(coords))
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
    return Header(line, names, _DEEPLABCUT, pairs, line - min(above.values()))


def _filled(row: list[str], width: int) -> list[str]:
    """A spreadsheet may merge equal cells, which leaves all but the first empty."""
    cells = [""]
    for i in range(1, width):
        cells.append(row[i] if i < len(row) and row[i] else cells[-1])
    return cells


def _motive(table: Table) -> Header | None:
    """Rows of types, names and quantities, over `Frame,Time,X,Y,Z,...`.

    Rotations are headed X, Y and Z too. Markers are read only if there is no rigid body. The
    floor is X and Z, unless the export has Z up.
    """
    for previous, line in pairwise(list(table.head)[:12]):
        both = (table.head[at][: limits.TABLE_COLUMNS] for at in (line, previous))
        keys, quantities = ([key_of(cell) for cell in row] for row in both)
        if keys[0] == "frame" and "x" in keys and "position" in quantities and not quantities[0]:
            break
    else:
        return None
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
    order = "xyz" if _has_z_up(table, line, starts) else "xzy"
    pairs = []
    for start in starts:
        label = rows["name"][start]
        columns = {axis: start + i for i, axis in enumerate(order)}
        for i, axis in enumerate("xyz", start):
            names[i] = Name(f"{label} {axis}", key_of(label + axis), settings.get("lengthunits"))
        pairs.append(ColumnPair(columns, label, "centre"))
    return Header(line, names, _MOTIVE, pairs) if pairs else None


def _has_z_up(table: Table, line: int, starts: list[int]) -> bool:
    """Motive has Y up by default, and does not record a change. Then Z varies far less than Y."""
    rows = [*list(table.head.values())[-2:], *(row for row, _ in table.neighbours(line + 1))]
    spread = np.zeros(2)
    for start in starts:
        cells = (row[start + 1 : start + 3] for row in rows)
        places = [list(map(to_number, yz)) for yz in cells if sum(map(is_quantity, yz)) == 2]
        spread += np.ptp(places, axis=0) if places else 0
    return bool(spread[1] < spread[0] / 3)
