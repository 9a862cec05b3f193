"""A file's tracks, as one model is to be fitted to them."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vjpsweep.core import limits
from vjpsweep.core.angles import moving_pieces
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.finding import Text
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.track_stats.frames import Frames, Integers, Mask
from vjpsweep.track_stats.resampling import Cells
from vjpsweep.track_stats.step_covariance import Circling, StepParts, circling, step_parts
from vjpsweep.tracks.projection import Projection
from vjpsweep.tracks.whole_tracks import WholeTrack

FIT = "fit"  # among the quantities that a problem biases, all those of a fitted model
_OF_MOTION = frozenset({FIT, "speed", "directed_speed", "turn_rate", "persistence_time"})
_OF_DIRECTION = frozenset({"alignment", "taxis"})
BIASED_BY = {  # the quantities that each kind of problem can bias
    "jumps": _OF_MOTION | _OF_DIRECTION | {"position_error"},
    "immobile": _OF_MOTION | _OF_DIRECTION,
    "flow": _OF_MOTION | _OF_DIRECTION | {"moving_share"},
    "changing": _OF_MOTION | _OF_DIRECTION,
    "interpolated": _OF_MOTION | {"position_error"},
    "smoothed": _OF_MOTION | {"position_error"},
    "repeated": _OF_MOTION | {"position_error"},
    "depth": _OF_MOTION,
    "noise": frozenset({"speed", "persistence_time"}),
    "circling": frozenset({FIT, "turn_rate", "persistence_time"}),
}


class FilmProblem(NamedTuple):
    """Something about a film that breaks the usual models."""

    kind: str  # a key of `BIASED_BY`
    seen: Text  # what, where, and what was done about it
    remedy: Text = ""  # a sentence, or empty if it was mended
    biases: bool = True  # whether it can still bias any number: it is neither mended nor allowed
    also_biases: frozenset[str] = frozenset()  # in this film, beyond those of its kind
    least_ruler: float = 0.0  # below which it biases the turn rate

    def biases_quantity(self, name: str, ruler: float | None = None) -> bool:
        """Whether it biases this number of a description. For a model's, see `biases_fit`.

        Args:
            name: Such as "speed".
            ruler: That of the turn rate, if it is not the one that the film was screened with.
        """
        if name == "turn_rate" and ruler is not None and self.least_ruler:
            return self.biases and ruler < self.least_ruler
        return self.biases and name in BIASED_BY[self.kind] | self.also_biases

    def biases_fit(self, model: Model) -> bool:
        """Whether it biases the numbers that `model` is fitted for."""
        ignores_error = model.observes == "angles" and "position_noise" not in model.known
        return self.biases_quantity(FIT) or (self.biases and self.kind == "noise" and ignores_error)

    @property
    def message(self) -> Text:
        return (self.seen, ". ", self.remedy) if self.remedy else self.seen

    @property
    def warning(self) -> Text:
        return f"{self.kind}: ", self.message


@dataclass(frozen=True, eq=False)
class Film:
    """Tracks with a row for each frame, `dt` seconds apart."""

    tracks: tuple[WholeTrack, ...]
    dt: float
    warnings: tuple[str, ...] = ()  # the reader's
    problems: tuple[FilmProblem, ...] = ()
    length_unit: str = "unit"  # if the file does not say
    scale: float = 1.0  # that the file's positions were multiplied by
    projection: Projection | None = None  # of the file's degrees, before that
    set_aside: Mapping[str, Integers] = field(default_factory=dict)  # points, by reason
    allowed: tuple[str, ...] = ()  # the kinds of problem that the user says are the biology
    target: Array | None = None  # the point that taxis is measured towards
    immobile_ids: frozenset[str] = frozenset()  # of the file's tracks, whether set aside or not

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

    @cached_property
    def frames(self) -> Frames:
        """All its tracks, end to end."""
        return Frames.of([t.positions for t in self.tracks], [t.clock for t in self.tracks])

    @cached_property
    def cells(self) -> Cells:
        """The units of its intervals."""
        return Cells.of([len(track.positions) for track in self.tracks])

    @cached_property
    def circling(self) -> Circling | None:
        """How its tracks curve, if they do so steadily."""
        return circling(self.frames, self.cells)

    @cached_property
    def step_parts(self) -> StepParts:
        """How much of a step is error, and how much is directed motion."""
        return step_parts(self.frames, self.cells, self.circling.turn if self.circling else 0.0)

    @property
    def dimensions(self) -> int:
        return int(self.tracks[0].positions.shape[1])

    def has(self, kind: str) -> bool:
        """Whether it has a problem of this kind, mended or not."""
        return any(problem.kind == kind for problem in self.problems)

    def with_problem(self, problem: FilmProblem) -> "Film":
        """With this one too, which causes no doubt if its kind is allowed."""
        if problem.biases and problem.kind in self.allowed:
            problem = problem._replace(remedy="This was allowed.", biases=False)
        return replace(self, problems=(*self.problems, problem))

    def without(self, rows: Mask, reason: str, cuts: Iterable[int] = ()) -> "Film":
        """With these rows of `frames` set aside, and a new track begun at each row in `cuts`."""
        frames, cuts = self.frames, list(cuts)
        if not (rows.any() or cuts):
            return self
        points = np.concatenate([track.points for track in self.tracks])
        gone = points[rows & (points >= 0)]
        positions, points = (
            np.where(rows[:, None], np.nan, frames.positions),
            np.where(rows, -1, points),
        )
        edges = np.union1d(np.searchsorted(frames.track, np.arange(len(self.tracks) + 1)), cuts)
        tracks = []
        for start, stop in pairwise(edges.astype(int)):
            if len(seen := start + np.flatnonzero(np.isfinite(positions[start:stop, 0]))):
                own, name = slice(seen[0], seen[-1] + 1), self.tracks[frames.track[start]].id
                tracks.append(WholeTrack(frames.clock[seen[0]], positions[own], name, points[own]))
        if not tracks:
            raise InputError(f"no point is left once those {reason} are set aside")
        aside = {reason: gone} if len(gone) else {}
        return replace(self, tracks=tuple(tracks), set_aside={**self.set_aside, **aside})

    def cut_at_gaps(self, longest: float) -> "Film":
        """With a new track begun after each gap of more than `longest` missing frames."""
        seen = np.flatnonzero(self.frames.seen)
        cuts = seen[1:][np.diff(seen) - 1 > longest]
        return self.without(np.zeros_like(self.frames.seen), "in gaps", cuts)

    def moved_to(self, positions: Array) -> "Film":
        """With other positions for the rows of `frames`."""
        parts = np.split(positions, np.cumsum([len(track.positions) for track in self.tracks])[:-1])
        tracks = (t._replace(positions=part) for t, part in zip(self.tracks, parts, strict=True))
        return replace(self, tracks=tuple(tracks))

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
