"""`check`: whether a model's simulator, batch, likelihood and filter state one law.

A likelihood is set against the simulator at two near points, θ₀ and θ₁, with as many data sets from
each. If it is right, a data set with the log-likelihood ratio r is from θ₁ with the chance
1 / (1 + exp(−r)). As the points close in, that says that the score has the mean 0, and a variance
equal to the curvature. But it holds at any distance, and needs no derivative.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logsumexp, ndtri

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError, one_line
from vjpsweep.core.observations import Observations, check_interval
from vjpsweep.core.problem import NEEDS
from vjpsweep.fitting.inference import check_seed
from vjpsweep.methods import agreement
from vjpsweep.methods.bootstrap_filter import StateSpace
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.numerics.blas import one_blas_thread
from vjpsweep.registry.models import lookup_model

_LEVEL = 0.004  # the chance that one check fails a right model
_BATCH_SIMULATIONS = 400
_DATA_SETS, _PILOT_SETS = 100, 10  # at each point
_SPREAD = 1.5  # of the ratio r, at which the test is most telling
_FIRST_STEP, _LONGEST_STEP = 0.04, 0.28  # from θ₀ to θ₁, as a share of the prior's mass
_FILTERED_SETS, _PASSES = 5, 10  # at each point, and of the filter on each
_LEAST_PARTICLES, _MOST_PARTICLES, _NOISE = 64, 8_192, 0.35
_NEGLIGIBLE = 0.25  # a difference of log-likelihoods

LogLikelihood = Callable[[Observations, Array], Array]  # at several points


class Check(NamedTuple):
    """One comparison of two parts of a model."""

    name: str
    passed: bool
    message: str


@dataclass(frozen=True, repr=False)
class ModelCheck:
    """What `check` found.

    Attributes:
        model: Its name.
        checks: Each has a `name`, whether it `passed`, and a `message`.
    """

    model: str
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        """Whether no two parts were found to differ."""
        return all(each.passed for each in self.checks)

    def __repr__(self) -> str:
        answer = "no two parts were found to differ" if self.passed else "its parts do not agree"
        lines = [f"{'ok' if ok else 'FAILED':<6}  {name}: {why}" for name, ok, why in self.checks]
        return "\n".join([f"{self.model}: {answer}", "", *lines])


class _UntestableError(Exception):
    pass


def check(model: str, *, dt: float, t_final: float, seed: int = 0) -> ModelCheck:
    """Test that the parts of a model agree, on simulated tracks at three points of its prior.

    A right model fails for about 1 seed in 100. Longer tracks show smaller faults.

    Args:
        model: The name of a built-in, registered or installed model.
        dt: Seconds between frames.
        t_final: The duration of each track, in seconds.
        seed: The source of all randomness.

    Returns:
        `passed`, and the `checks`. A part that raises an error fails its check.

    Raises:
        InputError: If there is no such model, or the times will not do.
    """
    check_interval(dt)
    check_seed(seed)
    if not (isinstance(t_final, Real) and 4 * dt <= float(t_final) <= limits.ANGLES * dt):
        hint = f"use from 4 to {limits.ANGLES:,} times dt"
        raise InputError(f"{t_final!r} will not do", place="t_final", hint=hint)
    checker, checks = _Checker(model, dt, t_final, np.random.default_rng(seed)), []
    with one_blas_thread(), np.errstate(all="ignore"):
        for name, test, if_sound in checker.tests():
            try:
                fault = test()
                checks.append(Check(name, not fault, fault or if_sound))
            except _UntestableError as error:
                checks.append(Check(name, True, f"not tested, as {error}"))
            except Exception as error:  # a user's code may raise anything
                checks.append(Check(name, False, f"{type(error).__name__}: {one_line(error)}"))
    return ModelCheck(model, tuple(checks))


class _Checker:
    """Each test returns what is wrong, or empty."""

    def __init__(self, name: str, dt: float, t_final: float, rng: Generator) -> None:
        self._model, self._dt, self._t_final, self._rng = lookup_model(name), dt, t_final, rng
        self._prior = self._model.prior({})
        self._points = agreement.trial_points(self._prior)

    def tests(self) -> Iterator[tuple[str, Callable[[], str], str]]:
        """Each with its name, and what to say if it passes."""
        model = self._model
        yield "simulator", self._simulator, "it takes its randomness from rng, and gives its frames"
        if model.simulate_batch or model.simulations:
            yield "batch against simulator", self._batch, "their summaries have one distribution"
        if model.likelihood:
            said = "the likelihood tells near points apart as well as it claims to"
            yield "likelihood against simulator", self._likelihood_of_simulations, said
        if isinstance(model.state_space, StateSpace):
            yield "filter's randomness", self._randomness, "it all comes from rng"
        if model.state_space and model.likelihood:
            yield "filter against likelihood", self._filter, "they agree, up to a constant"
        elif model.state_space:
            said = "the filter tells near points apart as well as it claims to"
            yield "filter against simulator", self._filter_of_simulations, said

    def _data(self, point: Array) -> Observations:
        times = self._dt, self._t_final
        return agreement.simulated_data(self._model, self._prior, point, *times, self._rng)

    def _problem(self, data: Observations) -> ModelProblem:
        return ModelProblem(self._model, data, self._prior, NEEDS)

    def _likelihood(self, data: Observations, points: Array) -> Array:
        return self._problem(data).log_likelihood(points)

    def _estimates(self, data: Observations, points: Array, particles: int) -> Array:
        estimate = self._problem(data).estimator(particles)
        return np.array([estimate(point, self._rng) for point in points])

    def _simulator(self) -> str:
        for point in self._points:
            self._data(point)  # which raises if it is at fault
        return ""

    def _batch(self) -> str:
        sizes = self._dt, self._t_final, _BATCH_SIMULATIONS, _LEVEL
        return agreement.batch_difference(self._model, self._prior, *sizes, self._rng)

    def _randomness(self) -> str:
        return agreement.filter_randomness(self._model, self._prior, self._dt, self._rng)

    def _likelihood_of_simulations(self) -> str:
        trials = [(point, self._likelihood) for point in self._points]
        return self._against_simulator("log_likelihood", trials, is_noisy=False)

    def _filter_of_simulations(self) -> str:
        trials = [(point, self._quiet_filter(point)) for point in self._points]
        return self._against_simulator(
            "the filter", [(at, f) for at, f in trials if f], is_noisy=True
        )

    def _quiet_filter(self, point: Array) -> LogLikelihood | None:
        """The filter with so many particles that its noise hardly matters, if there is one."""
        particles = _LEAST_PARTICLES
        sets, repeated = [self._data(point) for _ in range(4)], np.tile(point, (6, 1))
        while particles <= _MOST_PARTICLES:
            passes = np.array([self._estimates(data, repeated, particles) for data in sets])
            if passes.var(axis=1, ddof=1).mean() < _NOISE**2:
                return lambda data, points: self._estimates(data, points, particles)
            particles *= 2
        return None

    def _pair(self, point: Array, axis: int, log_likelihood: LogLikelihood) -> Array:
        """`point`, and one along `axis` that data can just tell from it."""
        levels = agreement.trial_levels(self._prior)[(self._points == point).all(axis=1)][0]
        along = np.eye(len(levels))[axis]
        sets, step = [self._data(point) for _ in range(_PILOT_SETS)], _FIRST_STEP
        for _ in range(4):
            pair = self._prior.quantiles(np.array([levels, levels + step * along]))
            ratios = np.array([np.diff(log_likelihood(data, pair))[0] for data in sets])
            size = np.sqrt(np.mean(np.nan_to_num(ratios, posinf=10, neginf=-10) ** 2))
            if _SPREAD / 1.5 < size < 1.5 * _SPREAD or (size < _SPREAD and step == _LONGEST_STEP):
                break
            step = min(step * np.clip(_SPREAD / size, 1 / 16, 8), _LONGEST_STEP)
        return pair

    def _against_simulator(
        self, part: str, trials: Sequence[tuple[Array, LogLikelihood]], is_noisy: bool
    ) -> str:
        if not trials:
            raise _UntestableError("the filter is too noisy; try a shorter t_final")
        names = self._prior.names
        limit = -ndtri(_LEVEL / (4 * len(trials) * len(names)))
        for point, log_likelihood in trials:
            sets = [self._data(point) for _ in range(_DATA_SETS)]
            for axis, name in enumerate(names):
                pair = self._pair(point, axis, log_likelihood)
                both = [*sets, *(self._data(pair[1]) for _ in sets)]
                logs = np.array([log_likelihood(data, pair) for data in both])
                again = (
                    np.array([log_likelihood(data, pair) for data in both]) if is_noisy else logs
                )
                shift, slope = _miscalibration(logs, again)
                if max(abs(shift), abs(slope)) > limit:
                    fault = _fault(name, shift, slope, limit)
                    return f"{part} differs from simulate: at {self._shown(point)}, {fault}"
        return ""

    def _filter(self) -> str:
        trials = [(point, f) for point in self._points if (f := self._quiet_filter(point))]
        if not trials:
            raise _UntestableError("the filter is too noisy; try a shorter t_final")
        for (point, estimates), axis in product(trials, range(len(self._prior.names))):
            pair = self._pair(point, axis, self._likelihood)
            for data in (self._data(point) for _ in range(_FILTERED_SETS)):
                passes = np.array([estimates(data, pair) for _ in range(_PASSES)])
                [exact] = np.diff(self._likelihood(data, pair))
                [filtered] = np.diff(logsumexp(passes, axis=0))
                error = math.sqrt(passes.var(axis=0, ddof=1).sum() / _PASSES)
                if abs(filtered - exact) > _NEGLIGIBLE + 4 * error:
                    return (
                        f"the filter differs from log_likelihood: from {self._shown(point)} to "
                        f"{self._shown(pair[1])}, it changes by {filtered:.3g} ± {error:.1g}, and "
                        f"log_likelihood by {exact:.3g}"
                    )
        return ""

    def _shown(self, point: Array) -> str:
        return agreement.shown(self._prior, point)


def _miscalibration(logs: Array, again: Array) -> tuple[float, float]:
    """The errors of the chances, as a shift and as a slope, each in standard errors.

    `logs` is over (data set, point), and its second half is of data from the second point. The
    slope is along `again`, an independent estimate, or a filter's noise would pass for a fault.
    """
    is_second = np.arange(len(logs)) >= len(logs) / 2
    # Data that are impossible at their own point count as a sure miss.
    own = logs[np.arange(len(logs)), is_second.astype(int)]
    chances = np.where(own == -np.inf, ~is_second, expit(logs[:, 1] - logs[:, 0]))
    misses: Array = is_second - chances
    variances = chances * (1 - chances)
    # The 1 keeps a few surprises among near certainties from counting for too much.
    shift, slope = (
        float(misses @ weights / np.sqrt(variances @ weights**2 + np.mean(weights**2) + 1e-12))
        for weights in (np.ones(len(logs)), np.nan_to_num(2 * expit(again[:, 1] - again[:, 0]) - 1))
    )
    return shift, slope


def _fault(name: str, shift: float, slope: float, limit: float) -> str:
    if abs(shift) > limit:
        return f"it favours {'lower' if shift > 0 else 'higher'} values of {name} than the true one"
    if slope < 0:
        return f"it is surer of {name} than the data allow, as if its noise were too small"
    return f"it is less sure of {name} than the data allow, as if its noise were too large"
