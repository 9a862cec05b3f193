"""The result of `compare`, which its text, its table, its page and its figures read."""

from collections.abc import Collection
from pathlib import PurePath
from typing import Annotated

from pydantic import PlainSerializer

from vjpsweep.core.quantity import Quantity
from vjpsweep.films.result import (
    Estimates,
    FileSummary,
    FitSettings,
    Inline,
    NotInJson,
    Result,
    Status,
)

_OF_A_FILE = {"tracks", "points", "set_aside", "problems", "options"}


class AtStride(Result):
    """The leading quantity, from one frame in `every`."""

    every: int
    estimates: Inline[Estimates]


class AtRuler(Result):
    """The turn rate at one ruler."""

    ruler: float
    estimates: Inline[Estimates]


class Described(Result):
    """The numbers that need no model: of a film, a condition, or a ratio of two."""

    estimates: Inline[Estimates]
    differences: Estimates | None = None
    ruler: float
    angle: float
    rulers: list[AtRuler]  # half of `ruler`, itself, and twice it
    doubted: list[str]  # the names of the estimates that are not to be quoted


class ComparedFilm(Result):
    file: str
    read: Inline[
        Annotated[FileSummary, PlainSerializer(lambda r: r.model_dump(include=_OF_A_FILE))]
    ]
    dt: float
    fitted_dt: float  # longer, if frames were dropped to match other films
    lead: NotInJson[str]  # the quantity to quote of this film alone
    estimates: Inline[Estimates]
    frame_rate: list[AtStride]
    details: Inline[dict[str, bool | None]]
    model_fits: bool | None  # None with no model
    status: Status
    doubts: list[str]  # of the leading number
    warnings: list[str]  # which are milder
    description: Described
    # Why each number of the description, and the fit under the key `FIT`, is in doubt.
    causes: NotInJson[dict[str, list[str]]]
    speed_inflation: NotInJson[float]  # the factor by which position error lengthens its steps
    has_earlier_checks: NotInJson[bool]  # whether an earlier version judged its saved fit

    @property
    def name(self) -> str:
        return PurePath(self.file).name

    def label(self, condition: str) -> str:
        """How a warning names it."""
        return self.name if PurePath(self.file).stem == condition else f"{condition}/{self.name}"


class PooledCondition(Result):
    name: str
    estimates: Inline[Estimates]
    frame_rate: list[AtStride]
    films: list[ComparedFilm]
    description: Described


class Ratio(Result):
    """Of one condition over the first. A quantity that can be negative has a difference instead."""

    name: str
    over: str
    estimates: Inline[Estimates]
    frame_rate: list[AtStride]
    differences: Estimates
    description: Described
    depends_on_ruler: bool  # whether the ratio of turn rates does
    hides_turns: NotInJson[bool]  # whether that is because one condition is slower
    speed_from_error: bool  # whether position error can explain a clear ratio of speeds


class HowDescribed(Result):
    """What the numbers that need no model are. All films have one ruler."""

    ruler: float
    angle: float
    quantities: dict[str, Quantity]
    length_unit: str

    def stated(
        self,
        estimates: Estimates,
        rulers: list[AtRuler],
        doubted: Collection[str],
        differences: Estimates | None = None,
    ) -> Described:
        return Described(
            estimates=estimates,
            differences=differences,
            ruler=self.ruler,
            angle=self.angle,
            rulers=rulers,
            doubted=[name for name in self.quantities if name in doubted],
        )


class FailedFilm(Result):
    condition: str
    file: str
    message: str  # begins with the file


class ComparisonResult(Result):
    """All that `compare` found."""

    verdict: str
    dt: float | None  # the frame interval that the films share, if they do
    lead: str  # the quantity to quote
    persistence: str  # the name of the films' own persistence time
    conditions: list[PooledCondition]
    ratios: list[Ratio]
    warnings: list[str]
    quantities: dict[str, Quantity]
    description: HowDescribed
    model: str
    fitted: Inline[FitSettings | None] = None
    failed: list[FailedFilm]
    vjpsweep_version: str

    @property
    def films(self) -> list[tuple[str, ComparedFilm]]:
        """Those that could be used, each with the name of its condition."""
        return [(each.name, film) for each in self.conditions for film in each.films]

    def heading(self, quantity: Quantity) -> tuple[str, float]:
        """A quantity's heading, in the unit of time that suits the films, and the factor to it."""
        return quantity.heading(max((film.fitted_dt for _, film in self.films), default=1.0))
