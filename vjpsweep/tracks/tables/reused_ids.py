"""Ids that start again in each film or arena, and the columns that tell their tracks apart."""

import re
from collections.abc import Collection, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vjpsweep.tracks.spots import Floats, Integers, Mask
from vjpsweep.tracks.tables.columns import Name
from vjpsweep.tracks.text.cell_values import is_number
from vjpsweep.tracks.text.delimited import Table

ALL_UP_TO = 50_000  # spots; of more, the evidence comes from a sample of the tracks
_SAMPLE = 50  # tracks
_FEW = 12  # values in a column that names films, if they are not in blocks
_NAMED = "(?:metadata|image)?(?:{})(?:id|no|nr|n|num|number|name|index|idx|path)?"
_FILMS = _NAMED.format(
    "movie|film|video|clip|file|recording|arena|well|dish|plate|chamber|field|fov|fieldofview|"
    "site|scene|series|stack|experiment|exp|trial|replicate|rep|session|dataset|sample"
)
_GROUPS = _NAMED.format("condition|treatment|strain|genotype|group|position|roi|run|source|image|")


class Trust(IntEnum):
    """How far a column's name suggests that it tells films apart."""

    NONE = 0
    SOME = 1
    FILM = 2


class TimedPlaces(NamedTuple):
    """Spots with a time and a position, which is x + iy."""

    when: Floats
    place: NDArray[np.complex128]

    def steps(self, owner: Integers) -> tuple[Integers, Integers]:
        """The two ends of each step, if `owner` says whose each spot is."""
        order = np.lexsort((self.when, owner))
        same = np.diff(owner[order]) == 0
        return order[:-1][same], order[1:][same]

    def clashes(self, start: Integers, end: Integers) -> Mask:
        return (self.when[start] == self.when[end]) & (self.place[start] != self.place[end])

    def lengths(self, start: Integers, end: Integers) -> Floats:
        return np.abs(self.place[end] - self.place[start])


def trust_in(name: Name) -> Trust:
    if re.fullmatch(_FILMS, name.key):
        return Trust.FILM
    return Trust.SOME if name.key and re.fullmatch(_GROUPS, name.key) else Trust.NONE


def candidates(
    table: Table, names: list[Name], rows: dict[int, list[str]], used: Collection[int], clash: bool
) -> dict[int, Trust]:
    """Columns that may name films, the likeliest first, judged by name and by a few rows.

    `clash` is whether the first `rows` already have a track in two places at once.
    """
    spare = [i for i in range(len(names)) if i not in used]
    sample = table.neighbours(min(rows)) if spare else []
    found = {}
    for i in spare:
        cells = [(a[i], b[i]) for a, b in sample if i < min(len(a), len(b))]
        values = {cell for both in cells for cell in both} - {""}
        numbers = filter(is_number, values)
        likely = sum(a == b for a, b in cells) >= 0.7 * len(cells)  # in blocks
        if len(values) <= _FEW:
            likely = len(values) > 1 and (likely or clash or not any(numbers))
        elif likely:  # unless it is a measure of each track
            likely = not any(re.search("[.,]0*[1-9]", cell) for cell in numbers)
        if (trust := trust_in(names[i])) or likely:
            found[i] = trust
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def sampled(
    track: NDArray[Any], x: Floats, y: Floats, when: Floats
) -> tuple[Integers, TimedPlaces]:
    """The usable spots of all tracks, or of some from all through a long file."""
    if len(track) <= ALL_UP_TO:
        rows = np.arange(len(track))
    else:
        starts = np.flatnonzero(np.concatenate([[True], track[1:] != track[:-1]]))  # of blocks
        wanted = pd.Index(track[starts]).isin(track[:: len(track) // _SAMPLE])
        rows = np.flatnonzero(wanted.repeat(np.diff(starts, append=len(track))))
    rows = rows[~np.isnan(x[rows] + y[rows] + when[rows]) & pd.notna(track[rows])]
    return rows, TimedPlaces(when[rows], x[rows] + 1j * y[rows])


def separates(
    track: Integers, value: Integers, path: TimedPlaces, trust: Trust, clashes: bool
) -> bool:
    """Whether spots of one `track` that differ in `value` are of different animals.

    They are if they share frames (where `clashes` count), or if the track leaps as the value
    changes. For a column named as films are, it is enough that the value never comes back.
    """
    group = combined(track, value)
    tracks, groups = len(pd.unique(track)), group.max(initial=-1) + 1
    if groups == tracks or len(track) < 2 * groups:
        return False
    joined, parted = path.steps(track), path.steps(group)
    if before := int(path.clashes(*joined).sum()):
        if not clashes:
            return False
        after = path.clashes(*parted).sum()
        if trust and after <= 0.75 * before:  # another column may part the rest
            return True
        if after <= 0.05 * before and before >= 0.02 * len(track) and _unbroken(path, *parted):
            return True
    change = value[joined[0]] != value[joined[1]]
    if trust is Trust.FILM and change.sum() == groups - tracks:
        return True
    leap = np.median(path.lengths(*joined)[change])
    return bool(leap > 2 * np.quantile(path.lengths(*parted), 0.99))


def links(value: Integers, path: TimedPlaces) -> bool:
    """Whether a column could be the track ids of spots that seem unlinked."""
    if len(value) < 3 * len(pd.unique(value)):
        return False
    own, everyone = path.steps(value), path.steps(np.zeros_like(value))
    apart = path.lengths(*everyone)[path.clashes(*everyone)]
    if not len(apart) or path.clashes(*own).mean() > 0.02:
        return False
    return bool(np.quantile(path.lengths(*own), 0.9) < np.median(apart))


def combined(first: Integers, second: Integers) -> Integers:
    """A code from 0 for each pair of codes."""
    return pd.factorize(first * (second.max(initial=0) + 2) + second)[0]


def joined_ids(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Ids such as `film/track`, which are missing where any part is."""
    if len(parts) == 1:
        return parts[0]
    codes = np.zeros(len(parts[0]), dtype=np.int64)
    for part in parts:
        codes = combined(codes, pd.factorize(part)[0] + 1)
    firsts = np.unique(codes, return_index=True)[1]
    ids = [_joined(row) for row in zip(*(part[firsts] for part in parts), strict=True)]
    return np.array(ids, dtype=object)[codes]


def _joined(parts: tuple[Any, ...]) -> str | None:
    if any(pd.isna(part) for part in parts) or parts[-1] in (-1, "-1"):  # in no track
        return None
    return "/".join(f"{part:.15g}" if isinstance(part, float) else str(part) for part in parts)


def _unbroken(path: TimedPlaces, start: Integers, end: Integers) -> bool:
    lapse = path.when[end] - path.when[start]
    lapse = lapse[lapse > 0]
    return bool(len(lapse) and (lapse < 1.6 * np.quantile(lapse, 0.1)).mean() >= 0.7)
