"""Fit any model to a film: the fit, its refits with frames dropped, and the model's own review.

A model of positions gets the file's own tracks, uncut, with a row of NaN for a missing frame, and
with z if it varies and the model is not planar.

Where positions err by more of a step than the model allows, frames are dropped to lengthen the
steps. The fit, its refits and its labels are then all of the frames that are left.

For a model with no review of its own, step lengths and directions are compared with 100 films of up
to 3,000 frames, simulated from the posterior. Without a likelihood it is fitted by `abc-regression`
with 20,000 simulations, or 100,000 if they come in batches, and its intervals are widened by
√(1 + 1 / ESS) for ABC's own error. If its parameters are per frame, the refits are not a check, and
a warning says so. If it has a parameter `persistence_time`, the film's is `film_persistence_time`.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array
from vjpsweep.core.background import in_background
from vjpsweep.core.marginal import Marginal, Range
from vjpsweep.core.method import Configured
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.quantity import PERSISTENCE, Quantity
from vjpsweep.core.work_meter import Part, WorkMeter, advance
from vjpsweep.films.film import Film, check_size
from vjpsweep.films.request import FitRequest
from vjpsweep.fitting.fit_warnings import Concern, concerns
from vjpsweep.fitting.inference import Fit, infer
from vjpsweep.models.film_model import IMPLIED_PERSISTENCE, ByCell, FilmModel, Fitted, Review
from vjpsweep.track_stats.persistence import Persistence, persistence
from vjpsweep.track_stats.resampling import (
    Cells,
    Estimate,
    cell_shifts,
    covariance_weights,
    regression_weights,
    widened,
)

Progress = Callable[[str, float | None], None]

STRIDES = (2, 4, 8)  # a refit keeps one frame in this many
CHECKED_ANGLES = 50  # for a refit to be a check; with fewer, its prior can rule it
_LEAST_ANGLES = 10  # for a refit
_RESAMPLED_DRAWS, _REGRESSED_DRAWS, _LABELLING_DRAWS = 500, 96, 20
_BATCH = 16  # draws, whose log-likelihoods for every cell are held at once


@dataclass(frozen=True, eq=False)
class IntervalFit:
    """A fit at one frame interval. Lengths are in the film's own unit."""

    data: Observations
    method: Configured
    prior: UniformPrior
    fit: Fit  # the posterior if all tracks were alike
    estimates: dict[str, Estimate]  # of the model's quantities
    cells: Cells

    @property
    def fitted(self) -> Fitted:
        return Fitted(self.data, self.method, self.prior, self.fit.draws, self.estimates)


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that was computed for one film."""

    film: Film  # with all its frames
    every: int  # one frame in this many was fitted
    request: FitRequest
    main: IntervalFit
    by_stride: dict[int, IntervalFit]  # by the checks' method: all those frames, every second, ...
    persistences: dict[int, Persistence]  # the film's own, by stride
    review: Review
    per_track: dict[str, Fit]
    consensus: Fit | None

    @cached_property
    def fitted_film(self) -> Film:
        return self.film.thinned(self.every)

    @property
    def estimates(self) -> dict[str, Estimate]:
        return self._with_persistence(self.main, 1)

    @property
    def by_interval(self) -> dict[int, dict[str, Estimate]]:
        return {k: self._with_persistence(each, k) for k, each in self.by_stride.items()}

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        return quantities(self.request.film_model, self.film.length_unit)

    @property
    def implied_persistence(self) -> Estimate | None:
        """The persistence time of the fitted model, if that has a formula for it."""
        has_formula = IMPLIED_PERSISTENCE in self.request.film_model.derived_names()
        return self.main.estimates[IMPLIED_PERSISTENCE] if has_formula else None

    @cached_property
    def concerns(self) -> list[Concern]:
        """Of too few data, and estimates near an edge of the prior."""
        main, model = self.main, self.request.film_model.model
        return concerns(main.fit, main.data, main.prior, model.parameters, model.observes)

    @cached_property
    def probabilities(self) -> list[Array]:
        """Over (frame, state) for each track, averaged over the posterior."""
        data, draws = self.main.data, _each(self.main.fit.draws, _LABELLING_DRAWS)
        mean = np.mean(
            [self.request.film_model.state_probabilities(data, d) for d in draws], axis=0
        )
        return np.split(mean, np.cumsum([len(track) for track in data.positions])[:-1])

    def is_set_by_film(self, name: str) -> bool:
        """Whether a parameter's prior is the film's, which reaches as far as its frames tell."""
        film_model = self.request.film_model
        key = film_model.model.parameters[name].key(name)
        return key in film_model.prior_ranges(self.main.data) and key not in self.request.ranges

    def _with_persistence(self, fit: IntervalFit, every: int) -> dict[str, Estimate]:
        name = persistence_name(self.request.film_model)
        return fit.estimates | {name: self.persistences[every].time}


def persistence_name(film_model: FilmModel) -> str:
    """The key of the film's own persistence time. A parameter of that name keeps it."""
    is_taken = "persistence_time" in film_model.model.parameters
    return "film_persistence_time" if is_taken else "persistence_time"


def quantities(film_model: FilmModel, length_unit: str = "unit") -> dict[str, Quantity]:
    """All that a fit reports, with the headlines first. Lengths that are shown get the unit."""
    own = film_model.quantities()
    for name, each in own.items():
        if each.role != "nuisance":
            own[name] = replace(each, unit=re.sub(r"\blength\b", lambda _: length_unit, each.unit))
    headlines = {name: each for name, each in own.items() if each.role == "headline"}
    name = persistence_name(film_model)
    return headlines | {name: replace(PERSISTENCE, label=name.replace("_", " "))} | own


def error_in_steps(film: Film) -> float:
    """The error of a position over the directed step; the least, if the film gives only bounds."""
    parts = film.step_parts
    if parts.directed.estimate > 0:
        return parts.error.estimate / parts.directed.estimate
    return parts.error.lower / parts.whole if parts.whole > 0 else 0.0


def shortest_stride(film: Film, film_model: FilmModel) -> int:
    """The fewest frames in a step that the model allows, or 1 if dropping frames cannot help."""
    every = max(math.ceil(error_in_steps(film) / film_model.most_error), 1)
    if every == 1 or every > max(STRIDES) or film.step_parts.only_diffuses:
        return 1
    return every if len(film.observations(film_model.model, every).angles) >= CHECKED_ANGLES else 1


def analyse(film: Film, request: FitRequest, progress: Progress = lambda *_: None) -> Analysis:
    """Fit the film on this thread, and with frames dropped on one other."""
    film_model, model = request.film_model, request.film_model.model
    data = film.observations(model)
    check_size(data, film_model.least_angles)
    error, first = error_in_steps(film), shortest_stride(film, film_model)
    if first > 1:
        data = film.observations(model, first)

    def generator(number: int) -> Generator:
        """Number 0 is that of `vjpsweep.fit`, so the main fit has the same draws."""
        is_first = number == 0 or film_model.shares_seed
        return np.random.default_rng(request.seed if is_first else [request.seed, number])

    title = f"Fitting {model.name}"
    meter = WorkMeter(partial(progress, title))

    def part(of: Observations) -> Part:
        return meter.part(
            len(of.angles), _resampled_draws(of) if film_model.resamples_tracks else 0
        )

    def fit_to(some: Observations, method: Configured, rng: Generator) -> IntervalFit:
        return fit_interval(some, method, request, rng, error * film.dt / some.dt)

    def refit(fewer: Observations, rng: Generator, own: Part) -> tuple[IntervalFit, Persistence]:
        with own.running():
            fit = fit_to(fewer, request.refit_method, rng)
        return fit, persistence(fewer.positions, fewer.dt, fit.cells, rng)

    main_part = part(data)
    check_part = part(data) if request.check_method is not request.method else None
    jobs = {
        every: partial(refit, fewer, generator(number), part(fewer))
        for number, every in enumerate(STRIDES, 1)
        if first * every <= max(*STRIDES, 2 * first)  # far coarser frames lose the runs
        if len((fewer := film.observations(model, first * every)).angles) >= _LEAST_ANGLES
    }
    progress(title, None)
    with in_background(jobs) as refits:
        rng, number = generator(0), len(STRIDES) + 1
        with main_part.running():
            main = checked = fit_to(data, request.method, rng)
        if check_part:
            with check_part.running():
                checked = fit_to(data, request.check_method, generator(0))
            number += 1

        per_track, alone = {}, film.by_id() if request.per_track else {}
        for done, (name, track) in enumerate(alone.items()):
            progress("Fitting each track", done / len(alone))
            if len((own := track.observations(model, first)).angles):
                per_track[name] = infer(request.method.call, own, main.prior, generator(number))
                number += 1

        progress("Checking the model", None)
        rng = rng if film_model.shares_seed else generator(number)
        review = film_model.review(checked.fitted, rng)
        combined = _consensus(per_track, main, rng) if per_track else None
        by_stride = {1: checked}
        persistences = {1: persistence(data.positions, data.dt, main.cells, rng)}
        for every, result in refits.items():
            by_stride[every], persistences[every] = result()
    return Analysis(
        film, first, request, main, by_stride, persistences, review, per_track, combined
    )


def fit_interval(
    data: Observations, method: Configured, request: FitRequest, rng: Generator, error: float = 0.0
) -> IntervalFit:
    """One fit, with an interval for each quantity. Positions err by `error` of a step."""
    film_model = request.film_model
    prior = film_model.model.prior(film_model.prior_ranges(data) | request.ranges)
    fit = _in_standard_units(method, data, prior, film_model, rng)
    derived = film_model.derived(fitted := Fitted(data, method, prior, fit.draws, {}))
    estimates = estimates_of(fit) | {name: Estimate.of(draws) for name, draws in derived.items()}
    cells = Cells.of([len(track) for track in data.positions])
    if film_model.resamples_tracks:
        logs = {name: fit.draws[name] for name in prior.names if f"log10_{name}" in prior.ranges}
        by_cell = film_model.log_likelihood_by_cell(data, cells)
        estimates |= _allowing_for_cells(logs | derived, fitted, by_cell, cells)
    if method.approximate:
        estimates = _with_shared_error(estimates, fit, prior)
    estimates = film_model.with_bias_allowed(estimates, data.dt, error)
    return IntervalFit(data, method, prior, fit, estimates, cells)


def _allowing_for_cells(
    positive: Mapping[str, Array], fit: Fitted, by_cell: ByCell, cells: Cells
) -> dict[str, Estimate]:
    """The intervals of some positive quantities, from their draws, if cells may differ."""
    natural = np.column_stack(list(fit.draws.values()))
    rows = _thinned(np.arange(len(natural)), _resampled_draws(fit.data))
    logs = np.log(list(positive.values()))
    if _is_large(fit.data):
        points, over = fit.prior.from_natural(natural), np.arange(len(natural))
        weights = [regression_weights(each, points, rows) for each in logs]
    else:
        weights, over = [covariance_weights(each[rows]) for each in logs], rows

    def log_likelihoods() -> Iterator[Array]:
        chosen = _each(fit.draws, len(rows))
        for done in range(0, len(chosen), _BATCH):
            yield (batch := by_cell(chosen[done : done + _BATCH]))
            advance(len(batch))

    shifts = dict(zip(positive, cell_shifts(np.array(weights), log_likelihoods()), strict=True))
    return {n: widened(draws, draws[over], shifts[n], cells) for n, draws in positive.items()}


def _is_large(data: Observations) -> bool:
    """Whether the posterior is so narrow that each cell's log-likelihood is linear across it."""
    return len(data.angles) >= limits.LARGE


def _resampled_draws(data: Observations) -> int:
    return _REGRESSED_DRAWS if _is_large(data) else _RESAMPLED_DRAWS


def _with_shared_error(
    estimates: Mapping[str, Estimate], fit: Fit, prior: UniformPrior
) -> dict[str, Estimate]:
    """Intervals that allow for an error in all the draws together, as adaptive ABC makes.

    Its variance is the posterior's over the ESS, which no affordable budget makes large.
    """
    wider = {}
    for name, value in estimates.items():
        stretch = np.sqrt(1 + 1 / fit.ess.get(name, min(fit.ess.values())))
        if name in prior.ranges:  # on a linear scale
            ends = value.estimate + stretch * np.subtract(value, value.estimate)
            wider[name] = Estimate(*np.clip(ends, *prior.ranges[name]).tolist())
        else:
            wider[name] = Estimate(
                *(value.estimate * np.divide(value, value.estimate) ** stretch).tolist()
            )
    return wider


def estimates_of(fit: Fit) -> dict[str, Estimate]:
    """Each parameter's median and central interval."""
    return {n: Estimate(fit.estimate[n], fit.lower[n], fit.upper[n]) for n in fit.draws}


def _in_standard_units(
    method: Configured,
    data: Observations,
    prior: UniformPrior,
    film_model: FilmModel,
    rng: Generator,
) -> Fit:
    """Fit in the model's unit of length, and give the lengths back in the film's."""
    run = partial(infer, method.call, doubt_own_ess=not method.approximate)
    if (unit := film_model.unit_of_length(data)) == 1:
        return run(data, prior, rng)
    lengths = [name for name, each in film_model.model.parameters.items() if each.unit == "length"]
    ranges = prior.ranges | {name: _in_units(prior.ranges[name], unit) for name in lengths}
    scaled = Observations(data.series, data.dt, tuple(track / unit for track in data.positions))
    fit = run(scaled, UniformPrior(**ranges), rng)
    changed = {
        field: getattr(fit, field) | {name: getattr(fit, field)[name] * unit for name in lengths}
        for field in ("draws", "estimate", "lower", "upper")
    }
    return replace(fit, **changed)


def _in_units(ends: Range, unit: float) -> Range:
    return (
        ends.in_units_of(unit) if isinstance(ends, Marginal) else (ends[0] / unit, ends[1] / unit)
    )


def consensus(parts: list[Array], prior: UniformPrior, rng: Generator) -> Array:
    """Consensus Monte Carlo (Scott and others, 2016): the paper's way to combine tracks.

    It averages a draw of each part's posterior, on the prior's scale, weighted by its precision.
    To count the prior once, each of S parts must have its S-th root. The root of a uniform prior
    is that same prior, so the parts are ordinary posteriors. The average is exact only if they are
    normal.
    """
    count = min(map(len, parts))
    ridge = 1e-12 * np.eye(len(prior.names))
    precisions = [np.linalg.inv(np.cov(part, rowvar=False) + ridge) for part in parts]
    total = sum(
        rng.permutation(part)[:count] @ p for part, p in zip(parts, precisions, strict=True)
    )
    return np.clip(total @ np.linalg.inv(sum(precisions)), prior.lower, prior.upper)


def _consensus(parts: Mapping[str, Fit], main: IntervalFit, rng: Generator) -> Fit:
    draws = [main.prior.from_natural(np.array([*fit.draws.values()]).T) for fit in parts.values()]

    def combine(data: Observations, prior: UniformPrior, rng: Generator) -> Posterior:
        return Posterior(consensus(draws, prior, rng))

    return infer(combine, main.data, main.prior, rng)


def _thinned(draws: np.ndarray, count: int) -> np.ndarray:
    return draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).astype(int)]


def _each(draws: Mapping[str, Array], count: int) -> list[dict[str, float]]:
    """At most `count` of the draws, each by parameter."""
    rows = zip(*(_thinned(column, count) for column in draws.values()), strict=True)
    return [dict(zip(draws, row, strict=True)) for row in rows]
