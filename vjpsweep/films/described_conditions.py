"""Compare conditions by the numbers that need no model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vjpsweep.films.conditions import Condition
from vjpsweep.films.description import ANGLE, FilmDescription, default_ruler, described_quantities
from vjpsweep.films.film_set import ListedFilm
from vjpsweep.films.pooling import FittedFilm, Record, pooled
from vjpsweep.films.problems import Screening


def grouped(
    conditions: Sequence[Condition], films: Sequence[FittedFilm]
) -> dict[str, list[FittedFilm]]:
    return {c.name: [each for each in films if each.listed.condition == c.name] for c in conditions}


def described_conditions(
    conditions: Sequence[Condition],
    films: Sequence[ListedFilm],
    screening: Screening,
    dt: float | None,
    failed: int,
    strides: Sequence[int] = (),
) -> Record:
    """The comparison with no model, at one ruler. `strides` are for the turn rate."""
    ruler = screening.ruler or default_ruler(*(each.film for each in films))
    units = sorted({each.film.length_unit for each in films})
    shown, described = described_quantities(units[0] if len(units) == 1 else "unit"), []
    for each in films:
        numbers = FilmDescription.of(each.film, ruler, screening.angle)
        by_stride = {"1": numbers.estimates}
        for every in strides:
            fewer = replace(numbers, film=each.film.thinned(every))
            if np.any(fewer.film.frames.lengths > 0) and not fewer.warnings:
                by_stride[str(every)] = {"turn_rate": fewer.turn_rate}
        record: Record = {
            "by_stride": by_stride,
            "lead": "turn_rate",
            "details": {},
            "model_fits": None,
        }
        record |= {"doubts": numbers.warnings, "warnings": numbers.limits}
        described.append(FittedFilm(each, record))
    summary = pooled(grouped(conditions, described), shown, "persistence_time", dt, failed)
    about = {"ruler": ruler, "angle": screening.angle or ANGLE, "quantities": summary["quantities"]}
    about["length_unit"] = units[0] if len(units) == 1 else "unit"
    return with_description(summary | {"description": about}, summary | {"description": about})


def with_description(summary: Record, described: Record) -> Record:
    """`summary`, in which each film, condition and ratio gains that of `described`."""

    def rows(record: Record) -> list[Record]:
        films = [film for condition in record["conditions"] for film in condition["films"]]
        return [*record["conditions"], *record["ratios"], *films]

    about = described["description"]
    for row, own in zip(rows(summary), rows(described), strict=True):
        keys = [*about["quantities"], *(["differences"] if "differences" in own else [])]
        row["description"] = {key: own[key] for key in keys} | {
            k: about[k] for k in ("ruler", "angle")
        }
        if row is not own and "doubts" in own:
            row["warnings"] += [each for each in own["doubts"] if each not in row["doubts"]]
    return summary | {"description": about}
