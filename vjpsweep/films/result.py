"""What all results of films have in common, and the result of `describe`.

A result's JSON has its fields in order, but for those that are `NotInJson`, and optional ones that
are None. The entries of a field that is `Inline` stand beside the others.
"""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from vjpsweep.core.finding import Interface, worded
from vjpsweep.core.quantity import Quantity
from vjpsweep.films.description import FilmDescription
from vjpsweep.films.film import Film
from vjpsweep.films.problems import Screening
from vjpsweep.track_stats.resampling import Estimate
from vjpsweep.track_stats.shared_motion import shares_direction
from vjpsweep.tracks.result import Tracks

T = TypeVar("T")
_AS_GIVEN = GetPydanticSchema(lambda _, handler: handler.generate_schema(object))

Inline = Annotated[T, "inline"]
NotInJson = Annotated[T, _AS_GIVEN, Field(exclude=True)]
Estimates = dict[str, Annotated[Estimate, _AS_GIVEN, PlainSerializer(Estimate.as_json)]]
Number = Annotated[float, PlainSerializer(lambda value: None if math.isnan(value) else value)]
Status = Literal["ok", "doubtful"]


class Result(BaseModel):
    """A result, or a part of one. `model_dump()` gives its JSON."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", protected_namespaces=(), defer_build=True
    )

    @model_serializer(mode="wrap")
    def _as_json(self, dump: SerializerFunctionWrapHandler) -> dict[str, object]:
        fields = dump(self)
        entries: dict[str, object] = {}
        for name, value in fields.items():
            field = type(self).model_fields[name]
            if value is not None or field.is_required():
                own = value if "inline" in field.metadata else {name: value}
                entries |= own if name == "estimates" else beside(own, fields.get("estimates", ()))
        return entries


def beside(entries: Mapping[str, T], parameters: Collection[str]) -> dict[str, T]:
    """A parameter keeps its name, so an entry of ours with that name gains an underscore."""
    return {f"{key}_" if key in parameters else key: value for key, value in entries.items()}


class NamedProblem(Result):
    kind: str
    message: str
    biases: bool  # whether it can still bias a reported number


class FileSummary(Result):
    """What was read of a file, and what was used of that."""

    file: NotInJson[str]
    format: str
    tracks: int
    points: int
    dt: float
    pieces: int
    points_kept: int
    set_aside: dict[str, int]  # points, by reason
    warnings: list[str]  # the reader's; in the JSON, the whole result's take their place
    problems: list[NamedProblem]
    options: dict[str, object]
    less_mean_step: NotInJson[bool] = False  # whether the persistence time is of motion about it

    @classmethod
    def of(cls, read: Tracks, film: Film, screening: Screening, interface: Interface) -> Self:
        summary = read.summary()
        aside = {reason: len(points) for reason, points in film.set_aside.items()}
        summary["points_kept"] -= sum(aside.values())
        summary["set_aside"] |= aside
        problems = [
            NamedProblem(
                kind=each.kind, message=worded(each.message, interface), biases=each.biases
            )
            for each in film.problems
        ]
        options = screening.model_dump(exclude={"ruler", "angle"}, exclude_defaults=True)
        less_mean = shares_direction(film.frames)
        return cls(
            file=read.file, **summary, problems=problems, options=options, less_mean_step=less_mean
        )


class ModelFreeNumbers(Result):
    """The numbers of one film that need no model."""

    estimates: Inline[Estimates]
    ruler: float
    angle: float
    turns_counted: int
    length_unit: str
    quantities: dict[str, Quantity]
    doubted: list[str]  # the names of the estimates that are not to be quoted

    @classmethod
    def of(cls, measured: FilmDescription) -> Self:
        return cls(
            estimates=measured.estimates,
            ruler=measured.ruler,
            angle=measured.angle,
            turns_counted=int(measured.turned.sum()),
            length_unit=measured.film.length_unit,
            quantities=measured.quantities,
            doubted=measured.doubted,
        )


class DescriptionResult(Result):
    """All that `describe` found."""

    numbers: Inline[ModelFreeNumbers]
    status: Status
    read: Inline[FileSummary]
    warnings: list[str]
    time_course: list[dict[str, object]]
    measured: NotInJson[FilmDescription]  # the film and its turns, to draw
    source: NotInJson[Tracks]  # which still has the points that were set aside


class FitSettings(Result):
    """How a film was fitted."""

    model: str
    method: str
    settings: dict[str, object]
    known: dict[str, object]
    seed: int
    prior: dict[str, list[float]]
    distributions: dict[str, str] | None = None  # of the parameters whose prior is not uniform
    method_title: NotInJson[str]  # its name in plain words
