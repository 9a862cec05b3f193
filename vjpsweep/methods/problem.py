"""A method's `problem`: a model's simulator, likelihood and filter, for some data."""

import math
import mmap
import os
import pickle
from collections.abc import Callable, Collection, Mapping
from functools import cache, cached_property, lru_cache
from typing import Any

import cloudpickle
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array
from vjpsweep.core.background import checkpoint
from vjpsweep.core.errors import InputError
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.problem import Need
from vjpsweep.core.work_meter import advance
from vjpsweep.methods.agreement import quick_doubts
from vjpsweep.methods.simulations import Simulations, model_simulations
from vjpsweep.methods.tally import Tally

_ROUNDING = 1e-9  # of the prior's width: a point no further outside it counts as inside
_PILOT_ANGLES, _STRETCH = 4_000, 100  # about so many, in stretches of at most so many frames
_GOLDEN = (5**0.5 - 1) / 2
_BATCH = 64  # points, so that progress is reported often


class ModelProblem:
    """A `core.problem.Problem`, whose docstrings say what the public members do.

    The other members are for built-in methods. They skip the checks of shape and range.
    """

    def __init__(
        self, model: Model, data: Observations, prior: UniformPrior, needs: Collection[Need]
    ) -> None:
        self.model, self.data, self.prior, self._needs = model, data, prior, needs
        self.tally = Tally(prior)
        self._process = os.getpid()
        self._used_elsewhere = mmap.mmap(-1, 1)  # a flag that forked processes share
        self._count = self._add_evaluations
        slack = _ROUNDING * (prior.upper - prior.lower)
        self._lower, self._upper = prior.lower - slack, prior.upper + slack
        self._simulation_doubts: tuple[str, ...] = ()
        self.estimator = cache(self._estimator)

    def __reduce__(self) -> tuple[Callable[[bytes], "ModelProblem"], tuple[bytes]]:
        """For a pool of processes, whose evaluations cannot be counted here."""
        self._used_elsewhere[0] = 1
        return _unpickled, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        # The standard pickle cannot take a model's closures.
        return cloudpickle.dumps((self.model, self.data, self.prior, self._needs))

    def counted(self) -> int | None:
        """The evaluations, unless some were in other processes or the method made none here."""
        return None if self._used_elsewhere[0] else math.ceil(self.tally.evaluations) or None

    @property
    def observed(self) -> Array:
        return self.simulations.target.astype(float)

    def summarise(self, data: Observations) -> Array:
        if data.dt != self.data.dt or _shape(data, self.model) != _shape(self.data, self.model):
            hint = "give data with the same dt, and as many tracks of the same lengths"
            raise InputError("is not like the data", place="problem.summarise", hint=hint)
        return self.simulations.summary(data).astype(float)

    def simulate(self, points: ArrayLike, rng: Generator) -> Array:
        source, (rows, inside) = self.simulations, self._rows(points, "simulate")
        summaries = np.full((len(rows), len(source.target)), np.nan)
        for done in range(0, len(inside), source.batch):
            batch = inside[done : done + source.batch]
            summaries[batch] = source.summarise(rows[batch], rng)
        return summaries[0] if np.ndim(points) == 1 else summaries

    def log_likelihood(self, points: ArrayLike) -> Array:
        rows, inside = self._rows(points, "log_likelihood")
        values = np.full(len(rows), -np.inf)
        if len(inside) > 1 and hasattr(self._likelihood, "at_many"):
            values[inside] = self._in_batches(rows[inside])
        else:
            values[inside] = [self.log_likelihood_at(row) for row in rows[inside]]
        return values[0] if np.ndim(points) == 1 else values

    def estimate_log_likelihood(self, point: ArrayLike, particles: int, rng: Generator) -> float:
        rows, inside = self._rows(point, "estimate_log_likelihood")
        if len(rows) != 1 or particles < 1 or particles != int(particles):
            hint = "give one point, and a whole number of particles, 1 or more"
            raise InputError("cannot take these", place="estimate_log_likelihood", hint=hint)
        return self.estimator(int(particles))(rows[0], rng) if len(inside) else -math.inf

    @cached_property
    def simulations(self) -> Simulations:
        """Summaries of simulated data, a batch at a time."""
        return self.simulations_with(None)

    def simulations_with(self, auxiliary_at: Array | None) -> Simulations:
        """The same, each followed by its auxiliary log-likelihood at any points given."""
        self._require("simulator")
        source = model_simulations(self.model, self.data, self.prior, auxiliary_at)
        self._simulation_doubts = source.doubts

        def summarise(theta: Array, rng: Generator) -> np.ndarray:
            checkpoint()
            self._record(len(theta))
            summaries = source.summarise(theta, rng)
            if not source.compiled:
                self.tally.add_simulations(theta, summaries)
            return summaries

        return source._replace(summarise=summarise)

    @cached_property
    def log_likelihood_at(self) -> Callable[[Array], float]:
        """The log-likelihood of one point inside the prior."""
        function, known = self._likelihood, self.model.known_to("log_likelihood")
        return self._counted(lambda values: function(**values, **known), "the log-likelihood")

    @cached_property
    def _likelihood(self) -> Any:
        self._require("log_likelihood")
        assert self.model.likelihood
        return self.model.likelihood(self.data)

    def _in_batches(self, rows: Array) -> list[float]:
        """Log-likelihoods, of a model that is quicker at several points together."""
        known, results = self.model.known_to("log_likelihood"), []
        for done in range(0, len(rows), _BATCH):
            draws = [self.prior.values_at(row) for row in rows[done : done + _BATCH]]
            logs = self._likelihood.at_many([{**values, **known} for values in draws])
            for values, result in zip(draws, logs, strict=True):
                results.append(_checked(result, values, "the log-likelihood", self.data))
            self._count(len(draws))
        return results

    def _estimator(self, particles: int) -> Callable[[Array, Generator], float]:
        """One pass of the filter, as a function of a point inside the prior and a generator."""
        self._require("state_space")
        estimate = self.model.state_space.estimator(self.data, particles)
        known = self.model.known_to("state_space")
        return self._counted(
            lambda values, rng: estimate(values | known, rng), "the filter's log-likelihood"
        )

    def pilot(self) -> "ModelProblem | None":
        """The problem of a sample of the data, if they are large and the model allows that.

        The sample is stretches of track from all through the film. Its evaluations count here, in
        proportion to its size.
        """
        if not self.model.divisible or len(self.data.angles) < limits.LARGE:
            return None
        stretches = [
            track[start : start + _STRETCH]
            for track in self.data.positions
            for start in range(0, len(track), _STRETCH)
        ]
        share = _PILOT_ANGLES / len(self.data.angles)
        # The golden ratio spreads the choice evenly, and in step with no pattern of lengths.
        chosen = [each for i, each in enumerate(stretches) if i * _GOLDEN % 1 < share]
        data = Observations.of_positions(chosen, self.data.dt)
        pilot = ModelProblem(self.model, data, self.prior, self._needs)
        pilot._count = lambda evaluations: self._count(share * evaluations)
        return pilot

    def _add_evaluations(self, evaluations: float) -> None:
        self._record(evaluations)
        advance(evaluations)

    def _record(self, evaluations: float) -> None:
        self.tally.evaluations += evaluations
        if os.getpid() != self._process:
            self._used_elsewhere[0] = 1

    def doubts(self, posterior: Posterior) -> tuple[str, ...]:
        """What is wrong with the parts of the model that a posterior rests on."""
        of_model = quick_doubts(self.model, self.prior, self.data.dt, self._needs)
        return (*of_model, *self._simulation_doubts, *self.tally.doubts(posterior))

    def _require(self, need: Need) -> None:
        if need not in self._needs:
            hint = f'add "{need}" to those given to register_method'
            raise InputError(f"the method uses the model's {need}", place="needs", hint=hint)

    def _rows(self, points: ArrayLike, caller: str) -> tuple[Array, np.ndarray]:
        """The points over (point, parameter), and the indices of those inside the prior."""
        rows, names = np.array(points, dtype=float, ndmin=2), self.prior.names
        if rows.shape[1:] != (len(names),):
            raise InputError(
                f"the points have the shape {np.shape(points)}",
                place=f"problem.{caller}",
                hint=f"give a row for each point, and a column for each of {', '.join(names)}",
            )
        return rows, np.flatnonzero(((self._lower <= rows) & (rows <= self._upper)).all(axis=1))

    def _counted(self, function: Callable[..., Any], what: str) -> Callable[..., float]:
        """A function of parameters by name, as one of a point. Its values are checked."""

        def at(point: Array, *more: Generator) -> float:
            values = self.prior.values_at(point)
            result = _checked(function(values, *more), values, what, self.data)
            self._count(1)
            return result

        return at


@lru_cache(maxsize=1)
def _unpickled(content: bytes) -> ModelProblem:
    """A pool sends the problem with every task, and its likelihood may be slow to prepare."""
    return ModelProblem(*pickle.loads(content))


def _checked(result: Any, values: Mapping[str, float], what: str, data: Observations) -> float:
    """A log-likelihood as a number, unless it is none, or is NaN or +inf."""
    try:
        number = float(result)
    except (TypeError, ValueError):
        raise TypeError(
            f"{what} at {_shown(values)} is {type(result).__name__}; return one number"
        ) from None
    if number < math.inf:
        return number
    advice = "return -inf where the data are impossible, or narrow the prior"
    for i, track in enumerate(data.positions if math.isnan(number) else ()):
        if len(missing := np.flatnonzero(np.isnan(track).any(axis=1))):
            advice = (
                f"the data have a missing frame (frame {missing[0]} of track {i}), which is a row "
                "of NaN: return a log density of 0 there, and let no NaN into a state or a sum"
            )
            break
    raise FloatingPointError(f"{what} is {number} at {_shown(values)}; {advice}")


def _shape(data: Observations, model: Model) -> list[tuple[int, ...]]:
    return [each.shape for each in (data.series if model.observes == "angles" else data.positions)]


def _shown(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
