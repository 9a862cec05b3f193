"""A file's tracks, as one model is to be fitted to them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vjpsweep.core import limits
from vjpsweep.core.angles import moving_pieces
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.finding import Way, option
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.tracks.result import Tracks
from vjpsweep.tracks.whole_tracks import WholeTrack

_SPACES = {1: "along a line", 2: "in the plane", 3: "in space"}


@dataclass(frozen=True, eq=False)
class Film:
    """Tracks with a row for each frame, `dt` seconds apart."""

    tracks: tuple[WholeTrack, ...]
    dt: float
    warnings: tuple[str, ...] = ()  # the reader's

    @classmethod
    def of(cls, read: Tracks, model: Model, way: Way) -> "Film":
        """The tracks in the model's dimensions. An error does not name the file."""
        dimensions = model.dimensions or _simulated_dimensions(model)
        if (dimensions == 1) != (read.dimensions == 1) or dimensions > read.dimensions:
            one_axis = f"{option(way, 'x', 'COLUMN')} and {option(way, 'y', 'none')}"
            raise InputError(
                f"its tracks are {_SPACES[read.dimensions]}, and {model.name} is a model of tracks "
                f"{_SPACES[dimensions]}",
                hint=f"choose one axis with {one_axis}" if dimensions == 1 else "fit another model",
            )
        by_angles = model.observes == "angles"
        tracks = read.uncut_tracks(planar=dimensions == 2, every_point=by_angles)
        warnings = read.warnings if by_angles else read.uncut_warnings
        return cls(tuple(tracks.values()), read.require_dt(), tuple(warnings))

    @classmethod
    def of_positions(cls, tracks: Iterable[Array], dt: float) -> "Film":
        """From arrays over (frame, dimension), which all start at time 0."""
        whole = (WholeTrack(0.0, xy, str(i), np.arange(len(xy))) for i, xy in enumerate(tracks))
        return cls(tuple(whole), dt)

    @cached_property
    def digest(self) -> str:
        """Of the positions alone, so that it outlasts a change of the file's name or format."""
        tracks = [track.positions for track in self.tracks]
        digest = hashlib.sha256(repr([len(track) for track in tracks]).encode())
        for track in tracks:
            digest.update(np.where(np.isnan(track), np.inf, track).astype("<f8").tobytes())
        return digest.hexdigest()

    def thinned(self, every: int) -> "Film":
        """One frame in `every`, from the first of each track."""
        tracks = tuple(
            WholeTrack(t.clock / every, t.positions[::every], t.id, t.points[::every])
            for t in self.tracks
        )
        return replace(self, tracks=tracks, dt=every * self.dt)

    def by_id(self) -> dict[str, "Film"]:
        """Each of the file's own tracks, as a film."""
        parts: dict[str, list[WholeTrack]] = {}
        for track in self.tracks:
            parts.setdefault(track.id, []).append(track)
        return {name: replace(self, tracks=tuple(own)) for name, own in parts.items()}

    def observations(self, model: Model, every: int = 1) -> Observations:
        """One frame in `every`. A model of angles gets the unbroken pieces that have one."""
        tracks = [track.positions for track in self.tracks]
        if model.observes == "angles":
            tracks = moving_pieces((piece for track in tracks for piece in _unbroken(track)), every)
        else:
            tracks = [track[::every] for track in tracks]
        return Observations.of_positions(tracks, every * self.dt)


def check_size(data: Observations, least: int) -> None:
    """Refuse a film with too few angles to fit, or too many."""
    if not least <= (count := len(data.angles)) <= limits.ANGLES:
        raise InputError(
            f"the tracks have {count:,} angles",
            hint=f"give from {least} to {limits.ANGLES:,}, each from three moving frames in a row",
        )


def _unbroken(track: Array) -> list[Array]:
    seen = np.flatnonzero(np.isfinite(track[:, 0]))
    return np.split(track[seen], np.flatnonzero(np.diff(seen) > 1) + 1)


def _simulated_dimensions(model: Model) -> int:
    prior = model.prior({})
    values = {**prior.values_at((prior.lower + prior.upper) / 2), **model.known}
    return int(model.track(np.random.default_rng(0), 1.0, 4.0, **values).shape[1])
