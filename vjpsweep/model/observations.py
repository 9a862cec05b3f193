"""What a method sees of an experiment."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vjpsweep import limits
from vjpsweep.errors import InputError
from vjpsweep.model.circle import TAU, Array, wrap


@dataclass(frozen=True, eq=False)
class Observations:
    """Angle changes in radians, one series for each unbroken track, `dt` seconds apart."""

    series: tuple[Array, ...]
    dt: float

    @classmethod
    def of(cls, angles: Any, dt: float) -> "Observations":
        """Check a user's angles: one series, or a list of series."""
        if isinstance(dt, bool) or not isinstance(dt, Real) or not 0 < float(dt) < math.inf:
            raise InputError(
                f"dt: {dt!r} is not a frame interval; use a positive number of seconds"
            )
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

    @cached_property
    def angles(self) -> Array:
        """All the series, end to end."""
        return np.concatenate(self.series)

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        return np.array([len(s) for s in self.series], dtype=np.int64)

    @cached_property
    def opens(self) -> NDArray[np.bool_]:
        """For each of `angles`, whether it is the first of its series."""
        opens = np.zeros(len(self.angles), dtype=bool)
        opens[np.cumsum(self.lengths) - self.lengths] = True
        return opens


def _checked(values: Any, place: str) -> Array:
    try:
        angles: Array = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{place}: not all are numbers; give angle changes in radians") from None
    if angles.ndim != 1:
        raise InputError(f"{place}: has {angles.ndim} dimensions; give a flat series of radians")
    for bad, way_out in [
        (~np.isfinite(angles), "is not finite; split the series there and give a list of series"),
        (np.abs(angles) > TAU, "is more than a full turn; give angle changes in radians"),
    ]:
        if bad.any():
            raise InputError(f"{place}[{bad.argmax()}]: {angles[bad.argmax()]:g} {way_out}")
    return wrap(angles)
