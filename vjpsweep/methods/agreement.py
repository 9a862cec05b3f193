"""Two quick checks of a user's model, for slips that would give a wrong posterior and no error.

They use no real data and a generator of their own, so their outcome depends only on the model,
its prior and the frame interval. A right model fails one less than once in 10,000 times.
"""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.problem import Need
from vjpsweep.methods.bootstrap_filter import StateSpace, checked_step, is_weighted
from vjpsweep.methods.simulations import model_simulations
from vjpsweep.numerics.clock import uncharged

_QUICK_FRAMES, _QUICK_SIMULATIONS, _QUICK_LEVEL = 64, 100, 1e-4
_LEVELS = (0.3, 0.5, 0.7)  # of the prior, at which a model is tried
_PARTICLES, _STEPS = 2_000, 4
_ROUNDING = 1e-4  # of a summary, which may be in single precision

_outcomes: dict[object, str] = {}  # of the checks that this process has made
_parts: list[object] = []  # that they were of, held so that their ids stay theirs


def quick_doubts(
    model: Model, prior: UniformPrior, dt: float, needs: Collection[Need]
) -> tuple[str, ...]:
    """Of the parts that a method `needs`. Each is checked once for a frame interval."""
    checks: list[tuple[Callable[..., str], object]] = []
    if model.from_user and "simulator" in needs and model.simulate_batch:
        checks.append((_batch_doubt, model.simulate_batch))
    if model.from_user and "state_space" in needs and isinstance(model.state_space, StateSpace):
        checks.append((filter_randomness, model.state_space.step))
    doubts = []
    for check, part in checks:
        # A known value may differ for every cell, and so is left out.
        key = model.name, model.version, id(part), prior, dt
        if key not in _outcomes:
            _outcomes[key] = ""
            _parts.append(part)
            with uncharged(), suppress(Exception):  # a fit reports its own errors
                _outcomes[key] = check(model, prior, dt, np.random.default_rng(0))
        doubts.append(_outcomes[key])
    return tuple(filter(None, doubts))


def trial_levels(prior: UniformPrior) -> Array:
    """Three points of the prior, as its quantiles: each parameter takes each of `_LEVELS` once."""
    return np.transpose([np.roll(_LEVELS, axis) for axis in range(len(prior.names))])


def trial_points(prior: UniformPrior) -> Array:
    return prior.quantiles(trial_levels(prior))


def simulated_data(
    model: Model, prior: UniformPrior, point: Array, dt: float, t_final: float, rng: Generator
) -> Observations:
    """One track, as a sweep would make it."""
    defaults = {
        key: each.default for key, each in model.keywords.items() if each.default is not None
    }
    values = {**defaults, **model.known, **prior.values_at(point), "dt": dt, "t_final": t_final}
    return model.observations(lambda *_: rng, values)


def shown(prior: UniformPrior, point: Array) -> str:
    return ", ".join(f"{name} = {value:.3g}" for name, value in prior.values_at(point).items())


def _batch_doubt(model: Model, prior: UniformPrior, dt: float, rng: Generator) -> str:
    t_final = _QUICK_FRAMES * dt
    return batch_difference(model, prior, dt, t_final, _QUICK_SIMULATIONS, _QUICK_LEVEL, rng)


def batch_difference(
    model: Model,
    prior: UniformPrior,
    dt: float,
    t_final: float,
    count: int,
    level: float,
    rng: Generator,
) -> str:
    """How a batch's summaries differ from those of single tracks, or empty.

    One batch has `count` data sets at each point, in turn. So a batch that shares random numbers
    or parameters between its rows is caught too. A right one fails with the chance `level`.
    """
    points = trial_points(prior)
    theta = np.tile(points, (count, 1))
    like = simulated_data(model, prior, points[0], dt, t_final, rng)
    # The data's gaps would be copied, and they do not matter here.
    like = replace(like, positions=tuple(map(np.nan_to_num, like.positions)))
    source = model_simulations(model, like, prior)
    batched = source.summarise(theta, rng)
    if source.compiled:
        sets = (simulated_data(model, prior, point, dt, t_final, rng) for point in theta)
        single = np.array([source.summary(data) for data in sets])
    else:
        one_by_one = replace(model, simulate_batch=None)
        single = model_simulations(one_by_one, like, prior).summarise(theta, rng)
    # The chance that two samples of one law are further apart is under 2 exp(−count × gap²).
    limit = math.sqrt(math.log(2 * len(points) * batched.shape[1] / level) / count)
    for i, point in enumerate(points):
        for column in range(batched.shape[1]):
            ours, theirs = (each[i :: len(points), column] for each in (batched, single))
            if _largest_gap(ours, theirs) > limit:
                return (
                    f"simulate_batch differs from simulate: at {shown(prior, point)}, summary "
                    f"{column} is {_spread(ours)} in a batch, and {_spread(theirs)} in single "
                    "tracks; give each point of a batch its own values and random numbers"
                )
    return ""


def _largest_gap(first: Array, second: Array) -> float:
    """Between two samples' distribution functions, beyond rounding. NaN counts as a value."""
    both = np.concatenate([first, second])
    sizes = np.abs(both[np.isfinite(both)])
    slack = _ROUNDING * np.median(sizes) + 1e-12 if len(sizes) else 0.0
    a, b = np.sort(first), np.sort(second)
    return max(
        float((np.searchsorted(x, x, "right") - np.searchsorted(y, x + slack, "right")).max())
        for x, y in [(a, b), (b, a)]
    ) / len(a)


def _spread(values: Array) -> str:
    finite = values[np.isfinite(values)]
    if 2 * len(finite) < len(values):
        return "mostly NaN"
    return f"{finite.mean():.3g} ± {finite.std():.2g}"


def filter_randomness(model: Model, prior: UniformPrior, dt: float, rng: Generator) -> str:
    """Which function of the state space takes random numbers from elsewhere, or empty.

    Such a function gives other results from the same generator. Or, if it has a seed of its own, it
    moves like particles apart in the same way whatever the generator. One that draws none is right.
    """
    for point in trial_points(prior):
        track = simulated_data(model, prior, point, dt, _STEPS * dt, rng).positions[0]
        values = {**prior.values_at(point), **model.known_to("state_space")}
        for name in _foreign_draws(model.state_space, track, dt, values):
            return (
                f"the state space's {name} draws random numbers that do not come from rng, so the "
                "filter is biased; take them all from its first argument"
            )
    return ""


def _foreign_draws(
    form: StateSpace, track: Array, dt: float, values: dict[str, float]
) -> Iterator[str]:
    def started(seed: int) -> Array:
        returned = form.start(
            np.random.default_rng(seed), _PARTICLES, track[0].copy(), dt, **values
        )
        return np.asarray(returned[0] if is_weighted(returned) else returned)

    def moved(seed: int, states: Array, row: Array) -> tuple[Array, Array]:
        returned = form.step(np.random.default_rng(seed), states.copy(), row.copy(), dt, **values)
        return checked_step(returned, _PARTICLES, "step")

    def same(a: tuple[Array, ...], b: tuple[Array, ...]) -> bool:
        return all(np.array_equal(x, y, equal_nan=True) for x, y in zip(a, b, strict=True))

    if not same((states := started(0),), (started(0),)):
        yield "start"
    for row in track[1:]:
        alike = states[np.zeros(_PARTICLES, dtype=int)]
        first = moved(0, alike, row)
        # Rounding may depend on a particle's place in the array.
        apart = not all(np.allclose(each, each[:1], equal_nan=True) for each in first)
        if not same(first, moved(0, alike, row)) or (apart and same(first, moved(1, alike, row))):
            yield "step"
        states = first[0]
