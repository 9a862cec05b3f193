"""Films' fits → each condition's estimates and their ratios, ready for JSON."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from vjpsweep.comparing.conditions import printable
from vjpsweep.comparing.films import Film
from vjpsweep.measures.between_films import LogMean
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
    means = {
        name: {q: LogMean.of([each.estimate(q) for each in group]) for q in quantities}
        for name, group in groups.items()
    }
    drifts = {name: _drift(group, lead) for name, group in groups.items()}
    first, *others = groups
    conditions = [
        {
            "name": name,
            **{q: _record(mean.estimate()) for q, mean in means[name].items()},
            "frame_rate": _by_frame_rate(drifts[name], lead),
            "films": [_film(each, quantities, lead) for each in group],
        }
        for name, group in groups.items()
    ]
    ratios = [
        {
            "name": name,
            "over": first,
            **{q: _record(means[name][q].over(means[first][q]).estimate()) for q in quantities},
            "frame_rate": _by_frame_rate(_ratios(drifts[name], drifts[first]), lead),
        }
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
        **{q: _record(fitted.estimate(q)) for q in quantities},
        "frame_rate": [
            {"every": int(stride), lead: _record(fitted.estimate(lead, stride))}
            for stride in fit["by_stride"]
        ],
        "resolves_tumbles": fit["resolves_tumbles"],
        "model_fits": fit["model_fits"],
        "status": "doubtful" if fit["doubts"] else "ok",
        "doubts": fit["doubts"],
        "warnings": [*film.warnings, *fit["warnings"]],
    }


def _drift(group: Sequence[FittedFilm], quantity: str) -> dict[str, LogMean]:
    """The mean at each stride that every film allows, so that all are of the same films."""
    strides = group[0].fit["by_stride"] if group else {}
    return {
        stride: LogMean.of([each.estimate(quantity, stride) for each in group])
        for stride in strides
        if all(stride in each.fit["by_stride"] for each in group)
    }


def _ratios(own: Mapping[str, LogMean], first: Mapping[str, LogMean]) -> dict[str, LogMean]:
    return {stride: mean.over(first[stride]) for stride, mean in own.items() if stride in first}


def _by_frame_rate(means: Mapping[str, LogMean], quantity: str) -> list[Record]:
    return [{"every": int(k), quantity: _record(mean.estimate())} for k, mean in means.items()]


def _limits(groups: Mapping[str, Sequence[FittedFilm]]) -> Iterator[str]:
    """What the films' number leaves out of the intervals."""
    if single := [name for name, group in groups.items() if len(group) == 1]:
        yield (
            f"{' and '.join(single)} {'has' if len(single) == 1 else 'each have'} only one film, "
            "so the intervals leave out the spread between films, which is often the larger part: "
            "films of one strain can differ twofold. Give three or more for each condition"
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
        for row in reversed(ratio["frame_rate"]):
            if not own["lower"] <= (coarse := row[lead]["estimate"]) <= own["upper"]:
                yield (
                    f"the ratio for {ratio['name']} goes from {own['estimate']:.3g} to "
                    f"{coarse:.3g}, outside its interval, when one frame in {row['every']} is "
                    "used; quote it with the frame interval, beside the ratio of persistence times"
                )
                break
