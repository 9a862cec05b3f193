"""Simulations for ABC from any model: its own batches, or its simulator one track at a time."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array, Array32
from vjpsweep.core.errors import InputError
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations, checked_positions
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.abc.stream import Simulations
from vjpsweep.methods.abc.track_summaries import TrackSummary, step_summary

_BATCH_POSITIONS = 2**16
_PILOT = 200  # simulations that set the scale of each summary


def model_simulations(
    model: Model, data: Observations, prior: UniformPrior, rng: Generator
) -> Simulations:
    """Data sets with the tracks, lengths and missing frames of `data`, as their summaries."""
    if model.simulations and not model.known_to("simulator"):
        return model.simulations(data, prior)
    if not data.positions:
        raise InputError(f"positions: {model.name} is fitted to tracks; give those, not angles")
    observed = np.concatenate(data.positions)
    simulate = _Imitation(model, data)
    summary = _own_summary(model, data) if model.summaries else step_summary(data.positions)
    target = summary(observed[None])[0]
    if not (usable := np.isfinite(target)).any():
        raise ValueError("no summary of the data is finite; check the data and the summaries")
    batch = min(max(_BATCH_POSITIONS // len(observed), 1), 1_000)

    def offsets(theta: Array, rng: Generator) -> Array:
        positions = np.empty((len(theta), *observed.shape))
        for row, values in zip(positions, prior.to_natural(theta).tolist(), strict=True):
            simulate.fill(row, dict(zip(names, values, strict=True)), rng)
        positions[:, np.isnan(observed)] = np.nan
        with np.errstate(all="ignore"):
            return summary(positions)[:, usable] - target[usable]

    names = prior.names
    pilot = np.array_split(prior.sample(_PILOT, rng), -(-_PILOT // batch))
    scale = _typical_sizes(np.concatenate([offsets(theta, rng) for theta in pilot]))

    def summarise(theta: Array, rng: Generator) -> Array32:
        # Linear near the data and logarithmic far away, so that no wild value sets a scale.
        return np.arcsinh(offsets(theta, rng) / scale).astype(np.float32)

    return Simulations(np.zeros(len(scale), dtype=np.float32), summarise, batch)


def model_doubts(posterior: Posterior, model: Model, prior: UniformPrior) -> Posterior:
    """With the model's own reasons not to trust ABC at the posterior's medians."""
    if model.abc_doubts is None:
        return posterior
    medians = np.quantile(
        posterior.draws, 0.5, axis=0, weights=posterior.weights, method="inverted_cdf"
    )
    return replace(
        posterior,
        doubts=posterior.doubts + model.abc_doubts({**model.known, **prior.values_at(medians)}),
    )


def _typical_sizes(offsets: Array) -> Array:
    sizes = [column[np.isfinite(column) & (column > 0)] for column in np.abs(offsets.T)]
    return np.array([np.median(column) if len(column) else 1.0 for column in sizes])


class _Imitation:
    """Calls a simulator for tracks as long as those of the data."""

    def __init__(self, model: Model, data: Observations) -> None:
        self._model, self._dt = model, data.dt
        self._lengths = [len(track) for track in data.positions]
        self._spare = 0  # frames asked for beyond those needed, once the simulator has fallen short

    def fill(self, positions: Array, values: Mapping[str, float], rng: Generator) -> None:
        """Write one data set, with its tracks end to end."""
        start = 0
        for length in self._lengths:
            track = self._track(length, values, rng)
            if track.shape[1] != positions.shape[1]:
                raise ValueError(
                    f"{self._model.name} simulates positions in {track.shape[1]} dimensions, and "
                    f"the data have {positions.shape[1]}; fit another model"
                )
            kept = track[:length]
            positions[start : start + len(kept)] = kept
            if len(kept) < length:  # a track that ends early has missing frames
                positions[start + len(kept) : start + length] = np.nan
            start += length

    def _track(self, length: int, values: Mapping[str, float], rng: Generator) -> Array:
        t_final = (length - 1 + self._spare) * self._dt
        track = self._model.simulate(rng, self._dt, t_final, **values, **self._model.known)
        if type(track) is np.ndarray and track.ndim in (1, 2) and len(track) >= length:
            return track.reshape(len(track), -1)
        if len(track) < length and self._spare < 2:  # one for rounding, and one for the origin
            self._spare += 1
            return self._track(length, values, rng)
        return checked_positions(track, f"what the simulator of {self._model.name} returned")


def _own_summary(model: Model, data: Observations) -> TrackSummary:
    summaries: Callable[[Observations], Array] = model.summaries  # type: ignore[assignment]
    stops = np.cumsum([len(track) for track in data.positions]).tolist()
    tracks = [slice(*ends) for ends in zip([0, *stops], stops, strict=False)]
    count = np.size(summaries(data))

    def summary(batch: Array) -> Array:
        rows = np.empty((len(batch), count))
        for row, positions in zip(rows, batch, strict=True):
            values = np.ravel(summaries(_Simulated(tuple(positions[t] for t in tracks), data.dt)))
            if len(values) != count:
                raise ValueError(
                    f"the summaries of {model.name} are {count} numbers for the data and "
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
