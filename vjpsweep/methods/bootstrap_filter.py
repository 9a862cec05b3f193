"""Algorithm 2 for any model: a particle filter on its state-space form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.numerics.jit import always_inline, in_python, kernel

_SHARED_DENSITY_TRIALS = 100  # steps that are checked, of those that give one number

# The log of an unbiased estimate of the likelihood, at parameters in natural units.
Estimator = Callable[[Mapping[str, float], Generator], float]


@dataclass(frozen=True)
class StateSpace:
    """A model as a hidden state that moves from frame to frame, which is what `pmcmc` needs.

    Both functions take the model's parameters as keywords, in natural units. `states` is an array
    with a row for each particle, and `position` is a row of NaN in a missing frame.

    Args:
        start: `start(rng, particles, position, dt, *, ...)` draws the states at a track's first
            frame, given its position there. If it returns `(states, log_weights)`, as `step` does,
            that frame counts in the likelihood. Otherwise it is taken as given.
        step: `step(rng, states, position, dt, *, ...)` moves them on by one frame. It returns the
            new states, and for each the log density of `position` given that state. If it looks
            at `position` to move them, it returns the log importance weights.
    """

    start: Callable[..., Any]
    step: Callable[..., tuple[Any, Any]]

    def estimator(self, data: Observations, particles: int) -> Estimator:
        """A function of (parameters, rng) that filters `data` with so many particles."""
        rows, first = stacked(data.positions)

        trials, is_weighting = _SHARED_DENSITY_TRIALS, None

        def start(
            logs: list[float], rng: Generator, count: int, row: Array, values: Mapping[str, float]
        ) -> Any:
            nonlocal is_weighting
            if is_weighting is None:  # with three particles, a pair cannot be their states
                trial = self.start(np.random.default_rng(0), 3, row.copy(), data.dt, **values)
                is_weighting = is_weighted(trial)
            returned = self.start(rng, count, row.copy(), data.dt, **values)
            if not is_weighting:
                return _checked_states(returned, count, "start")
            states, log_weights = checked_step(returned, count, "start")
            log_mean, ancestors = resample(log_weights, rng.random())
            logs.append(log_mean)
            return states[ancestors]

        def step(rng: Generator, states: Any, row: Array, values: Mapping[str, float]) -> Any:
            nonlocal trials
            returned = self.step(rng, states, row.copy(), data.dt, **values)
            moved, log_weights = checked_step(returned, particles, "step")
            if trials and np.ndim(returned[1]) == 0 and returned[1] != 0:
                trials -= 1
                self._check_shared_density(moved, row, data.dt, values)
            return moved, log_weights

        def estimate(values: Mapping[str, float], rng: Generator) -> float:
            of_starts: list[float] = []
            of_steps = run(partial(start, of_starts), step, rows, first, values, particles, rng)
            return of_steps + sum(of_starts)

        run = in_python(bootstrap_filter)
        return estimate

    def _check_shared_density(
        self, states: Any, row: Array, dt: float, values: Mapping[str, float]
    ) -> None:
        """One number will do if every particle has it, but not if it is their sum or their mean."""
        of_all, of_first = (
            self.step(np.random.default_rng(0), some.copy(), row.copy(), dt, **values)[1]
            for some in (states, states[:1])
        )
        if np.ndim(of_all) == 0 and not np.allclose(of_all, of_first, equal_nan=True):
            raise ValueError(
                "the state space's step gave one log density for all the particles together; "
                "return one for each particle, summed only over the dimensions"
            )


def _checked_states(returned: Any, particles: int, function: str) -> Any:
    states = np.asarray(returned)
    if states.shape[:1] != (particles,):
        raise ValueError(
            f"the state space's {function} gave states of the shape {states.shape}; "
            f"return a row for each of {particles:,} particles"
        )
    return states


def is_weighted(started: object) -> bool:
    """Whether what `start` returned, for any number of particles but two, has weights."""
    return isinstance(started, tuple | list) and len(started) == 2


def checked_step(returned: Any, particles: int, function: str) -> tuple[Any, Array]:
    if not (isinstance(returned, tuple | list) and len(returned) == 2):
        raise ValueError(
            f"the state space's {function} must return two things: the states and their log "
            "densities"
        )
    states = _checked_states(returned[0], particles, function)
    log_weights = np.array(returned[1], dtype=float)
    if log_weights.ndim == 0:
        return states, np.full(particles, log_weights)
    if log_weights.shape not in ((particles,), (particles, 1)):
        raise ValueError(
            f"the state space's {function} gave log densities of the shape {log_weights.shape}; "
            "return one for each particle, summed over the dimensions"
        )
    return states, log_weights.ravel()


def stacked(tracks: tuple[Array, ...]) -> tuple[Array, NDArray[np.bool_]]:
    """Tracks end to end, and for each row whether it is the first of its track."""
    first = np.concatenate([np.arange(len(track)) == 0 for track in tracks])
    return np.concatenate(tracks), first


@always_inline
def bootstrap_filter(
    start: Callable[..., Any],
    step: Callable[..., Any],
    rows: Array,
    first: NDArray[np.bool_],
    constants: Any,
    particles: int,
    rng: Generator,
) -> float:
    """The log of an unbiased estimate of the likelihood of `rows`, less each track's first."""
    log_likelihood = 0.0
    states = start(rng, particles, rows[0], constants)
    for k in range(1, len(rows)):
        if first[k]:
            states = start(rng, particles, rows[k], constants)
        elif log_likelihood > -np.inf:
            states, log_weights = step(rng, states, rows[k], constants)
            log_mean, ancestors = resample(log_weights, rng.random())
            log_likelihood += log_mean
            states = states[ancestors]
    return log_likelihood


@kernel
def resample(log_weights: Array, uniform: float) -> tuple[float, NDArray[np.int64]]:
    """The log of the mean weight, and ancestors by systematic resampling."""
    count, top = len(log_weights), log_weights.max()
    ancestors = np.arange(count)
    if not np.isfinite(top):
        return top, ancestors
    edges = np.cumsum(np.exp(log_weights - top))
    spacing, ancestor = edges[-1] / count, 0
    for i in range(count):
        while ancestor < count - 1 and edges[ancestor] <= (i + uniform) * spacing:
            ancestor += 1
        ancestors[i] = ancestor
    return top + np.log(spacing), ancestors
