"""A model: its parameters, its simulator, and whatever else it offers to methods."""

import math
from collections.abc import Callable, Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from vjpsweep.core.angles import frame_count
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.observations import Observations, checked_positions
from vjpsweep.core.parameter import Keyword, Parameter
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior, in_place_of
from vjpsweep.core.problem import Need

# A generator for a purpose, such as `stream("path")`. It depends on the seed, the replicate and
# any numbers that follow the purpose, and on nothing else.
Streams = Callable[..., Generator]


_TINY = 1e-8  # stands for a known value of 0 on a log scale


class OwnFilter(NamedTuple):
    """A built-in model's own particle filter, in place of a `StateSpace`."""

    estimator: Callable[[Observations, int], Callable[[Mapping[str, float], Generator], float]]


class WholePrior(NamedTuple):
    """A prior over all of a model's parameters, in which a known one has a range of no width."""

    prior: UniformPrior
    free: np.ndarray  # for each parameter, whether it is inferred

    def points(self, inferred: Array) -> Array:
        """Points of the inferred parameters, with the known values put in their places."""
        if self.free.all():
            return inferred
        points = np.tile(self.prior.lower, (*inferred.shape[:-1], 1))
        points[..., self.free] = inferred
        return points


@dataclass(frozen=True, eq=False)
class Model:
    """`registry.model_definition.define_model` makes one. Parameters are in natural units.

    The fields from `observes` on are for built-in models, and each has a general default.
    """

    name: str
    version: str  # changes whenever its simulations or likelihoods do
    simulate: Callable[..., Any]  # (rng, dt, t_final, **keywords) -> positions of one track
    parameters: Mapping[str, Parameter]
    keywords: Mapping[str, Keyword]  # the entries of a grid, in the order of its dimensions
    # What it returns may also have `at_many`, which takes a list of mappings of the parameters.
    likelihood: Callable[[Observations], Callable[..., float]] | None = None  # (**parameters)
    auxiliary: Callable[[Observations], Callable[..., float]] | None = None  # likewise, for ABC
    summaries: Callable[[Observations], Any] | None = None
    state_space: Any = None  # has `estimator`; see methods/bootstrap_filter.py
    simulate_batch: Callable[..., Any] | None = None  # as `simulate`, with arrays of parameters
    from_user: bool = False  # whether its simulator is checked
    nuisance: Collection[str] = ()  # parameters that describe the tracking, and are not judged
    normalised: bool = False  # whether its likelihood has all its constants, and so an evidence
    likelihood_of: str = "steps"  # what that is the density of; only like is compared with like
    known: Mapping[str, float] = field(default_factory=dict)  # see `given`
    all_parameters: Mapping[str, Parameter] | None = None  # before any was given

    observes: Literal["positions", "angles"] = "positions"  # what its likelihoods read
    dimensions: int | None = None  # of the positions that it can be fitted to; None for any
    # Whether stretches cut from its tracks are data too, so that a few can stand for a large film.
    divisible: bool = False
    prior_class: Callable[..., UniformPrior] | None = None  # takes the ranges that a user gives
    # (stream, **grid values): one data set, and then the hidden truth behind it, for `replay`.
    experiment: Callable[..., Observations] | None = None
    hidden_truth: Callable[..., Mapping[str, Any]] | None = None
    check_grid: Callable[[Mapping[str, list[float]]], None] | None = None  # raises InputError
    # (data, prior, points for its auxiliary likelihood, **accepted): in batches, for ABC.
    simulations: Callable[..., Any] | None = None
    abc_doubts: Callable[[Mapping[str, float]], tuple[str, ...]] | None = None  # of the medians
    particle_mcmc: Callable[..., Posterior] | None = None  # its own `pmcmc`, compiled
    named_likelihood: Callable[..., float] | None = None  # behind `vjpsweep.log_likelihood`
    expected_seconds: Callable[..., float | None] | None = None  # of a cell
    # For each part that a method may need, the keywords whose values make no difference to it.
    irrelevant: Mapping[Need, Collection[str]] = field(default_factory=dict)
    # And the keywords that are no parameters, but whose known values its compiled code takes.
    accepted: Mapping[Need, Collection[str]] = field(default_factory=dict)
    design: Callable[..., Any] | None = None  # its own plan for `vjpsweep design`
    film: str | None = None  # "module:class" of its `FilmModel`, imported when a film is fitted

    def given(self, known: Mapping[str, float]) -> "Model":
        """This model with some keywords fixed. A parameter among them is no longer inferred."""
        if not known:
            return self
        inferred = {name: each for name, each in self.parameters.items() if name not in known}
        values = {**self.known, **self.arguments(known)}
        every = self.all_parameters or self.parameters
        return replace(self, parameters=inferred, known=values, all_parameters=every)

    def with_known(self, prior: UniformPrior) -> "WholePrior":
        """`prior` with the known parameters put back, for compiled code that takes them all."""
        ranges, free = {}, []
        for name, parameter in (self.all_parameters or self.parameters).items():
            key = parameter.key(name)
            free.append(name not in self.known)
            if free[-1]:
                ranges[key] = prior.ranges[key]
            else:
                value = self.known[name]
                value = math.log10(max(value, _TINY)) if parameter.scale == "log" else value
                ranges[key] = value, math.nextafter(value, math.inf)
        return WholePrior(prior if all(free) else UniformPrior(**ranges), np.array(free))

    def known_to(self, need: Need) -> dict[str, float]:
        """The known values that are passed to its simulator, likelihood or filter."""
        return {k: v for k, v in self.known.items() if k not in self.irrelevant.get(need, ())}

    def prior_keys(self) -> list[str]:
        return [parameter.key(name) for name, parameter in self.parameters.items()]

    def prior(self, ranges: Mapping[str, Any]) -> UniformPrior:
        """Its default prior, with those of `ranges` that are its own in their place."""
        defaults = {each.key(name): each.edges() for name, each in self.parameters.items()}
        usual = self.prior_class().ranges if self.prior_class else defaults
        given = {
            key: in_place_of(usual[key], key, ranges[key]) for key in defaults if key in ranges
        }
        if self.prior_class:
            prior = self.prior_class(**given)
            if not prior.ranges.keys() - self.prior_keys():
                return prior
            return UniformPrior(**{key: prior.ranges[key] for key in self.prior_keys()})
        return UniformPrior(**defaults | given)

    def observations(self, stream: Streams, values: Mapping[str, float]) -> Observations:
        """The data set at one point of a grid."""
        if self.experiment:
            return self.experiment(stream, **self.arguments(values))
        arguments = self.arguments(values)
        dt, t_final, tracks = (arguments.pop(key) for key in ("dt", "t_final", "tracks"))
        positions = [self.track(stream("path", i), dt, t_final, **arguments) for i in range(tracks)]
        if all(np.isnan(track).any(axis=1).all() for track in positions):
            shown = ", ".join(f"{key} = {value:g}" for key, value in arguments.items())
            raise InputError(
                f"returned only NaN at {shown}",
                place=f"the simulator of {self.name}",
                hint="mend it, or use other values",
            )
        return Observations.of_positions(positions, dt, t_final)

    def track(self, rng: Generator, dt: float, t_final: float, /, **keywords: float) -> Array:
        """What the simulator returns, checked."""
        place = f"what the simulator of {self.name} returned"

        def draw(rng: Generator) -> Array:
            return checked_positions(self.simulate(rng, dt, t_final, **keywords), place, None)

        if not self.from_user:
            return draw(rng)
        return checked_draw(draw, rng, dt, t_final, f"the simulator of {self.name}")

    def arguments(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Grid values, which are all floats, as the simulator expects them."""
        return {
            key: int(value) if self.keywords[key].whole and _is_whole(value) else value
            for key, value in values.items()
        }

    def check_data(self, data: Observations) -> None:
        """Raise unless this model can be fitted to `data`."""
        found = {np.shape(track)[1] for track in data.positions}
        if self.dimensions and found - {self.dimensions}:
            raise ValueError(
                f"{self.name} needs positions in {self.dimensions} dimensions, "
                f"and these have {max(found - {self.dimensions})}"
            )
        if self.observes == "angles" and len(data.angles) == 0:
            raise ValueError(f"{self.name} needs angles, and no track moves for three frames")


def _is_whole(value: float) -> bool:
    return math.isfinite(value) and value == int(value)


SPARE_FRAMES = 2  # by which simulators differ: one for rounding, and one for the origin
_OTHER_SEEDS = 8  # that are tried, to see whether tracks end at random

Draw = Callable[[Generator], Array]  # gives positions over (..., frame, dimension)


def checked_draw(draw: Draw, rng: Generator, dt: float, t_final: float, place: str) -> Array:
    """`draw(rng)`, if its randomness comes from `rng` and it has the frames that were asked for."""
    before = deepcopy(rng)
    positions = np.array(draw(rng))
    unused = _state(rng) == _state(before)
    repeats = np.array_equal(positions, draw(before), equal_nan=True)
    if not repeats or (unused and not _is_straight(positions)):
        fault = "does not use rng" if unused else "gives different tracks from the same rng"
        hint = "take all its random numbers from its first argument, and keep no state"
        raise InputError(fault, place=place, hint=hint)
    frames, expected = positions.shape[-2], frame_count(dt, t_final) + 1
    too_few = frames < expected - SPARE_FRAMES and not _ends_at_random(draw, frames)
    if too_few or frames > expected + SPARE_FRAMES:
        raise InputError(
            f"returned {frames:,} frames for dt = {dt:g} and t_final = {t_final:g}",
            place=place,
            hint=f"return {expected:,}, at the times 0, dt, 2 dt and so on, with NaN where missing",
        )
    return positions


def _state(rng: Generator) -> str:
    bits = rng.bit_generator
    return repr((bits.state, getattr(bits.seed_seq, "n_children_spawned", 0)))


def _is_straight(positions: Array) -> bool:
    """Whether every step is the same, as it is where a model has no turns and no noise."""
    steps = np.diff(positions, axis=-2)
    return not (np.abs(np.diff(steps, axis=-2)) > 1e-6 * np.abs(steps[..., 1:, :])).any()


def _ends_at_random(draw: Draw, frames: int) -> bool:
    others = (draw(np.random.default_rng(seed)) for seed in range(_OTHER_SEEDS))
    return any(other.shape[-2] != frames for other in others)
