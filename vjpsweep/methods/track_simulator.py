"""Call a model's simulator for data sets like an observed one.

The data's lengths and missing frames are copied only where the simulator does not make its own.
Where it does, they tell of the parameters, as a track's length tells the rate of detachment.
"""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from vjpsweep.core.angles import frame_count
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.model import SPARE_FRAMES, Model, checked_draw
from vjpsweep.core.observations import Observations, checked_positions
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.pieces import once

_TRIALS = 12  # tracks, from all over the prior, that show what the simulator makes
_TIES = 3  # so many tracks of the greatest length show where a film ends
_UNSEEN_END = 10  # times the longest track, if nothing shows that
_FEW_TRACKS = 5  # with fewer, it matters whether the longest was cut short by the film's end


class _Habits(NamedTuple):
    ends_tracks: bool = False
    loses_frames: bool = False


class TrackSimulator:
    """Simulates data sets in one layout, which the observed one is put in too.

    Attributes:
        lengths: The frames that are set aside for each track, which is padded with NaN.
        observed: The data in that form, with its tracks end to end.
        shapes_tracks: Whether the simulator ends tracks or loses frames by itself.
        doubts: Of how the data are imitated.
    """

    def __init__(
        self, model: Model, data: Observations, prior: UniformPrior, known: Mapping[str, float]
    ) -> None:
        self._model, self._dt, self._prior, self._known = model, data.dt, prior, known
        self._dimensions = data.positions[0].shape[1]
        self._spare = 0  # frames asked for beyond those needed, once the simulator has fallen short
        self.lengths = [len(track) for track in data.positions]
        longest, habits = max(self.lengths), _Habits()
        end_is_seen = data.t_final is not None or self.lengths.count(longest) >= _TIES
        if data.t_final is not None:
            longest = max(longest, frame_count(data.dt, data.t_final) + 1)
        if model.from_user:
            rng = np.random.default_rng(0)  # the fit's own is left alone
            habits = once(partial(self._habits, longest, rng), rng)
        self.doubts: tuple[str, ...] = ()
        if habits.ends_tracks:
            self.lengths = [longest * (1 if end_is_seen else _UNSEEN_END)] * len(self.lengths)
            if not end_is_seen and len(self.lengths) < _FEW_TRACKS:
                self.doubts = (
                    f"the simulator of {model.name} ends its own tracks, and these may have been "
                    "cut short by the film's end; give Observations.of_positions its t_final",
                )
        self.shapes_tracks, self._ends_tracks = any(habits), habits.ends_tracks
        self._starts = np.cumsum([0, *self.lengths[:-1]]).tolist()
        self.observed = self.padded(data)
        gaps = self.padded(data, 0.0)
        self._gaps = np.isnan(gaps) & (not habits.loses_frames)

    def padded(self, data: Observations, filling: float = np.nan) -> Array:
        positions = np.full((sum(self.lengths), self._dimensions), filling)
        for start, length, track in zip(self._starts, self.lengths, data.positions, strict=True):
            positions[start : start + min(len(track), length)] = track[:length]
        return positions

    def data_sets(self, theta: Array, rng: Generator) -> tuple[Array, np.ndarray]:
        """Positions over (point, frame, dimension), and where each track starts and stops there."""
        positions = np.full((len(theta), sum(self.lengths), self._dimensions), np.nan)
        spans = np.array([self._starts, np.add(self._starts, self.lengths)]).T
        spans = np.tile(spans, (len(theta), 1, 1))
        names, natural = self._prior.names, self._prior.to_natural(theta)
        if self._model.simulate_batch:
            for start, length in zip(self._starts, self.lengths, strict=True):
                tracks = self._batch(natural, (length - 1 + SPARE_FRAMES) * self._dt, rng)
                tracks = self._same_dimensions(tracks[:, :length])
                positions[:, start : start + tracks.shape[1]] = tracks
            if self._ends_tracks:  # a batch can end a track only by NaN
                self._trim(positions, spans)
        else:
            for row, own, point in zip(positions, spans, natural.tolist(), strict=True):
                values = dict(zip(names, point, strict=True), **self._known)
                for i, (start, length) in enumerate(zip(self._starts, self.lengths, strict=True)):
                    track = self._track(length, values, rng)[:length]
                    row[start : start + len(track)] = self._same_dimensions(track)
                    if self._ends_tracks:
                        own[i, 1] = start + len(track)
        positions[:, self._gaps] = np.nan
        return positions, spans

    def _trim(self, positions: Array, spans: np.ndarray) -> None:
        seen = ~np.isnan(positions).all(axis=2)
        for i, (start, length) in enumerate(zip(self._starts, self.lengths, strict=True)):
            spans[:, i, 1] -= seen[:, start : start + length][:, ::-1].argmax(axis=1)

    def _habits(self, frames: int, rng: Generator) -> _Habits:
        """Check the simulator in the middle of the prior, and then try it all over."""
        model, prior = self._model, self._prior
        t_final = max(frames - 1, 1 + SPARE_FRAMES) * self._dt
        middle = prior.quantiles(np.full((5, len(prior.names)), 0.5))
        if model.simulate_batch:
            draw = partial(self._batch, prior.to_natural(middle), t_final)
            checked_draw(draw, rng, self._dt, t_final, f"the simulate_batch of {model.name}")
        else:
            model.track(rng, self._dt, t_final, **prior.values_at(middle[0]), **self._known)
        levels = np.linspace(0.01, 0.99, _TRIALS)
        ends = loses = False
        for point in prior.quantiles(np.array([rng.permutation(levels) for _ in prior.names]).T):
            with suppress(Exception):  # the fit will meet the fault, if it comes there
                values = {**prior.values_at(point), **self._known}
                track = np.array(model.simulate(rng, self._dt, t_final, **values), dtype=float)
                missing = np.isnan(track)
                ends |= len(track) < frames - SPARE_FRAMES
                loses |= bool(missing.any() and not missing.all())
        return _Habits(ends, loses)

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
        if len(track) < length and self._spare < SPARE_FRAMES and not self._ends_tracks:
            self._spare += 1
            return self._track(length, values, rng)
        return checked_positions(track, f"what the simulator of {self._model.name} returned", None)

    def _same_dimensions(self, positions: Array) -> Array:
        if positions.shape[-1] != self._dimensions:
            raise ValueError(
                f"{self._model.name} simulates positions in {positions.shape[-1]} dimensions, and "
                f"the data have {self._dimensions}; fit another model"
            )
        return positions
