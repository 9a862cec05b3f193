"""Read the films of every condition, and bring them to one frame interval if they allow it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from vjpsweep.core.errors import InputError, one_line
from vjpsweep.films.conditions import Condition, printable
from vjpsweep.films.description import default_ruler
from vjpsweep.films.film import Film, check_size
from vjpsweep.films.preparation import film_summary, film_to_describe, film_to_fit
from vjpsweep.films.problems import Screening
from vjpsweep.films.request import FitRequest
from vjpsweep.tracks import reader

LEAST_ANGLES = 10
SAME_INTERVAL = 0.02  # the share by which intervals may differ and count as one
_MOST_MULTIPLES = 3  # of the longest interval; a common one past that wastes too many frames


class ListedFilm(NamedTuple):
    """One film of a condition."""

    condition: str
    file: Path
    film: Film  # with frames dropped, if others are coarser
    filmed_dt: float  # seconds
    read: dict[str, Any]  # the file's own tracks and points, and what was set aside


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
    request: FitRequest | Screening,
    say: Callable[[str], None],
) -> tuple[list[ListedFilm], list[FailedFilm]]:
    """The films that can be fitted, and those that cannot. `options` are the reader's."""
    films, failed = [], []
    for condition in conditions:
        for file in condition.files:
            say(f"Reading {printable(file.name)}")
            try:
                films.append(_read(condition, file, options, request))
            except Exception as error:  # one file's fault must not cost the others
                known = isinstance(error, InputError)
                reason = str(error) if known else f"cannot be read ({one_line(error)})"
                failed.append(FailedFilm.of(condition.name, file, reason))
    return films, failed


def _read(
    condition: Condition, file: Path, options: Mapping[str, Any], request: FitRequest | Screening
) -> ListedFilm:
    read = reader.read(file, dt=condition.dt, **options)
    if isinstance(request, Screening):
        film, screening = film_to_describe(read, request, "command"), request
    else:
        film, screening = film_to_fit(read, request), request.screening
        check_size(film.observations(request.film_model.model), LEAST_ANGLES)
    default_ruler(film)  # which refuses a film in which nothing moves
    summary = film_summary(read, film, screening)
    kept = {key: summary[key] for key in ("tracks", "points", "set_aside", "problems", "options")}
    return ListedFilm(condition.name, file, film, read.require_dt(), kept)


def without_copies(films: Sequence[ListedFilm]) -> tuple[list[ListedFilm], list[str]]:
    """The films, and warnings. A copy is no replicate, and would narrow the intervals."""
    kept: dict[tuple[str, str], ListedFilm] = {}
    firsts: dict[str, ListedFilm] = {}
    warnings = []
    for listed in films:
        twin = kept.setdefault((listed.condition, listed.film.digest), listed)
        first = firsts.setdefault(listed.film.digest, listed)
        if twin is not listed:
            warnings.append(f"{listed.file} has the same tracks as {twin.file}, so it is left out")
        elif first is not listed:
            warnings.append(
                f"{listed.file} has the same tracks as {first.file}, so {listed.condition} and "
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


def at_one_interval(
    films: Sequence[ListedFilm],
) -> tuple[list[ListedFilm], float | None, list[str]]:
    """The films as they are to be fitted, the interval that they share, and any warning."""
    common = common_interval([listed.film.dt for listed in films])
    if common is None:
        warning = (
            f"{_intervals(films)}, which have no near multiple in common. A finer film counts "
            "more turns, so the rates are not comparable; compare persistence times, or film "
            "again at one interval"
        )
        return list(films), None, [warning]
    steps = [round(common / listed.film.dt) for listed in films]
    if max(steps) == 1:
        return list(films), common, []
    coarse = [
        listed._replace(film=listed.film.thinned(every))
        for listed, every in zip(films, steps, strict=True)
    ]
    warning = (
        f"{_intervals(films)}. A finer film counts more turns, so frames were dropped to fit all "
        f"at {common:.4g} s"
    )
    return coarse, common, [warning]


def _intervals(films: Sequence[ListedFilm]) -> str:
    by_condition: dict[str, dict[str, None]] = {}
    for listed in films:
        by_condition.setdefault(listed.condition, {})[f"{listed.film.dt:.4g}"] = None
    text = "; ".join(f"{name} at {', '.join(dts)} s" for name, dts in by_condition.items())
    return f"the films have different frame intervals ({text})"
