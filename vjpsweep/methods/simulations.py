"""Simulate data sets like an observed one, in batches, and reduce each to its summaries."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.model import SPARE_FRAMES, Model, checked_draw
from vjpsweep.core.observations import Observations, checked_positions
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.work_meter import advance
from vjpsweep.methods.pieces import is_repeat, shares, spread
from vjpsweep.methods.track_summaries import TrackSummary, step_summary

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
    """Data sets with the tracks, lengths and missing frames of `data`, as their summaries.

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
    observed = np.concatenate(data.positions)
    if summaries:
        target = np.array(summaries(data.copy()), dtype=float).ravel()
        of_batch = _one_by_one(summaries, data, len(target), model.name)
    else:
        of_batch = step_summary(data.positions)
        target = of_batch(observed[None])[0]
    if not (usable := np.isfinite(target)).any():
        raise ValueError("no summary of the data is finite; check the data and the summaries")
    if auxiliary:
        logs, of_summaries = auxiliary(data), of_batch
        if not np.isfinite(logs).all():
            raise ValueError("the auxiliary log-likelihood of the data is NaN or +inf; mend it")
        of_logs = _one_by_one(auxiliary, data, len(logs), model.name)
        target, usable = np.append(target, logs), np.append(usable, np.isfinite(logs))

        def of_batch(batch: Array) -> Array:
            return np.hstack([of_summaries(batch), of_logs(batch)])

    simulator = _TrackSimulator(model, data, prior, known)

    def summarise(theta: Array, rng: Generator) -> Array:
        positions = simulator.data_sets(theta, rng)
        positions[:, np.isnan(observed)] = np.nan
        empty = np.isnan(positions).all(axis=(1, 2))
        with np.errstate(all="ignore"):
            rows = of_batch(positions)[:, usable]
        rows[empty] = np.nan
        return rows

    def summary(other: Observations) -> Array:
        if summaries:
            return np.array(summaries(other.copy()), dtype=float).ravel()[usable]
        return of_batch(np.concatenate(other.positions)[None])[0, usable]

    batch = min(max(_BATCH_POSITIONS // len(observed), 1), 1_000)
    return Simulations(target[usable], summarise, batch, summary)


class _TrackSimulator:
    """Calls a model's simulator for tracks as long as those of the data."""

    def __init__(
        self, model: Model, data: Observations, prior: UniformPrior, known: Mapping[str, float]
    ) -> None:
        self._model, self._dt, self._prior, self._known = model, data.dt, prior, known
        self._lengths = [len(track) for track in data.positions]
        self._starts = np.cumsum([0, *self._lengths[:-1]]).tolist()
        self._dimensions = data.positions[0].shape[1]
        self._spare = 0  # frames asked for beyond those needed, once the simulator has fallen short
        if model.from_user and not is_repeat():
            self._check()

    def _check(self) -> None:
        """Try the simulator in the middle of the prior, without using the fit's generator."""
        model, prior, rng = self._model, self._prior, np.random.default_rng(0)
        middle, t_final = (prior.lower + prior.upper) / 2, (max(self._lengths) - 1) * self._dt
        t_final = max(t_final, (1 + SPARE_FRAMES) * self._dt)
        if model.simulate_batch:
            draw = partial(self._batch, prior.to_natural(np.array([middle] * 5)), t_final)
            checked_draw(draw, rng, self._dt, t_final, f"the simulate_batch of {model.name}")
        else:
            model.track(rng, self._dt, t_final, **prior.values_at(middle), **self._known)

    def data_sets(self, theta: Array, rng: Generator) -> Array:
        """Positions over (point, frame, dimension), with each data set's tracks end to end."""
        # A track that ends early has missing frames.
        positions = np.full((len(theta), sum(self._lengths), self._dimensions), np.nan)
        names, natural = self._prior.names, self._prior.to_natural(theta)
        if self._model.simulate_batch:
            for start, length in zip(self._starts, self._lengths, strict=True):
                tracks = self._batch(natural, (length - 1 + SPARE_FRAMES) * self._dt, rng)
                tracks = self._same_dimensions(tracks[:, :length])
                positions[:, start : start + tracks.shape[1]] = tracks
            return positions
        for row, point in zip(positions, natural.tolist(), strict=True):
            values = dict(zip(names, point, strict=True), **self._known)
            for start, length in zip(self._starts, self._lengths, strict=True):
                track = self._track(length, values, rng)[:length]
                row[start : start + len(track)] = self._same_dimensions(track)
        return positions

    def _batch(self, natural: Array, t_final: float, rng: Generator) -> Array:
        model, count = self._model, len(natural)
        assert model.simulate_batch
        values: dict[str, Any] = dict(zip(self._prior.names, natural.T.copy(), strict=True))
        for key, value in self._known.items():
            values[key] = np.full(count, value) if key in (model.all_parameters or ()) else value
        tracks = np.asarray(model.simulate_batch(rng, self._dt, t_final, **values), dtype=float)
        if tracks.ndim not in (2, 3) or len(tracks) != count:
            raise InputError(
                f"returned the shape {tracks.shape} for {count:,} points",
                place=f"the simulate_batch of {model.name}",
                hint="return an array over (point, frame, dimension)",
            )
        return tracks.reshape(count, tracks.shape[1], -1)

    def _track(self, length: int, values: Mapping[str, float], rng: Generator) -> Array:
        t_final = (length - 1 + self._spare) * self._dt
        track = self._model.simulate(rng, self._dt, t_final, **values)
        if type(track) is np.ndarray and track.ndim in (1, 2) and len(track) >= length:
            return track.reshape(len(track), -1)
        if len(track) < length and self._spare < SPARE_FRAMES:
            self._spare += 1
            return self._track(length, values, rng)
        return checked_positions(track, f"what the simulator of {self._model.name} returned")

    def _same_dimensions(self, positions: Array) -> Array:
        if positions.shape[-1] != self._dimensions:
            raise ValueError(
                f"{self._model.name} simulates positions in {positions.shape[-1]} dimensions, and "
                f"the data have {self._dimensions}; fit another model"
            )
        return positions


def _one_by_one(
    summaries: Callable[[Observations], Any], data: Observations, count: int, name: str
) -> TrackSummary:
    """The summaries of a batch of positions, from a function of one data set."""
    stops = np.cumsum([len(track) for track in data.positions]).tolist()
    tracks = [slice(*ends) for ends in zip([0, *stops], stops, strict=False)]

    def summary(batch: Array) -> Array:
        rows = np.empty((len(batch), count))
        for row, positions in zip(rows, batch, strict=True):
            values = np.ravel(summaries(_Simulated(tuple(positions[t] for t in tracks), data.dt)))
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
