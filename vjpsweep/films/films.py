"""Read the films of every condition, and bring them to one frame interval if they allow it."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vjpsweep.core.angles import angle_count, moving_pieces
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError, one_line
from vjpsweep.films.conditions import Condition, printable
from vjpsweep.tracks import reader

LEAST_ANGLES = 10
SAME_INTERVAL = 0.02  # the share by which intervals may differ and count as one
_MOST_MULTIPLES = 3  # of the longest interval; a common one past that wastes too many frames


@dataclass(frozen=True, eq=False)
class Film:
    condition: str
    file: Path
    tracks: tuple[Array, ...]  # over (frame, 2), with a row of NaN for a missing frame
    filmed_dt: float  # seconds
    counts: dict[str, int]  # the file's own tracks and points
    warnings: list[str]  # the reader's
    every: int = 1  # `tracks` has one frame in this many

    @property
    def dt(self) -> float:
        """Seconds between the frames of `tracks`."""
        return self.every * self.filmed_dt

    @cached_property
    def digest(self) -> str:
        """Of the positions alone, so that it outlasts a change of the file's name or format."""
        found = hashlib.sha256(repr([len(track) for track in self.tracks]).encode())
        for track in self.tracks:
            found.update(np.where(np.isnan(track), np.inf, track).astype("<f8").tobytes())
        return found.hexdigest()


class FailedFilm(NamedTuple):
    condition: str
    file: str
    message: str  # begins with the file

    @classmethod
    def of(cls, condition: str, file: Path, reason: str) -> "FailedFilm":
        message = f"{file}: {reason.removeprefix(f'{file}: ')}"
        return cls(condition, printable(str(file)), printable(message))


def read_films(
    conditions: Sequence[Condition],
    options: Mapping[str, Any],
    whole: bool,
    say: Callable[[str], None],
) -> tuple[list[Film], list[FailedFilm]]:
    """`whole` is whether the model takes tracks uncut, and so needs fewer of the warnings."""
    films, failed = [], []
    for condition in conditions:
        for file in condition.files:
            say(f"Reading {printable(file.name)}")
            try:
                films.append(_read(condition, file, options, whole))
            except Exception as error:  # one file's fault must not cost the others
                known = isinstance(error, InputError)
                reason = str(error) if known else f"cannot be read ({one_line(error)})"
                failed.append(FailedFilm.of(condition.name, file, reason))
    return films, failed


def _read(condition: Condition, file: Path, options: Mapping[str, Any], whole: bool) -> Film:
    found = reader.read(file, dt=condition.dt, **options)
    dt = found.require_dt()
    tracks = tuple(track.positions for track in found.uncut_tracks(planar=True).values())
    if (count := angle_count(moving_pieces(tracks))) < LEAST_ANGLES:
        raise InputError(
            f"the tracks have {count} angles; give {LEAST_ANGLES} or more, "
            "each from three moving frames in a row"
        )
    counts = {"tracks": found.tracks, "points": found.points}
    warnings = found.uncut_warnings if whole else found.warnings
    return Film(condition.name, file, tracks, dt, counts, warnings)


def without_copies(films: Sequence[Film]) -> tuple[list[Film], list[str]]:
    """The films, and warnings. A copy is no replicate, and would narrow the intervals."""
    kept: dict[tuple[str, str], Film] = {}
    firsts: dict[str, Film] = {}
    warnings = []
    for film in films:
        twin = kept.setdefault((film.condition, film.digest), film)
        first = firsts.setdefault(film.digest, film)
        if twin is not film:
            warnings.append(f"{film.file} has the same tracks as {twin.file}, so it is left out")
        elif first is not film:
            warnings.append(
                f"{film.file} has the same tracks as {first.file}, so {film.condition} and "
                f"{first.condition} are not independent, as the intervals assume"
            )
    return list(kept.values()), [printable(warning) for warning in warnings]


def common_interval(intervals: Sequence[float]) -> float | None:
    """The shortest that is a whole multiple of each, unless it is far longer than all."""
    for multiple in range(1, _MOST_MULTIPLES + 1):
        common = multiple * max(intervals)
        if all(abs(round(common / dt) * dt / common - 1) <= SAME_INTERVAL for dt in intervals):
            return common
    return None


def at_one_interval(films: Sequence[Film]) -> tuple[list[Film], float | None, list[str]]:
    """The films as they are to be fitted, the interval that they share, and any warning."""
    common = common_interval([film.filmed_dt for film in films])
    if common is None:
        warning = (
            f"{_intervals(films)}, which have no near multiple in common. A finer film counts "
            "more turns, so the rates are not comparable; compare persistence times, or film "
            "again at one interval"
        )
        return list(films), None, [warning]
    steps = [round(common / film.filmed_dt) for film in films]
    if max(steps) == 1:
        return list(films), common, []
    coarse = [
        replace(film, tracks=tuple(track[::every] for track in film.tracks), every=every)
        for film, every in zip(films, steps, strict=True)
    ]
    warning = (
        f"{_intervals(films)}. A finer film counts more turns, so frames were dropped to fit all "
        f"at {common:.4g} s"
    )
    return coarse, common, [warning]


def _intervals(films: Sequence[Film]) -> str:
    by_condition: dict[str, dict[str, None]] = {}
    for film in films:
        by_condition.setdefault(film.condition, {})[f"{film.filmed_dt:.4g}"] = None
    listed = "; ".join(f"{name} at {', '.join(dts)} s" for name, dts in by_condition.items())
    return f"the films have different frame intervals ({listed})"
