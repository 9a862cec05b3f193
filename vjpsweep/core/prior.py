"""The prior, which also names the parameters."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError, within
from vjpsweep.core.marginal import Marginal, Range, is_distribution, named_distribution
from vjpsweep.core.parameter import Parameter

_MOST_DECADES = 300.0  # past this a power of ten overflows


class UniformPrior:
    """A prior on a box, each of whose sides is in log10 or in natural units.

    Its ranges are its attributes, named as in a spec: `log10_rate`, or `noise` on a linear scale.
    A point of the box is "on the prior's scale". Each parameter is uniform, unless its range is a
    `Marginal`. The class keeps its name, which the versions of users' code may hold.
    """

    def __init__(self, /, **ranges: Any) -> None:
        for key, given in ranges.items():
            most = _MOST_DECADES if key.startswith("log10_") else math.inf
            vars(self)[key] = checked_range(key, given, (-most, most))

    def __repr__(self) -> str:
        ranges = ", ".join(f"{key}={ends}" for key, ends in self.ranges.items())
        return f"UniformPrior({ranges})" if self.is_flat else f"Prior({ranges})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UniformPrior) and [*vars(self).items()] == [*vars(other).items()]

    def __hash__(self) -> int:
        return hash(tuple(vars(self).items()))

    @property
    def ranges(self) -> dict[str, Range]:
        """Each range by its key, such as {"log10_rate": (-1.7, 1.3)}."""
        return dict(vars(self))

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters, in the order of every array's last axis."""
        return _box(self).names

    @property
    def is_log(self) -> NDArray[np.bool_]:
        """For each parameter, whether its scale is log10."""
        return _box(self).is_log.copy()

    @property
    def lower(self) -> Array:
        """The lower edges, on the prior's scale."""
        return _box(self).lower.copy()

    @property
    def upper(self) -> Array:
        """The upper edges, on the prior's scale."""
        return _box(self).upper.copy()

    @property
    def is_flat(self) -> bool:
        """Whether it is uniform in every parameter."""
        return not _box(self).marginals

    def sample(self, size: int, rng: Generator) -> Array:
        """Draws on the prior's scale, of shape (size, parameter)."""
        return self.quantiles(rng.random((size, len(self.names))))

    def quantiles(self, levels: Array) -> Array:
        """The points at which each parameter, along the last axis, has these shares below it."""
        box = _box(self)
        points = box.lower + (box.upper - box.lower) * levels
        for axis, marginal in box.marginals.items():
            points[..., axis] = marginal.quantile(levels[..., axis])
        return points

    def log_density(self, points: ArrayLike) -> Array:
        """The natural logarithm of the density on the prior's scale, which integrates to 1.

        Args:
            points: With the parameters along the last axis.

        Returns:
            A value for each point, which is -inf outside the prior.
        """
        box, points = _box(self), np.asarray(points, dtype=float)
        logs = np.broadcast_to(-np.log(box.upper - box.lower), points.shape).copy()
        for axis, marginal in box.marginals.items():
            logs[..., axis] = marginal.log_density(points[..., axis])
        return np.where((box.lower <= points) & (points <= box.upper), logs, -np.inf).sum(axis=-1)

    def to_natural(self, points: Array) -> Array:
        """Points on the prior's scale, with parameters along the last axis, in natural units."""
        if (is_log := _box(self).is_log).all():
            return 10**points
        return np.where(is_log, 10 ** np.where(is_log, points, 0), points)

    def from_natural(self, values: Array) -> Array:
        """The inverse of `to_natural`."""
        if (is_log := _box(self).is_log).all():
            return np.log10(values)
        return np.where(is_log, np.log10(np.where(is_log, values, 1)), values)

    def values_at(self, point: Array) -> Mapping[str, float]:
        """One point on the prior's scale, as each parameter's value by name."""
        names, is_log, *_ = _box(self)
        pairs = zip(names, point.tolist(), is_log.tolist(), strict=True)
        return {name: 10**value if log else value for name, value, log in pairs}


def log_weights(prior: UniformPrior, points: Array) -> Array:
    """The log of the prior's density over a flat one's, inside the box. It is quick and finite."""
    total = np.zeros(points.shape[:-1])
    for axis, marginal in _box(prior).marginals.items():
        total += np.interp(points[..., axis], *marginal.table) + math.log(marginal[1] - marginal[0])
    return total


def marginals(prior: UniformPrior) -> dict[int, Marginal]:
    """Of the parameters that are not uniform, by their place."""
    return _box(prior).marginals


def in_place_of(default: Range, key: str, given: Any) -> Any:
    """What a user gave for a parameter, with the range or the distribution of its `default`.

    That is a range, one of SciPy's distributions, or a table that names one.
    """
    if isinstance(given, Marginal):
        return given
    distribution = default.distribution if isinstance(default, Marginal) else None
    if isinstance(given, Mapping):
        with within(f"prior.{key}"):
            distribution, given = named_distribution(given), given.get("range", tuple(default))
    elif is_distribution(given):
        distribution, given = given, tuple(default)
    if distribution is None:
        return given
    ends = checked_range(key, given, (-math.inf, math.inf))
    with within(f"prior.{key}"):
        return Marginal.of(distribution, ends)


def checked_range(key: str, given: Any, bounds: Range) -> Range:
    least, most = bounds
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not (least <= low < high <= most and math.isfinite(high - low)):
        rule = f"{least:g} <= low < high <= {most:g}" if most < math.inf else "low < high"
        raise InputError(f"prior.{key}: {given!r} is not a range; use [low, high] with {rule}")
    return given if isinstance(given, Marginal) else (low, high)


def limited_prior(
    parameters: Mapping[str, Parameter],
    widest: Mapping[str, Range],
    others: Range,
    /,
    **given: Range,
) -> UniformPrior:
    """The parameters' ranges, or those `given`. Each must lie in its `widest`, or in `others`."""
    ranges = {each.key(name): each.edges() for name, each in parameters.items()} | given
    return UniformPrior(
        **{key: checked_range(key, ranges[key], widest.get(key, others)) for key in ranges}
    )


class _Box(NamedTuple):
    names: tuple[str, ...]
    is_log: NDArray[np.bool_]
    lower: Array
    upper: Array
    marginals: dict[int, Marginal]


@lru_cache(64)
def _box(prior: UniformPrior) -> _Box:
    lower, upper = np.array(list(vars(prior).values())).T
    is_log = np.array([key.startswith("log10_") for key in vars(prior)])
    names = tuple(key.removeprefix("log10_") for key in vars(prior))
    shaped = {i: each for i, each in enumerate(vars(prior).values()) if isinstance(each, Marginal)}
    return _Box(names, is_log, lower, upper, shaped)
