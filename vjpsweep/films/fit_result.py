"""The result of `fit`, which its text, its page and its figures read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from vjpsweep.core.arrays import Array
from vjpsweep.core.finding import Interface
from vjpsweep.core.quantity import Quantity
from vjpsweep.films.analysis import Analysis, estimates_of
from vjpsweep.films.description import FilmDescription
from vjpsweep.films.film import Film
from vjpsweep.films.model_choice import Candidate, Choice, Margin
from vjpsweep.films.result import (
    Estimates,
    FileSummary,
    FitSettings,
    Inline,
    ModelFreeNumbers,
    NotInJson,
    Number,
    Result,
    Status,
)
from vjpsweep.films.verdict import frames_used, verdict_on
from vjpsweep.track_stats.persistence import Persistence
from vjpsweep.track_stats.predictive import CheckedStatistic
from vjpsweep.track_stats.resampling import Estimate
from vjpsweep.track_stats.state_durations import Events, events
from vjpsweep.tracks.result import Tracks


@dataclass(frozen=True)
class FittedQuantity(Quantity):
    settled: bool = True  # false if this film leaves it to the prior


class Refit(Result):
    dt: float
    estimates: Inline[Estimates]


class TrackEstimates(Result):
    track: str
    estimates: Inline[Estimates]
    status: str


class LabelledStates:
    """A fitted film's hidden states. The labels are computed when they are first read."""

    def __init__(self, analysis: Analysis, tracks: Tracks) -> None:
        model = analysis.request.film_model
        self.names, self.visit_names = model.states, model.visit_names()
        self.has_usual_state = model.has_usual_state
        self.mean_durations = model.mean_durations(analysis.estimates)
        self._analysis, self._tracks = analysis, tracks

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The points that were fitted, with the probability of each state but any usual one."""
        film = self._analysis.fitted_film
        points = np.concatenate([track.points for track in film.tracks])
        chances = np.concatenate(self._analysis.probabilities)[points >= 0]
        columns = {
            f"{state}_probability": chances[:, i]
            for i, state in enumerate(self.names)
            if i or not self.has_usual_state
        }
        table = self._tracks.table(uncut=True)[["track", "t", *"xyz"[: film.dimensions]]]
        return table.iloc[points[points >= 0]].reset_index(drop=True).assign(**columns)

    @cached_property
    def events(self) -> Events:
        data = self._analysis.main.data
        return events(data.positions, self._analysis.probabilities, data.dt)


class FilmResult(Result):
    """All that `fit` found. Of several models, it is the most probable one's."""

    verdict: str
    next_step: str
    status: Status
    read: Inline[FileSummary]
    fitted_dt: float  # a multiple of `dt`, if the positions err too much for the model
    angles: int
    series: int
    log_evidence: Number
    estimates: Inline[Estimates]
    lead: str  # the quantity to quote
    description: ModelFreeNumbers
    model_fits: bool
    error_factor: float
    warnings: list[str]
    fitted: Inline[FitSettings]
    ess: dict[str, float]
    by_interval: list[Refit]  # of every frame that was fitted, every second one, and so on
    checks: list[CheckedStatistic]
    allows_for_cells: bool
    details: Inline[dict[str, bool | None]]
    quantities: dict[str, FittedQuantity]
    consensus: Estimates | None = None
    per_track: list[TrackEstimates] | None = None
    models: list[Candidate] | None = None
    choice: Margin | None = None

    film: NotInJson[Film]  # the frames that were fitted
    draws: NotInJson[dict[str, Mapping[str, Array]]]  # of each fit, by what it was fitted to
    persistence: NotInJson[Persistence]  # the film's own
    implied_persistence: NotInJson[Estimate | None]  # the model's, if it has a formula
    states: NotInJson[LabelledStates | None]

    def with_role(self, *roles: str) -> list[str]:
        """The quantities that have one of these roles, with the one to quote first."""
        names = [name for name, each in self.quantities.items() if each.role in roles]
        return sorted(names, key=lambda name: name != self.lead)

    @classmethod
    def of(cls, tracks: Tracks, analyses: Sequence[Analysis], interface: Interface) -> Self:
        """From the fit of each model that was asked for."""
        choice = Choice(analyses, interface) if len(analyses) > 1 else None
        analysis = choice.best if choice else analyses[0]
        verdict = choice.verdict() if choice else verdict_on(analysis, interface)
        film, request = analysis.film, analysis.request
        main, review = analysis.main, analysis.review
        measured = FilmDescription.of(film, request.screening.ruler, request.screening.angle)
        fits = {
            frames_used(analysis.every * k): each.fit
            for k, each in (analysis.by_stride | {1: main}).items()
        }
        fits |= {"consensus of tracks": analysis.consensus} if analysis.consensus else {}
        per_track = [
            TrackEstimates(track=name, estimates=estimates_of(fit), status=fit.status)
            for name, fit in analysis.per_track.items()
        ]
        return cls(
            verdict=verdict.sentence,
            next_step=verdict.next_step,
            status=verdict.status,
            read=FileSummary.of(tracks, film, request.screening, interface),
            fitted_dt=main.data.dt,
            angles=len(main.data.angles),
            series=len(main.data.series),
            log_evidence=main.fit.log_evidence,
            estimates=analysis.estimates,
            lead=review.lead,
            description=ModelFreeNumbers.of(measured),
            model_fits=verdict.model_fits,
            error_factor=verdict.error_factor,
            warnings=[*verdict.warnings, *measured.warnings, *film.warnings],
            fitted=request.settings(main.prior.ranges),
            ess=main.fit.ess,
            by_interval=[
                Refit(dt=every * main.data.dt, estimates=estimates)
                for every, estimates in analysis.by_interval.items()
            ],
            checks=[
                replace(each, name=each.name.replace("unit of x", film.length_unit))
                for each in review.statistics
            ],
            allows_for_cells=request.film_model.resamples_tracks and main.cells.are_tracks,
            details=dict(review.details),
            quantities={
                name: FittedQuantity(**vars(each), settled=name not in review.unsettled)
                for name, each in analysis.quantities.items()
            },
            consensus=estimates_of(analysis.consensus) if analysis.consensus else None,
            per_track=per_track or None,
            models=choice.models if choice else None,
            choice=choice.margin() if choice else None,
            film=analysis.fitted_film,
            draws={name: fit.draws for name, fit in fits.items()},
            persistence=analysis.persistences[1],
            implied_persistence=analysis.implied_persistence,
            states=LabelledStates(analysis, tracks) if request.film_model.states else None,
        )
