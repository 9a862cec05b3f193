"""What a method sees of an experiment."""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core import limits
from vjpsweep.core.angles import TAU, angle_changes, moving_pieces, wrap
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Observations:
    """What a method sees of a data set.

    Args:
        series: Angle changes in radians, one array for each unbroken piece of track.
        dt: Seconds between frames.
        positions: An array over (frame, dimension) for each track, with a row of NaN for a
            missing frame. There are none if only angles were given.
        t_final: The seconds after which the film would end a track, if that is known.
    """

    series: tuple[Array, ...]
    dt: float
    positions: tuple[Array, ...] = ()
    t_final: float | None = None

    @classmethod
    def of_positions(
        cls, positions: Iterable[Array], dt: float, t_final: float | None = None
    ) -> "Observations":
        """Tracks, with the angles between their steps. A step of length 0 has no angles.

        Args:
            positions: An array over (frame, dimension) for each track. They are not checked.
            dt: Seconds between frames.
            t_final: The film's duration. ABC needs it only if the simulator ends its own tracks.

        Returns:
            Observations with both `positions` and `series`.
        """
        tracks = tuple(positions)
        return cls(tuple(map(angle_changes, moving_pieces(tracks))), dt, tracks, t_final)

    @classmethod
    def of(cls, angles: Any, dt: float) -> "Observations":
        """Angles alone, checked and wrapped to [−π, π].

        Args:
            angles: A series of angle changes in radians, or a list or dict of series.
            dt: Seconds between frames.

        Returns:
            Observations with no `positions`.

        Raises:
            InputError: If there are under two angles, or one is not finite or is over a full turn.
        """
        check_interval(dt)
        angles = _without_labels(angles)
        try:
            items = angles if isinstance(angles, np.ndarray) else list(angles)
            nested = len(items) > 0 and np.ndim(items[0]) > 0
        except (TypeError, ValueError):
            raise InputError("angles: give a series of radians, or a list of series") from None
        if getattr(angles, "shape", ())[1:] == (1,):  # would read as series of one angle each
            raise InputError("angles: a column of shape (n, 1) is ambiguous; flatten it")
        if nested:
            series = [_checked(item, f"angles[{i}]") for i, item in enumerate(items)]
        else:
            series = [_checked(items, "angles")]
        count = sum(map(len, series))
        if not 2 <= count <= limits.ANGLES:
            raise InputError(f"angles: there are {count:,}; give from 2 to {limits.ANGLES:,}")
        return cls(tuple(s for s in series if len(s)), float(dt))

    def copy(self) -> "Observations":
        """The same data in arrays of their own, which can be edited without changing these."""
        return Observations(
            tuple(map(np.array, self.series)),
            self.dt,
            tuple(map(np.array, self.positions)),
            self.t_final,
        )

    @cached_property
    def angles(self) -> Array:
        """All the series, end to end."""
        return np.concatenate(self.series) if self.series else np.empty(0)

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        """The number of angles in each series."""
        return np.array([len(s) for s in self.series], dtype=np.int64)

    @cached_property
    def first_in_series(self) -> NDArray[np.bool_]:
        """For each of `angles`, whether it is the first of its series."""
        first_in_series = np.zeros(len(self.angles), dtype=bool)
        first_in_series[np.cumsum(self.lengths) - self.lengths] = True
        return first_in_series

    @property
    def opens(self) -> NDArray[np.bool_]:
        """Another name for `first_in_series`."""
        return self.first_in_series


def check_interval(dt: object) -> None:
    if isinstance(dt, bool) or not isinstance(dt, Real) or not 0 < float(dt) < math.inf:
        raise InputError(f"dt: {dt!r} is not a frame interval; use a positive number of seconds")


def checked_positions(values: Any, place: str, most_dimensions: int | None = 3) -> Array:
    """One track over (frame, dimension). A flat array is a track on a line."""
    hint = "give an array over (frame, dimension)"
    hint += f", with 1 to {most_dimensions} dimensions" if most_dimensions else ""
    labels = {str(label).lower() for label in getattr(values, "columns", ())}
    if others := labels & {"t", "time", "frame", "track"}:
        raise InputError(f"{place}: the column {min(others)} is not a position; {hint}")
    try:
        track = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{place}: is not an array of numbers; {hint}") from None
    if track.ndim == 1:
        track = track[:, None]
    if (
        track.ndim != 2
        or not 1 <= track.shape[1] <= (most_dimensions or math.inf)
        or len(track) < 2
    ):
        raise InputError(f"{place}: has the shape {np.shape(values)}; {hint}")
    if np.isinf(track).any():
        raise InputError(f"{place}: has an infinite position; use NaN for a missing frame")
    return track


def _without_labels(angles: Any) -> Any:
    """Iterating over a table or a dict gives its labels, which may well pass for angles."""
    labels = angles if isinstance(angles, Mapping) else getattr(angles, "columns", None)
    if labels is None:
        if isinstance(angles, str | bytes | Set):
            raise InputError("angles: give a series of radians, or a list of series")
        return angles
    if {"x", "y"} <= {str(label).lower() for label in labels}:
        raise InputError("angles: these are positions; give `track_angles` of their table")
    if not isinstance(angles, Mapping):
        raise InputError(
            "angles: a table is ambiguous; give one column, or a list of series, such as "
            "[table[name].dropna() for name in table] if each column is a track"
        )
    if {"t", "time", "frame", "track"} & {str(label).lower() for label in labels}:
        raise InputError("angles: this dict holds columns; give a series of angles for each track")
    if any(isinstance(value, Real | Mapping) for value in angles.values()):
        raise InputError("angles: not every value of this dict is a series; give a list of series")
    return list(angles.values())


def _checked(values: Any, place: str) -> Array:
    try:
        angles: Array = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{place}: not all are numbers; give angle changes in radians") from None
    if angles.ndim != 1:
        raise InputError(f"{place}: has {angles.ndim} dimensions; give a flat series of radians")
    for bad, hint in [
        (~np.isfinite(angles), "is not finite; split the series there and give a list of series"),
        (np.abs(angles) > TAU, "is more than a full turn; give angle changes in radians"),
    ]:
        if bad.any():
            raise InputError(f"{place}[{bad.argmax()}]: {angles[bad.argmax()]:g} {hint}")
    return wrap(angles)
