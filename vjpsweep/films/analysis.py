"""Fit `turns` to filmed tracks, and say how far the fit can be trusted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from vjpsweep.core import limits
from vjpsweep.core.angles import angle_count, moving_pieces
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.method import Configured, Method
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.films import reliability
from vjpsweep.films.refits import LEAST_ANGLES, STRIDES
from vjpsweep.films.reliability import TOLERATED, Discrepancy, Verdict, rounded
from vjpsweep.fitting.fit_warnings import FitWarning, Way, fit_warnings
from vjpsweep.fitting.inference import Fit, infer
from vjpsweep.measures.consensus import consensus
from vjpsweep.measures.persistence import Persistence, persistence
from vjpsweep.measures.resampling import Cells, Estimate
from vjpsweep.models.turns.angle_check import CheckedStatistic, check
from vjpsweep.models.turns.turns_prior import Prior
from vjpsweep.registry.methods import configure
from vjpsweep.registry.models import lookup_model
from vjpsweep.system.background import in_background

_TOLERATED_IF_FLAGGED = 1.25  # the factor, once the tracks are known not to be the model


@dataclass(frozen=True, eq=False)
class Analysis:
    """A fit, with its comparisons with simulations and its refits to fewer frames."""

    method: Configured
    prior: Prior
    data: Observations
    pieces: list[Array]  # the positions that were used
    fit: Fit
    comparisons: list[CheckedStatistic]
    by_stride: dict[int, Fit]  # `exact`, on every frame, and every second, fourth and eighth
    per_track: dict[str, Fit]
    consensus: Fit | None
    persistence: Persistence
    gamma: float  # the spread of the turns that `exact` assumed
    way: Way  # in which remedies are worded

    @property
    def estimates(self) -> dict[str, Estimate]:
        return _estimates(self.fit) | {
            "persistence_time": self.persistence.time,
            "model_persistence_time": self._model_persistence(self.fit, with_noise=True),
        }

    @property
    def by_interval(self) -> dict[int, dict[str, Estimate]]:
        return {every: _estimates(fit) for every, fit in self.by_stride.items()}

    @property
    def details(self) -> dict[str, Any]:
        """What only this model adds to a summary."""

        def intervals(fit: Fit) -> dict[str, dict[str, float]]:
            return {name: ends._asdict() for name, ends in _estimates(fit).items()}

        found: dict[str, Any] = {"checks": [each._asdict() for each in self.comparisons]}
        if self.consensus:
            found["consensus"] = intervals(self.consensus)
            found["per_track"] = [
                {"track": name, **intervals(each), "status": each.status}
                for name, each in self.per_track.items()
            ]
        return found

    @property
    def misfits(self) -> list[str]:
        """The ways in which the data are not this model, whether or not they move λ."""
        found = [f"{c.name}: {c.warning}" for c in self.comparisons if c.warning]
        return found + [sign.text for sign in self._signs if sign.factor > TOLERATED]

    @property
    def verdict(self) -> Verdict:
        worst = reliability.largest(self._signs)
        factor = worst.factor if worst else 1.0
        fits = factor <= (_TOLERATED_IF_FLAGGED if self._flagged else TOLERATED)
        tumbles = "--model tumbles" if self.way == "command" else 'model="tumbles"'
        if any(each.parameter == "rate" for each in self._shared):
            sentence = "λ leans on an edge of its prior, so the prior partly sets it."
            step = f"Move the prior as the warning says, or fit the same file with {tumbles}."
            if not fits:
                sentence = f"NOT RELIABLE: {sentence}"
        elif worst and not fits:
            sentence = (
                "NOT RELIABLE: the tracks are not this model, and as a rate of complete turns λ is "
                f"likely about {rounded(factor)} times too {'high' if worst.ratio > 1 else 'low'}."
            )
            step = f"Fit the same file with {tumbles}."
        elif self._method_doubts or any(each.doubt for each in self._shared):
            sentence = "The fit is doubtful, for the reasons in its warnings."
            step = "Do as they say, and fit again."
        elif worst or self._flagged:
            error = (
                f"and λ may be off by a factor of {rounded(factor)}"
                if worst
                else "but the check found no error in λ beyond its interval"
            )
            sentence = f"The tracks differ somewhat from the model, {error}."
            step = f"Quote λ with the frame interval; for swimming cells, also try {tumbles}."
        else:
            sentence = "The model check found nothing amiss."
            step = "Quote λ with its interval."
        return Verdict(fits, factor, sentence, step)

    @property
    def warnings(self) -> list[str]:
        found = [sign.text for sign in self._signs]
        if self._flagged:
            found.append(f"the tracks differ from the model's in: {', '.join(self._flagged)}")
        return found + self._method_doubts + [warning.text for warning in self._shared]

    @property
    def _flagged(self) -> list[str]:
        return [each.name for each in self.comparisons if each.warning]

    @property
    def _method_doubts(self) -> list[str]:
        found = [f"the fit is doubtful: {self.fit.message}"] if self.fit.message else []
        exact = self.by_stride[1]
        if not exact.lower["rate"] <= self.fit.estimate["rate"] <= exact.upper["rate"]:
            found.append(
                f"{self.method.name} disagrees with exact, which gives λ = "
                f"{exact.estimate['rate']:.3g} per s; use exact"
            )
        return found

    @cached_property
    def _shared(self) -> list[FitWarning]:
        model = lookup_model(self.method.model)
        return fit_warnings(
            self.fit, self.data, self.prior, self.way, model.parameters, model.observes
        )

    @cached_property
    def _signs(self) -> list[Discrepancy]:
        rates = {every: each["rate"] for every, each in self.by_interval.items()}
        # Noise in angles adds up along a track, and noise in positions does not. σ may be either.
        least, most = (self._model_persistence(self.by_stride[1], noise) for noise in (True, False))
        film, dt = self.persistence.time, self.data.dt
        nearest = float(np.clip(film.estimate, least.estimate, most.estimate))
        implied = Estimate(nearest, least.lower, most.upper)
        reported = self.estimates["model_persistence_time"].estimate
        signs = reliability.drift("λ", rates, dt), reliability.memory(film, implied, dt, reported)
        return [sign for sign in signs if sign]

    def _model_persistence(self, fit: Fit, with_noise: bool) -> Estimate:
        decay = -math.expm1(-(self.gamma**2) / 2) * fit.draws["rate"]
        if with_noise:
            decay = decay + fit.draws["sigma"] ** 2 / (2 * self.data.dt)
        return Estimate(*np.quantile(1 / decay, [0.5, 0.025, 0.975]).tolist())


def _estimates(fit: Fit) -> dict[str, Estimate]:
    return {n: Estimate(fit.estimate[n], fit.lower[n], fit.upper[n]) for n in fit.draws}


def analyse(
    tracks: dict[str, list[Array]],
    dt: float,
    method: Configured,
    prior: Prior,
    seed: int,
    *,
    per_track: bool = False,
    way: Way = "command",
    progress: Callable[[str, float], None] = lambda task, share: None,
) -> Analysis:
    """`tracks` gives each track's unbroken pieces, as positions `dt` seconds apart.

    The model is checked with `exact` whatever the method, so that a method's own error is not
    taken for the model's.
    """
    unbroken = [piece for pieces in tracks.values() for piece in pieces]
    strides = {every: moving_pieces(unbroken, every) for every in (1, *STRIDES)}
    if not 2 <= (count := angle_count(strides[1])) <= limits.ANGLES:
        raise InputError(
            f"the tracks have {count:,} angles; give from 2 to {limits.ANGLES:,}, "
            "each from three moving frames in a row"
        )
    exact = method if method.name == "exact" else configure("exact", {})
    whole = Observations.of_positions(strides[1], dt)
    jobs: dict[object, tuple[Method, Observations]] = {1: (exact.call, whole)}
    if method is not exact:
        jobs[None] = method.call, whole
    for name, own in tracks.items() if per_track else ():
        if pieces := moving_pieces(own):
            jobs[name] = method.call, Observations.of_positions(pieces, dt)
    fewer = {
        every: partial(
            infer,
            exact.call,
            Observations.of_positions(strides[every], every * dt),
            prior,
            np.random.default_rng([seed, i]),
        )
        for i, every in enumerate(STRIDES, 1)
        if angle_count(strides[every]) >= LEAST_ANGLES
    }

    fits: dict[object, Fit] = {}
    done, total = 0, sum(len(data.angles) for _, data in jobs.values())
    gamma = exact.settings["gamma"]
    with in_background(fewer) as refits:
        for i, (key, (call, data)) in enumerate(jobs.items(), len(STRIDES)):
            joint = key in (1, None)
            progress(f"Fitting {count:,} angles" if joint else "Fitting each track", done / total)
            # The joint fit is seeded as `vjpsweep.fit` would be.
            fits[key] = infer(
                call, data, prior, np.random.default_rng(seed if joint else [seed, i])
            )
            done += len(data.angles)
        rng = np.random.default_rng([seed, len(STRIDES) + len(jobs)])
        progress("Checking the model against simulations", 1)
        comparisons = check(strides[1], dt, fits[1].draws, gamma, prior, rng)
        for every, refit in refits.items():
            progress(f"Fitting one frame in {every}", 1)
            fits[every] = refit()
    cells = Cells.of([len(piece) for piece in strides[1]])

    parts = {key: fit for key, fit in fits.items() if isinstance(key, str)}
    draws = [np.log10(list(fit.draws.values())).T for fit in parts.values()]

    def combined(data: Observations, prior: Prior, rng: np.random.Generator) -> Posterior:
        return Posterior(consensus(draws, prior, rng))

    return Analysis(
        method=method,
        prior=prior,
        data=whole,
        pieces=strides[1],
        fit=fits.get(None, fits[1]),
        comparisons=comparisons,
        by_stride={key: fit for key, fit in fits.items() if isinstance(key, int)},
        per_track=parts,
        consensus=infer(combined, whole, prior, rng) if parts else None,
        persistence=persistence(tuple(strides[1]), dt, cells, rng),
        gamma=gamma,
        way=way,
    )
