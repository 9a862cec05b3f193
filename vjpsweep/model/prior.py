"""The prior, which also names the parameters."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from vjpsweep import limits
from vjpsweep.errors import InputError
from vjpsweep.model.circle import Array


@dataclass(frozen=True)
class Prior:
    """Uniform on a box of log10 values: λ (`rate`, per second) and σ (`sigma`, radians)."""

    log10_rate: tuple[float, float] = (-1.7, 1.3)
    log10_sigma: tuple[float, float] = (-5.0, 1.0)

    def __post_init__(self) -> None:
        for key, (least, most) in [
            ("log10_rate", limits.LOG10_RATE),
            ("log10_sigma", limits.LOG10_SIGMA),
        ]:
            given = getattr(self, key)
            try:
                low, high = map(float, given)
            except (TypeError, ValueError):
                low = high = np.nan
            if not least <= low < high <= most:
                raise InputError(
                    f"prior.{key}: {given!r} is not a range; "
                    f"use [low, high] with {least:g} <= low < high <= {most:g}"
                )
            object.__setattr__(self, key, (low, high))

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters, in the order of every array's last axis."""
        return _box(self)[0]

    @property
    def lower(self) -> Array:
        return _box(self)[1].copy()

    @property
    def upper(self) -> Array:
        return _box(self)[2].copy()

    def sample(self, size: int, rng: Generator) -> Array:
        """log10 values, of shape (size, parameter)."""
        names, lower, upper = _box(self)
        return lower + (upper - lower) * rng.random((size, len(names)))


@lru_cache(64)
def _box(prior: Prior) -> tuple[tuple[str, ...], Array, Array]:
    lower, upper = np.array(list(vars(prior).values())).T
    return tuple(key.removeprefix("log10_") for key in vars(prior)), lower, upper
