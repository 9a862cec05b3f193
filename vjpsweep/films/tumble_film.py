"""Fit `tumbles` to one film, in any unit of length, with intervals that allow for its cells."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import exp, hypot, log

import numpy as np

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.method import Configured
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import Range, UniformPrior
from vjpsweep.fitting.inference import Fit, infer
from vjpsweep.measures.persistence import Persistence, persistence
from vjpsweep.measures.resampling import Cells, Estimate, widened
from vjpsweep.models.tumbles import tumbles
from vjpsweep.models.tumbles.film_prior import film_ranges
from vjpsweep.models.tumbles.gaussian_sum import TumbleLikelihood
from vjpsweep.models.tumbles.steps import typical_step
from vjpsweep.system.background import checkpoint

DEFAULT_METHOD = "importance"
_LENGTHS = ("position_noise", "jitter")
_LEAST_ANGLES = 10
_RESAMPLED_DRAWS, _LABELLING_DRAWS = 500, 20


@dataclass(frozen=True, eq=False)
class FilmFit:
    """Lengths are in the film's own unit."""

    data: Observations
    prior: UniformPrior
    fit: Fit  # the posterior if all cells were alike
    # With intervals that allow for the cells: each parameter on a log scale, `reorientation_rate`,
    # `persistence_time` (the film's own) and `model_persistence_time`.
    estimates: dict[str, Estimate]
    persistence: Persistence
    cells: Cells

    @property
    def resolves_tumbles(self) -> bool:
        """Whether frames are close enough to tell the rate from the tumble time."""
        time, dt = self.estimates["tumble_time"], self.data.dt
        return time.estimate >= 0.75 * dt and time.lower >= dt / 3

    def tumble_probabilities(self) -> list[Array]:
        """For each frame of each track, averaged over the posterior."""
        likelihood = TumbleLikelihood(self.data)
        draws = _each(_thinned(self.fit, _LABELLING_DRAWS))
        mean = sum(likelihood.tumbling(values) for values in draws) / len(draws)
        return np.split(mean, np.cumsum([len(track) for track in self.data.positions])[:-1])


def fit_film(
    tracks: tuple[Array, ...], dt: float, method: Configured, ranges: Mapping[str, Range], seed: int
) -> FilmFit:
    """Fit whole tracks over (frame, 2). `ranges` replace those that the film gives its prior."""
    data = Observations.of_positions(tracks, dt)
    if not _LEAST_ANGLES <= (count := len(data.angles)) <= limits.ANGLES:
        raise InputError(
            f"the tracks have {count:,} angles; give from {_LEAST_ANGLES} to {limits.ANGLES:,}, "
            "each from three moving frames in a row"
        )
    prior = tumbles.MODEL.prior(film_ranges(tracks, dt) | dict(ranges))
    rng = np.random.default_rng(seed)
    fit = _in_standard_units(method, data, prior, rng)

    cells, draws = Cells.of([len(track) for track in tracks]), _thinned(fit, _RESAMPLED_DRAWS)
    likelihood = TumbleLikelihood(data)

    def of_each_cell(values: dict[str, float]) -> Array:
        checkpoint()
        return np.add.reduceat(likelihood.by_frame(values), cells.starts)

    by_cell = np.array([of_each_cell(values) for values in _each(draws)])

    def quantities(of: Mapping[str, Array]) -> dict[str, Array]:
        logged = {name: of[name] for name in prior.names if f"log10_{name}" in prior.ranges}
        return logged | {
            "reorientation_rate": tumbles.reorientation_rate(of),
            "model_persistence_time": tumbles.persistence_time(of),
        }

    thinned, memory = quantities(draws), persistence(tracks, dt, cells, rng)
    estimates = {
        name: widened(values, thinned[name], by_cell, cells)
        for name, values in quantities(fit.draws).items()
    }
    estimates |= _allowing_for_bias(estimates, dt)
    return FilmFit(data, prior, fit, estimates | {"persistence_time": memory.time}, memory, cells)


def _allowing_for_bias(estimates: Mapping[str, Estimate], dt: float) -> dict[str, Estimate]:
    """Extend one end of each interval by as much as the likelihood errs on simulated films.

    It leaves out what step lengths say, so it finds tumbles too few, too short and too sharp.
    Without this, a large film's interval would be narrower than that error. See docs/models.md.
    """
    too_few = 0.06 + 0.15 * min(dt / estimates["tumble_time"].estimate, 3)
    errors = {"rate": too_few, "reorientation_rate": too_few, "tumble_time": 0.3}
    wider = {}
    for name, error in errors.items():
        middle, lower, upper = estimates[name]
        wider[name] = Estimate(middle, lower, middle * exp(hypot(log(upper / middle), error)))
    middle, lower, upper = estimates["tumble_diffusion"]
    lower = middle / exp(hypot(log(middle / lower), 0.55))
    return wider | {"tumble_diffusion": Estimate(middle, lower, upper)}


def _in_standard_units(
    method: Configured, data: Observations, prior: UniformPrior, rng: np.random.Generator
) -> Fit:
    """Fit the film as if its cells had the simulator's speed, which ABC takes for granted."""
    unit = typical_step(data.positions) / (tumbles.SPEED * data.dt)
    lengths = {name: np.divide(prior.ranges[name], unit) for name in _LENGTHS}
    scaled = Observations(data.series, data.dt, tuple(track / unit for track in data.positions))
    fit = infer(method.call, scaled, UniformPrior(**prior.ranges | lengths), rng)
    return replace(
        fit,
        **{
            field: getattr(fit, field) | {n: getattr(fit, field)[n] * unit for n in _LENGTHS}
            for field in ("draws", "estimate", "lower", "upper")
        },
    )


def _thinned(fit: Fit, count: int) -> dict[str, Array]:
    total = len(fit.draws["rate"])
    rows = np.linspace(0, total - 1, min(count, total)).astype(int)
    return {name: draws[rows] for name, draws in fit.draws.items()}


def _each(draws: Mapping[str, Array]) -> list[dict[str, float]]:
    return [dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True)]
