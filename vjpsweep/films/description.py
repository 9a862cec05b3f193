"""What a film shows, with no model: how fast, how straight, which way, and how often it turns.

`track_stats/ruler_turns.py` defines a turn. The rate is over the time for which the directions in
and out are both known. The default ruler is a round length of about five steps, or as few as two
for short tracks; a warning says if a tenth of steps are longer.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import betaincinv, fdtri, gammaincinv

from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.quantity import PERSISTENCE, Quantity
from vjpsweep.films.film import Film
from vjpsweep.track_stats import shared_motion
from vjpsweep.track_stats.frames import sums_by
from vjpsweep.track_stats.persistence import Persistence, persistence
from vjpsweep.track_stats.resampling import UNKNOWN, Estimate
from vjpsweep.track_stats.ruler_turns import RulerCount, ruler_turns

ANGLE = 60.0  # degrees, by default
SMALLEST_TURN = 20.0  # degrees, of those whose sizes are shown
_LEAST_STEPS, _USUAL_STEPS = 2, 5  # in a default ruler
_OUTGROWN = 0.1  # the share of steps that may be longer than the ruler
_LEAST_WATCHED = 0.25  # the share of the film in which a turn can be seen
_MOST_PARTS, _STEPS_IN_A_PART = 30, 50  # of the time course


def described_quantities(length_unit: str, taxis: bool = False) -> dict[str, Quantity]:
    """The numbers of a description, by name. Only a film with a target has `taxis`."""
    quantities = {
        "turn_rate": Quantity("turn rate", "1/s"),
        "speed": Quantity("speed", f"{length_unit}/s", meaning="from frame to frame"),
        "persistence_time": PERSISTENCE,
        "alignment": Quantity(
            "alignment", meaning="0 if cells go all ways, 1 if all go one way", signed=True
        ),
        "directed_speed": Quantity(
            "directed speed", f"{length_unit}/s", meaning="without position error and diffusion"
        ),
        "position_error": Quantity(
            "position error", length_unit, "detail", "standard deviation in each coordinate"
        ),
        "moving_share": Quantity("moving share", meaning="of the tracks; the rest are immobile"),
    }
    if taxis:
        meaning = "1 if cells head straight for the target, -1 if straight away"
        quantities["taxis"] = Quantity("taxis", meaning=meaning, signed=True)
    return quantities


def default_ruler(*films: Film) -> float:
    """A round length of five steps; less if any tracks are short, but two steps of every film."""
    least, most = 0.0, math.inf
    for frames in (film.frames for film in films):
        lengths = frames.lengths[frames.lengths > 0]
        if not len(lengths):
            raise InputError("no track moves from one frame to the next", hint="check x and y")
        step = _weighted_median(lengths, lengths)
        span = _weighted_median(np.nan_to_num(frames.spans()), frames.sums(frames.lengths))
        least, most = max(least, _LEAST_STEPS * step), min(most, _USUAL_STEPS * step, span / 5)
    return float(f"{max(least, most):.1g}") if films else 1.0


@dataclass(frozen=True, eq=False)
class FilmDescription:
    """Each part is computed when it is first read. Intervals take the track as the unit."""

    film: Film
    ruler: float
    angle: float

    @classmethod
    def of(cls, film: Film, ruler: float | None, angle: float | None) -> "FilmDescription":
        """With the defaults for what is None."""
        return cls(film, ruler or default_ruler(film), angle or ANGLE)

    @cached_property
    def all_turns(self) -> RulerCount:
        """With those that are too small to count."""
        return ruler_turns(self.film.frames, self.ruler, min(self.angle, SMALLEST_TURN))

    @cached_property
    def turned(self) -> Array:
        """For each row of the film's frames, 1 if a turn counts there."""
        rows, angles, watched = self.all_turns
        return np.bincount(rows[angles > self.angle], minlength=len(watched)).astype(float)

    @cached_property
    def persistence(self) -> Persistence:
        tracks = tuple(track.positions for track in self.film.tracks)
        return persistence(tracks, self.film.dt, self.film.cells, np.random.default_rng(0))

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """In the order of `described_quantities`."""
        film = self.film
        estimates = {
            "turn_rate": self.turn_rate,
            "speed": self._speed(),
            "persistence_time": self.persistence.time,
            "alignment": self._alignment(),
            "directed_speed": Estimate(*(end / film.dt for end in film.step_parts.directed)),
            "position_error": film.step_parts.error,
            "moving_share": self._moving_share(),
        }
        if film.target is not None:
            estimates["taxis"] = self._taxis(film.target)
        return estimates

    @property
    def quantities(self) -> dict[str, Quantity]:
        """What each of `estimates` is."""
        return described_quantities(self.film.length_unit, self.film.target is not None)

    @property
    def doubted(self) -> list[str]:
        """The names of the estimates that a problem biases, or that the ruler does not suit."""
        return [
            name
            for name in self.estimates
            if any(problem.biases_quantity(name, self.ruler) for problem in self.film.problems)
            or (name == "turn_rate" and self.warnings)
        ]

    @cached_property
    def turn_rate(self) -> Estimate:
        """With the interval of a Poisson count, of fewer turns if the tracks differ."""
        count, seconds = self.turned.sum(), self.film.dt * self.all_turns.watched
        if not seconds.sum():
            return UNKNOWN
        if not count:
            return Estimate(0.0, 0.0, float(gammaincinv(1, 0.975) / seconds.sum()))
        rate, error = self._ratio(self.turned, seconds)
        worth = min(count, float(rate / error) ** 2) if error else count
        lower, upper = gammaincinv([worth, worth + 1], [0.025, 0.975]) / worth
        return Estimate(float(rate), float(rate * lower), float(rate * upper))

    @property
    def warnings(self) -> list[str]:
        """Of the ruler, and of what the intervals leave out."""
        frames, warnings = self.film.frames, []
        if (share := np.mean(frames.lengths[frames.lengths > 0] > self.ruler)) > _OUTGROWN:
            enough = 2 * np.nanquantile(frames.lengths, 0.9)
            warnings.append(
                f"{share:.0%} of the steps are longer than the ruler, so the turn rate depends on "
                f"the frame rate; use a ruler of {enough:.2g} or more"
            )
        if (watched := self.all_turns.watched.sum() / frames.seen.sum()) < _LEAST_WATCHED:
            warnings.append(
                f"the tracks are short beside the ruler, so turns can be seen in only "
                f"{watched:.0%} of the film; use a shorter ruler"
            )
        return warnings

    @property
    def limits(self) -> list[str]:
        """What a fit would also say."""
        limits = {
            "there are too few tracks to allow for differences between cells, so the intervals "
            "hold for these cells alone": not self.film.cells.are_tracks,
            "the persistence time is that of the motion about the tracks' mean step": (
                self.persistence.less_mean
            ),
        }
        return [text for text, holds in limits.items() if holds]

    def by_track(self) -> pd.DataFrame:
        """A row for each of the file's tracks that has a point left."""
        frames, dt = self.film.frames, self.film.dt
        owners, ids = pd.factorize(np.array([track.id for track in self.film.tracks], dtype=object))
        owner = owners[frames.track]
        table = self._sums(owner, len(ids)).rename(columns={"alignment": "straightness"})
        times = pd.Series(np.where(frames.seen, dt * frames.clock, np.nan)).groupby(owner)
        first = {"track": ids, "points": times.count(), "start": times.min(), "end": times.max()}
        return pd.concat([pd.DataFrame(first), table], axis=1)

    @cached_property
    def time_course(self) -> pd.DataFrame:
        """A row for each of some equal parts of the film, with the time `t` of its middle."""
        frames = self.film.frames
        frame = np.rint(frames.clock - frames.clock.min()).astype(int)
        parts = np.clip(np.isfinite(frames.lengths).sum() // _STEPS_IN_A_PART, 1, _MOST_PARTS)
        width = math.ceil(max(frame.max(), 1) / parts)
        table = self._sums(frame // width, frame.max() // width + 1)
        table.insert(0, "t", self.film.dt * (frames.clock.min() + width * (table.index + 0.5)))
        return table.dropna(subset="speed").reset_index(drop=True)

    def _sums(self, groups: np.ndarray, count: int) -> pd.DataFrame:
        """The numbers of each group of rows. `direction` is in degrees, from x towards y."""
        frames, dt = self.film.frames, self.film.dt
        columns = frames.lengths, np.isfinite(frames.lengths), self.turned, self.all_turns.watched
        path, steps, turned, watched = (pd.Series(sums_by(groups, c, count)) for c in columns)
        moved = sums_by(groups, frames.steps, count)
        sideways = moved[:, 1] if moved.shape[1] > 1 else 0.0
        return pd.DataFrame(
            {
                "speed": path / (dt * steps),
                "alignment": np.linalg.norm(moved, axis=1) / path,
                "direction": pd.Series(np.degrees(np.arctan2(sideways, moved[:, 0]))).where(
                    path > 0
                ),
                "turns_counted": turned.astype(int),
                "seconds_watched": dt * watched,
                "turn_rate": turned / (dt * watched),
            }
        )

    def _ratio(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        """Σtop / Σbottom, and a standard error that is widened for the number of tracks."""
        top, bottom = (
            np.add.reduceat(np.nan_to_num(a), self.film.cells.starts) for a in (top, bottom)
        )
        ratio = top.sum(axis=0) / bottom.sum()
        errors = (top - np.multiply.outer(bottom, ratio)) / bottom.sum()
        cells = self.film.cells._replace(worth=bottom.sum() ** 2 / np.sum(bottom**2))
        return ratio, cells.widening * np.sqrt(np.sum(errors**2, axis=0))

    def _speed(self) -> Estimate:
        lengths = self.film.frames.lengths
        speed, error = self._ratio(lengths, self.film.dt * np.isfinite(lengths))
        return Estimate(*(speed * np.exp(1.96 * error / speed * np.array([0, -1, 1]))).tolist())

    def _alignment(self) -> Estimate:
        """Its interval starts at 0 unless the tracks are found to share a direction."""
        frames = self.film.frames
        mean, errors = self._ratio(frames.steps, frames.lengths)
        size, error = float(np.linalg.norm(mean)), float(np.sqrt(np.mean(errors**2)))
        # Chance gives a length in every dimension, so the lower end allows for all of them.
        reach = math.sqrt(len(mean) * fdtri(len(mean), 1e6, 0.95)) * error
        lower = max(size - reach, 0.0) if shared_motion.shares_direction(frames) else 0.0
        return Estimate(*np.clip([size, lower, size + 1.96 * error], 0, 1).tolist())

    def _taxis(self, target: Array) -> Estimate:
        frames = self.film.frames
        onward = np.sum(frames.steps * shared_motion.ways_to(frames, target), axis=1)
        mean, error = self._ratio(onward, frames.lengths)
        return Estimate(*np.clip(mean + 1.96 * error * np.array([0, -1, 1]), -1, 1).tolist())

    def _moving_share(self) -> Estimate:
        """With Jeffreys' interval. Immobile tracks can be told only beside some that swim."""
        film = self.film
        if film.step_parts.only_diffuses and not film.immobile_ids:
            return UNKNOWN
        moving = len({track.id for track in film.tracks} - film.immobile_ids)
        still = len(film.immobile_ids)
        lower, upper = betaincinv(moving + 0.5, still + 0.5, [0.025, 0.975]).tolist()
        return Estimate(
            moving / (moving + still), lower if moving else 0.0, upper if still else 1.0
        )


def _weighted_median(values: Array, weights: Array) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
