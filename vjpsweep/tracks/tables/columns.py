"""Find the column for each role, by the usual names or by those that the user gave."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from vjpsweep.core.errors import InputError, suggest
from vjpsweep.tracks import units
from vjpsweep.tracks.spots import Floats, Spots

Claims = dict[str, list[int]]  # for each role, the columns that could play it


def _axis(axis: str) -> tuple[str, ...]:
    words = ("position", "pos", "coord", "coordinate", "location")
    centres = ("centroid", "center", "centre", "locationcenter")
    return tuple(
        " ".join(f"{word}{axis} {axis}{word}" for word in tier) + extra
        for tier, extra in ((words, f" {axis}"), (centres, f" {axis}m"))
    )


# For each role, groups of names; a later group counts only if no name of an earlier one is there.
USUAL = {
    "track": (
        "track trackid trackn trackno tracknr tracknum tracknumber trackindex trackname tid "
        "trajectory trajectoryid trajectorynumber traj trajid particle particleid trackingid",
        "cell cellid cellno cellnumber object objectid bacterium individual",
        "tracklet trackletid tracklabel",
        "id",
        "animal animalid individualid identity fish fishid fly flyid worm wormid",
    ),
    "frame": (
        "frame frames frameid frameno framenr framenum framenumber frameindex frameidx timeindex",
        "slice slicen sliceno slicenr slicenumber timepoint timeframe",
        "timepointid timepointindex timepointno timepointnumber",
    ),
    "time": (
        "t time positiont post",
        "timestamp elapsedtime seconds",
        "trialtime",
        "recordingtime datetime clocktime timeofday",
    ),
    "x": _axis("x"),
    "y": _axis("y"),
    "z": _axis("z"),
}
# Names for the place along a line, in order of preference. They count only with no x and no y.
ALONG_A_LINE = ("position", "pos", "coordinate", "coord")


def key_of(text: str) -> str:
    return re.sub("[^a-z0-9]", "", text.lower())


class Name(NamedTuple):
    """A column's heading: `Time (ms)` has the key `time` and the unit `ms`."""

    text: str
    key: str
    unit: str | None

    @classmethod
    def of(cls, text: str) -> "Name":
        stem, unit = unicodedata.normalize("NFKC", text[:200]).lower(), None
        if parts := re.fullmatch(r"(.*?)[(\[](.*)[)\]]", stem):
            stem, unit = parts[1], parts[2].strip() or None
        elif parts := re.fullmatch(r"(.+?)(?:[ _]in)?[ _/.,-]+(\w+)\.?", stem):
            word = parts[2]
            if word in units.LENGTHS or units.seconds_in(word) or word in ("frame", "frames"):
                stem, unit = parts[1], word
        elif stem in ("timems", "timesec", "timemin", "seconds"):
            stem, unit = "time", stem.removeprefix("time")
        return cls(text, key_of(stem), unit)


@dataclass(frozen=True)
class ColumnLayout:
    """A program's table: how to recognise it, and where it departs from the usual names."""

    format: str
    recognises: Callable[[list[str]], bool] = lambda keys: True  # given the keys of a row
    columns: Callable[[list[Name]], Claims] = lambda names: {}  # these replace the usual claims
    in_seconds: bool = True  # whether a time with no unit is taken as seconds
    needs_ids: bool = True  # whether rows without track ids are detections, and not one track
    score: str = "likelihood"  # what stands for x in the name of a point's score
    # Corrects the spots, given the numbers of the layout's other roles.
    amend: Callable[[Spots, Mapping[str, Floats]], Spots] | None = None


def with_key(names: list[Name], *keys: str) -> list[int]:
    """The columns that have any of the keys, in the order of the keys."""
    return [i for key in keys for i, name in enumerate(names) if name.key == key]


def usual(role: str, names: list[Name]) -> list[int]:
    """The columns with the best claim to a role."""
    for group in USUAL[role]:
        keys = group.split()
        if matches := [i for i, name in enumerate(names) if name.key in keys]:
            if role == "time":
                return [i for i in matches if units.seconds_in(names[i].unit or "")] or matches
            return [i for i in matches if names[i].unit is None] or matches
    return []


def named(column: str | int, names: list[Name]) -> list[int]:
    """The columns that a user's name or number can mean."""
    if isinstance(column, str):
        wanted = Name.of(column.strip())
        tests: tuple[Callable[[Name], bool], ...] = (
            lambda name: name.text == wanted.text,
            lambda name: name.text.casefold() == wanted.text.casefold(),
            lambda name: bool(name.key) and name.key == wanted.key and wanted.unit is None,
        )
        if not is_numbered(column):
            matches = ([i for i, name in enumerate(names) if test(name)] for test in tests)
            return next(filter(None, matches), [])
    return [int(column) - 1] if 1 <= int(column) <= len(names) else []


def is_numbered(column: str | int) -> bool:
    return not isinstance(column, str) or re.fullmatch("[0-9]{1,9}", column.strip()) is not None


def only(role: str, column: str | int, names: list[Name]) -> int:
    """The one column that a user's name or number means."""
    matches = named(column, names)
    if not matches:
        hint = suggest(str(column), [name.text for name in names if name.text])
        if is_numbered(column):
            hint = f"use a number from 1 to {len(names)}"
        raise InputError(f"{role}: there is no column {column!r}; {hint}")
    return _single(role, matches, names)


def claims_in(names: list[Name], layout: ColumnLayout) -> Claims:
    """The columns that could play each role. The layout overrides the usual names."""
    claims = {role: usual(role, names) for role in USUAL} | layout.columns(names)
    if not (claims["x"] or claims["y"]):
        claims["x"] = next(filter(None, (with_key(names, key) for key in ALONG_A_LINE)), [])
    return claims


def assign(
    names: list[Name],
    layout: ColumnLayout,
    given: Mapping[str, str | int],
    are_equal: Callable[[list[int]], bool],
) -> dict[str, int]:
    """The column of each role that the table has. The user's choice overrides the layout's.

    Rivals for a role are refused, unless they `are_equal` in their units and their cells.
    """
    chosen = {role: only(role, column, names) for role, column in given.items()}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"one column is named twice among {', '.join(given)}; give each its own")
    for role, claims in claims_in(names, layout).items():
        free = [i for i in claims if i not in [chosen[taken] for taken in given]]
        if free and role not in given:
            has_one_unit = len({names[i].unit for i in free}) == 1
            are_copies = len(free) > 1 and has_one_unit and are_equal(free)
            chosen[role] = free[0] if are_copies else _single(role, free, names)
    return chosen


def _single(role: str, matches: list[int], names: list[Name]) -> int:
    if len(matches) > 1:
        rivals = " and ".join(f"{names[i].text!r} (column {i + 1})" for i in matches[:3])
        again = ", once for each if it takes both to name a track" if role == "track" else ""
        raise InputError(f"{rivals} could each be {role}; choose with --{role}{again}")
    return matches[0]
