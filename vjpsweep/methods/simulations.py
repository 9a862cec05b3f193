"""Simulate data sets like an observed one, in batches, and reduce each to its summaries."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.work_meter import advance
from vjpsweep.methods.pieces import shares, spread
from vjpsweep.methods.track_simulator import TrackSimulator
from vjpsweep.methods.track_summaries import general_summary

T = TypeVar("T")

_BATCH_POSITIONS = 2**16
_IMPOSSIBLE = -1e30  # stands for a log-likelihood of -inf, which would mark a failed simulation


class Simulations(NamedTuple):
    """Data sets like one that was observed, reduced to their summaries."""

    target: np.ndarray  # the summaries of the observed one
    summarise: Callable[[Array, Generator], np.ndarray]  # a row for each point of the prior
    batch: int  # how many to make at a time
    summary: Callable[[Observations], np.ndarray]  # of any data set with the same tracks
    compiled: bool = False  # whether they are a built-in model's: never NaN, and well scaled
    parallel: int = 1  # the most pieces that they may be made in
    doubts: tuple[str, ...] = ()  # of how they imitate the data

    def batches(
        self, propose: Callable[[int, Generator], Array], count: int, rng: Generator
    ) -> Iterator[tuple[Array, np.ndarray]]:
        """Parameters from `propose`, with the summaries of data simulated there."""
        for done in range(0, count, self.batch):
            theta = propose(min(self.batch, count - done), rng)
            yield theta, self.summarise(theta, rng)
            advance(len(theta))

    def in_pieces(
        self, work: Callable[[int, Generator], Iterable[T]], count: int, rng: Generator
    ) -> Iterable[T]:
        """What `work` yields for so many simulations. One piece makes them as they are read."""
        if self.parallel == 1 or count == 0:
            return work(count, rng)
        sizes = shares(count, self.parallel)
        return chain.from_iterable(spread(lambda size, own: list(work(size, own)), sizes, rng))


def model_simulations(
    model: Model, data: Observations, prior: UniformPrior, auxiliary_at: Array | None = None
) -> Simulations:
    """Data sets like `data`, as their summaries.

    With `auxiliary_at`, the auxiliary log-likelihood at each of those points follows the summaries.
    """
    known = model.known_to("simulator")
    if model.simulations is None:
        if not data.positions:
            hint = "give those, not angles"
            raise InputError(f"{model.name} is fitted to tracks", place="positions", hint=hint)
        auxiliary = None if auxiliary_at is None else _auxiliary(model, prior, auxiliary_at)
        return _from_tracks(model, data, prior, known, model.summaries, auxiliary)
    whole = model.with_known(prior)
    points = None if auxiliary_at is None else whole.points(auxiliary_at)
    accepted = {key: known[key] for key in model.accepted.get("simulator", ()) if key in known}
    own: Simulations = model.simulations(data, whole.prior, points, **accepted)
    others = known.keys() - whole.prior.names - accepted.keys()
    if all(known[key] == model.keywords[key].default for key in others):
        return own._replace(summarise=lambda theta, rng: own.summarise(whole.points(theta), rng))
    # The compiled batches do not take these, so the simulator makes a track for each series.
    blank = tuple(np.zeros((len(series) + 2, model.dimensions or 2)) for series in data.series)
    like = Observations(data.series, data.dt, blank)
    return _from_tracks(model, like, prior, model.known, own.summary)


def _auxiliary(model: Model, prior: UniformPrior, points: Array) -> Callable[[Observations], Array]:
    """A data set's auxiliary log-likelihood at each point, given the known values it takes."""
    of_data, known = model.auxiliary or model.likelihood, model.known_to("log_likelihood")
    assert of_data
    if takes := getattr(of_data, "takes", None):
        known = {key: value for key, value in known.items() if takes(key)}
    draws = [{**prior.values_at(point), **known} for point in points]

    def auxiliary(data: Observations) -> Array:
        likelihood = of_data(data)
        if hasattr(likelihood, "at_many"):
            logs = likelihood.at_many(draws)
        else:
            logs = [likelihood(**values) for values in draws]
        return np.maximum(np.array(logs, dtype=float), _IMPOSSIBLE)

    return auxiliary


def _from_tracks(
    model: Model,
    data: Observations,
    prior: UniformPrior,
    known: Mapping[str, float],
    summaries: Callable[[Observations], Any] | None,
    auxiliary: Callable[[Observations], Array] | None = None,
) -> Simulations:
    simulator = TrackSimulator(model, data, prior, known)
    general = general_summary(simulator.observed, simulator.lengths, simulator.shapes_tracks)

    def summary(data: Observations) -> Array:
        if summaries:
            return np.array(summaries(data.copy()), dtype=float).ravel()
        return general(simulator.padded(data)[None])[0]

    target = summary(data)
    parts: list[Callable[[Array, np.ndarray], Array]] = [lambda positions, _: general(positions)]
    if summaries:
        parts = [_one_by_one(summaries, data.dt, len(target), model.name)]
    if not (usable := np.isfinite(target)).any():
        raise ValueError("no summary of the data is finite; check the data and the summaries")
    of_model = usable
    if auxiliary:
        if not np.isfinite(logs := auxiliary(data)).all():
            raise ValueError("the auxiliary log-likelihood of the data is NaN or +inf; mend it")
        parts.append(_one_by_one(auxiliary, data.dt, len(logs), model.name))
        target, usable = np.append(target, logs), np.append(usable, np.isfinite(logs))

    def summarise(theta: Array, rng: Generator) -> Array:
        positions, spans = simulator.data_sets(theta, rng)
        empty = np.isnan(positions).all(axis=(1, 2))
        with np.errstate(all="ignore"):
            rows = np.hstack([part(positions, spans) for part in parts])[:, usable]
        rows[empty] = np.nan
        return rows

    batch = min(max(_BATCH_POSITIONS // len(simulator.observed), 1), 1_000)
    return Simulations(
        target[usable],
        summarise,
        batch,
        lambda other: summary(other)[of_model],
        doubts=simulator.doubts,
    )


def _one_by_one(
    summaries: Callable[[Observations], Any], dt: float, count: int, name: str
) -> Callable[[Array, np.ndarray], Array]:
    """The summaries of what `TrackSimulator.data_sets` gives, from a function of one data set."""

    def summary(batch: Array, spans: np.ndarray) -> Array:
        rows = np.empty((len(batch), count))
        for row, positions, tracks in zip(rows, batch, spans.tolist(), strict=True):
            values = np.ravel(summaries(_Simulated(tuple(positions[a:b] for a, b in tracks), dt)))
            if len(values) != count:
                raise ValueError(
                    f"the summaries of {name} are {count} numbers for the data and "
                    f"{len(values)} for a simulation; return as many for every data set"
                )
            row[:] = values
        return rows

    return summary


class _Simulated(Observations):
    """Its angles are found only if a summary reads them: they cost more than many a simulation."""

    def __init__(self, positions: tuple[Array, ...], dt: float) -> None:
        vars(self).update(positions=positions, dt=dt)

    def __getattr__(self, name: str) -> tuple[Array, ...]:
        if name != "series":
            raise AttributeError(name)
        series = vars(self)[name] = Observations.of_positions(self.positions, self.dt).series
        return series
