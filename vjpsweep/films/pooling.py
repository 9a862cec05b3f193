"""Films' fits → each condition's estimates and their ratios, ready for JSON."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from vjpsweep.films.conditions import printable
from vjpsweep.films.films import Film
from vjpsweep.measures.between_films import geometric_mean, ratio_of_means
from vjpsweep.measures.resampling import Estimate

QUANTITIES = {
    "tumbles": ("rate", "reorientation_rate", "tumble_time", "persistence_time"),
    "turns": ("rate", "persistence_time"),
}
Record = dict[str, Any]


class FittedFilm(NamedTuple):
    film: Film
    fit: Record  # as `FilmTask` gives it

    def estimate(self, quantity: str, stride: str = "1") -> Estimate:
        return Estimate(*self.fit["by_stride"][stride][quantity])


def pooled(groups: Mapping[str, Sequence[FittedFilm]], model: str) -> Record:
    """Of each condition's films. The first condition is the one that ratios are over."""
    quantities = QUANTITIES[model]
    films = [each for group in groups.values() for each in group]
    unresolved = sum(each.fit["resolves_tumbles"] is False for each in films)
    lead = "reorientation_rate" if unresolved else "rate"
    first, *others = groups
    conditions = [
        {
            "name": name,
            **_combined(geometric_mean, [group], quantities, lead),
            "films": [_film(each, quantities, lead) for each in group],
        }
        for name, group in groups.items()
    ]
    ratios = [
        {"name": name, "over": first}
        | _combined(ratio_of_means, [groups[name], groups[first]], quantities, lead)
        for name in others
    ]
    warnings = list(_limits(groups))
    if unresolved:
        warnings.append(
            f"in {unresolved} of {len(films)} films the frames are too far apart, or the tumbles "
            "too few, to tell the rate from the tumble time, so use the reorientation rate"
        )
    warnings += _unsteady(ratios, lead)
    return {"lead": lead, "conditions": conditions, "ratios": ratios, "warnings": warnings}


def _record(estimate: Estimate) -> dict[str, float | None]:
    return {key: end if math.isfinite(end) else None for key, end in estimate._asdict().items()}


def _film(fitted: FittedFilm, quantities: Sequence[str], lead: str) -> Record:
    film, fit = fitted
    return {
        "file": printable(str(film.file)),
        **film.counts,
        "dt": film.filmed_dt,
        "fitted_dt": film.dt,
        **_combined(geometric_mean, [[fitted]], quantities, lead),
        "resolves_tumbles": fit["resolves_tumbles"],
        "model_fits": fit["model_fits"],
        "status": "doubtful" if fit["doubts"] else "ok",
        "doubts": fit["doubts"],
        "warnings": [*film.warnings, *fit["warnings"]],
    }


def _combined(
    combine: Callable[..., Estimate],
    groups: Sequence[Sequence[FittedFilm]],
    quantities: Sequence[str],
    lead: str,
) -> Record:
    """Each quantity; and `lead` at each stride that every film allows, so all are of one set."""

    def at(quantity: str, stride: str) -> Record:
        estimates = ([each.estimate(quantity, stride) for each in group] for group in groups)
        return _record(combine(*estimates))

    allowed = [set(each.fit["by_stride"]) for group in groups for each in group]
    strides = sorted(set.intersection(*allowed), key=int) if all(groups) else []
    by_stride = [{"every": int(stride), lead: at(lead, stride)} for stride in strides]
    return {quantity: at(quantity, "1") for quantity in quantities} | {"frame_rate": by_stride}


def _limits(groups: Mapping[str, Sequence[FittedFilm]]) -> Iterator[str]:
    """What the films' number leaves out of the intervals."""
    if single := [name for name, group in groups.items() if len(group) == 1]:
        yield (
            f"{' and '.join(single)} {'has' if len(single) == 1 else 'each have'} only one film, "
            "so the intervals leave out the spread between films, which is often the larger part: "
            "films of one strain can differ twofold. Give three or more for each condition"
        )
    if pairs := [name for name, group in groups.items() if len(group) == 2]:
        yield (
            "two films say little about the spread between films, so the intervals of "
            f"{' and '.join(pairs)} are wide; a third would narrow them greatly"
        )
    for name, group in groups.items():
        if short := sum(math.isnan(each.estimate("persistence_time").estimate) for each in group):
            yield (
                f"the persistence time of {name} leaves out {short} of its {len(group)} films, "
                "whose tracks are too short to have one"
            )


def _unsteady(ratios: Sequence[Record], lead: str) -> Iterator[str]:
    for ratio in ratios:
        own = ratio[lead]
        for row in ratio["frame_rate"]:
            coarse = row[lead]
            if _outside(coarse, own) and _outside(own, coarse):
                yield (
                    f"the ratio for {ratio['name']} goes from {own['estimate']:.3g} to "
                    f"{coarse['estimate']:.3g}, outside its interval, when one frame in "
                    f"{row['every']} is used; quote it with the frame interval, beside the ratio "
                    "of persistence times"
                )
                break


def _outside(value: Record, other: Record) -> bool:
    ends = other["lower"], value["estimate"], other["upper"]
    return None not in ends and not ends[0] <= ends[1] <= ends[2]
