"""Fit `tumbles` to a film, and say how far the fit can be trusted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from vjpsweep.core.arrays import Array
from vjpsweep.core.method import Configured
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import Range, UniformPrior
from vjpsweep.films import reliability
from vjpsweep.films.refits import LEAST_ANGLES, STRIDES
from vjpsweep.films.reliability import TOLERATED, Discrepancy, Verdict, rounded
from vjpsweep.films.tumble_events import Events, events
from vjpsweep.films.tumble_film import DEFAULT_METHOD, FilmFit, fit_film
from vjpsweep.fitting.fit_warnings import FitWarning, Way, fit_warnings
from vjpsweep.fitting.inference import Fit
from vjpsweep.measures.persistence import Persistence
from vjpsweep.measures.resampling import Estimate
from vjpsweep.models.tumbles.tumbles import MODEL
from vjpsweep.registry.methods import configure
from vjpsweep.system.background import in_background

_ROUGH = {"ess": 100, "evaluations": 4_000}  # the settings of a refit
_QUOTED = ("rate", "tumble_time", "rotational_diffusion")
_OF_A_TUMBLE = ("tumble_time", "tumble_diffusion")


@dataclass(frozen=True, eq=False)
class TumbleAnalysis:
    """A film's fit, with rough ones of every second, fourth and eighth frame."""

    method: Configured
    by_stride: dict[int, FilmFit]
    way: Way  # in which remedies are worded

    @property
    def film(self) -> FilmFit:
        return self.by_stride[1]

    @property
    def fit(self) -> Fit:
        return self.film.fit

    @property
    def data(self) -> Observations:
        return self.film.data

    @property
    def prior(self) -> UniformPrior:
        return self.film.prior

    @property
    def persistence(self) -> Persistence:
        return self.film.persistence

    @property
    def estimates(self) -> dict[str, Estimate]:
        fit = self.fit
        plain = {n: Estimate(fit.estimate[n], fit.lower[n], fit.upper[n]) for n in fit.draws}
        return plain | self.film.estimates

    @property
    def by_interval(self) -> dict[int, dict[str, Estimate]]:
        names = ("rate", "reorientation_rate", "tumble_time", "persistence_time")
        return {k: {n: film.estimates[n] for n in names} for k, film in self.by_stride.items()}

    @cached_property
    def probabilities(self) -> list[Array]:
        """Of tumbling, at each frame of each track."""
        return self.film.tumble_probabilities()

    @cached_property
    def events(self) -> Events:
        return events(self.data.positions, self.probabilities, self.data.dt)

    @property
    def hardly_tumbles(self) -> bool:
        """Whether the film may hold less than one complete change of direction by tumbling."""
        filmed = self.data.dt * sum(np.isfinite(t[:, 0]).sum() for t in self.data.positions)
        return bool(self.estimates["reorientation_rate"].lower * filmed < 1)

    @property
    def resolves_tumbles(self) -> bool:
        return self.film.resolves_tumbles and not self.hardly_tumbles

    @property
    def details(self) -> dict[str, Any]:
        """What only this model adds to a summary."""
        return {
            "resolves_tumbles": self.resolves_tumbles,
            "hardly_tumbles": self.hardly_tumbles,
            "allows_for_cells": self.film.cells.are_tracks,
        }

    @property
    def verdict(self) -> Verdict:
        drift, memory = self._drift, self._memory
        worst = reliability.largest([drift, memory])
        factor = worst.factor if worst else 1.0
        fits = factor <= TOLERATED
        lead = "rate" if self.resolves_tumbles else "reorientation_rate"
        quote = (
            f"Give {lead} with the frame interval, {self.data.dt:g} s, compare it only between "
            "films at that interval, and quote persistence_time, which needs no count of tumbles."
        )
        if self.fit.message or self._doubts:
            sentence = "The fit is doubtful, for the reason in its first warning."
            step = "Do as that warning says, and fit again."
        elif drift and drift.factor > TOLERATED:
            sentence = (
                "The count of tumbles depends on the frame rate, by a factor of about "
                f"{rounded(drift.factor)}, which is more than its interval allows."
            )
            step = quote
        elif memory and not fits:
            sentence = (
                f"The cells keep their direction about {rounded(memory.factor)} times "
                f"{'longer' if memory.ratio > 1 else 'less long'} than the fit implies, so {lead} "
                "describes their turning only roughly."
            )
            step = quote
        elif self.hardly_tumbles:
            sentence = "The film shows hardly any tumbles, and may hold none."
            step = "Quote the upper end of reorientation_rate as a limit, with persistence_time."
        elif not self.resolves_tumbles:
            sentence = "The frames are too far apart to tell the rate from the tumble time."
            step = "Quote reorientation_rate and persistence_time; for the rate, film faster."
        else:
            sentence = (
                f"The model fits, though the rate may be off by a factor of {rounded(factor)}."
                if worst
                else "The check found no error in the rate beyond its interval."
            )
            step = f"Quote rate with the frame interval, {self.data.dt:g} s, and persistence_time."
        return Verdict(fits, factor, sentence, step)

    @property
    def warnings(self) -> list[str]:
        found = [f"the fit is doubtful: {self.fit.message}"] if self.fit.message else []
        found += [warning.text for warning in self._doubts]
        found += [sign.text for sign in (self._drift, self._memory) if sign]
        if self.hardly_tumbles:
            found.append("with hardly any tumbles, the prior sets rate and tumble_time")
        elif not self.resolves_tumbles:
            found.append(
                "the frames are too far apart to tell rate from tumble_time, so the prior shapes "
                "both, and the labels miss tumbles; use reorientation_rate"
            )
        found += [
            f"the rough fit of one frame in {every} did not settle, so its drift is unsure"
            for every, film in self.by_stride.items()
            if every > 1 and film.fit.message
        ]
        if not self.film.cells.are_tracks:
            found.append(
                "there are too few tracks to allow for differences between cells, so the "
                "intervals hold for these cells alone; give more tracks"
            )
        if np.isnan(self.persistence.time.estimate):
            found.append("the tracks are too short to give persistence_time")
        return found + [each.text for each in self._shared if each not in self._doubts]

    @cached_property
    def _shared(self) -> list[FitWarning]:
        """Without the edges that do no harm, and those that follow from what is said already."""
        moot: tuple[str, ...] = () if self.resolves_tumbles else _OF_A_TUMBLE
        if self.hardly_tumbles:
            moot += ("rate",)
        every = fit_warnings(
            self.fit, self.data, self.prior, self.way, MODEL.parameters, MODEL.observes
        )
        edges = [each for each in every if each.doubt or each.parameter in _QUOTED]
        edges = [each for each in edges if each.parameter not in ("", *moot)]
        return [each for each in every if not each.parameter] + edges

    @property
    def _doubts(self) -> list[FitWarning]:
        return [each for each in self._shared if each.parameter == "rate"]

    @property
    def _drift(self) -> Discrepancy | None:
        if self.hardly_tumbles:
            return None
        name = "rate" if self.resolves_tumbles else "reorientation_rate"
        rates = {every: film.estimates[name] for every, film in self.by_stride.items()}
        return reliability.drift(name, rates, self.data.dt)

    @property
    def _memory(self) -> Discrepancy | None:
        implied = self.estimates["model_persistence_time"]
        return reliability.memory(self.persistence.time, implied, self.data.dt)


def analyse_tumbles(
    tracks: tuple[Array, ...],
    dt: float,
    method: Configured,
    ranges: Mapping[str, Range],
    seed: int,
    *,
    way: Way,
    progress: Callable[[str, float | None], None],
) -> TumbleAnalysis:
    """`tracks` are whole, over (frame, 2). The refits are by `importance`, whatever the method."""
    rough, jobs = configure(DEFAULT_METHOD, _ROUGH, MODEL.name), {}
    for every in STRIDES:
        fewer = tuple(track[::every] for track in tracks)
        if len(Observations.of_positions(fewer, every * dt).angles) >= LEAST_ANGLES:
            jobs[every] = partial(fit_film, fewer, every * dt, rough, ranges, seed)
    with in_background(jobs) as refits:
        progress(f"Fitting {len(tracks):,} tracks", None)
        by_stride = {1: fit_film(tracks, dt, method, ranges, seed)}
        for every, refit in refits.items():
            progress(f"Fitting one frame in {every}", None)
            by_stride[every] = refit()
    return TumbleAnalysis(method, by_stride, way)
