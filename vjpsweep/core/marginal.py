"""The prior of one parameter, where it is not flat: a distribution of SciPy's, cut to a range."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError, suggest

Range = tuple[float, float]

_EVEN_NODES = 1_000
_PROBITS = np.linspace(-7, 7, 1_401)  # of the other nodes; their chords err by under 1e-4
_IMPOSSIBLE = 50.0  # below the least log density, stands for a density of 0
_HINT = "give a continuous one of scipy.stats, such as scipy.stats.norm(-0.7, 0.5)"


class _Functions(NamedTuple):
    """A distribution's, by the names that SciPy's older classes give them."""

    logpdf: Any
    cdf: Any
    sf: Any
    ppf: Any
    isf: Any


class Marginal(tuple[float, float]):
    """A range that carries its distribution, and so goes wherever a range does.

    Attributes:
        distribution: As it was given, on the prior's scale.
        table: Rising points, and the log density at each, between which it is nearly linear.
        record: What identifies the distribution, as plain data.
    """

    distribution: Any
    table: tuple[Array, Array]
    record: dict[str, Any]
    _unit = 1.0  # what 1 in this range is, for the distribution
    _functions: _Functions
    _tails: tuple[float, float]  # the chances beyond the ends, on the side where they are exact
    _from_above: bool

    @classmethod
    def of(cls, distribution: Any, ends: Range) -> "Marginal":
        """Cut to `ends`, and to its own support. An error has no place."""
        from scipy.special import ndtr

        functions = _functions_of(distribution)
        least, most = map(float, distribution.support())
        self = cls((max(ends[0], least), min(ends[1], most)))
        self.distribution, self._functions = distribution, functions
        self._from_above = bool(functions.cdf(self[0]) > 0.5)
        tail = functions.sf if self._from_above else functions.cdf
        self._tails = float(tail(self[0])), float(tail(self[1]))
        if not (self[0] < self[1] and abs(self._tails[1] - self._tails[0]) > 1e-300):
            problem = f"the distribution has no mass from {ends[0]:g} to {ends[1]:g}"
            raise InputError(problem, hint="on a log scale, give that of log10 of the parameter")
        nodes = np.union1d(np.linspace(*self, _EVEN_NODES), self.quantile(ndtr(_PROBITS)))
        logs = self.log_density(nodes)
        nodes, logs = nodes[logs < math.inf], logs[logs < math.inf]
        self.table = nodes, np.maximum(logs, logs[logs > -math.inf].min() - _IMPOSSIBLE)
        self.record = _record(distribution)
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Marginal) and (*self, self.record) == (*other, other.record)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return f"{described(self.record)} from {self[0]:.3g} to {self[1]:.3g}"

    def quantile(self, levels: Array) -> Array:
        first, last = self._tails
        inverse = self._functions.isf if self._from_above else self._functions.ppf
        return np.clip(inverse(first + levels * (last - first)) / self._unit, *self)

    def log_density(self, values: Array) -> Array:
        """Inside the range, where it integrates to 1."""
        mass = abs(self._tails[1] - self._tails[0])
        with np.errstate(all="ignore"):
            return self._functions.logpdf(values * self._unit) + math.log(self._unit / mass)

    def in_units_of(self, unit: float) -> "Marginal":
        scaled = Marginal((self[0] / unit, self[1] / unit))
        vars(scaled).update(vars(self), _unit=self._unit * unit)
        scaled.table = self.table[0] / unit, self.table[1] + math.log(unit)
        return scaled


def is_distribution(value: object) -> bool:
    return hasattr(value, "cdf")


def _functions_of(distribution: Any) -> _Functions:
    names = _Functions._fields
    if hasattr(distribution, "icdf"):  # one of SciPy's newer classes, such as Normal
        names = "logpdf", "cdf", "ccdf", "icdf", "iccdf"
    try:
        functions = _Functions(*(getattr(distribution, name) for name in names))
        median = float(functions.ppf(np.float64(0.5)).item())
        is_sound = np.ndim(functions.ppf(0.5)) == 0 and functions.logpdf(median) < math.inf
    except Exception:  # it is discrete, lacks its shapes, or is no distribution at all
        is_sound = False
    if not is_sound:
        raise InputError("is not a distribution of one number, with valid arguments", hint=_HINT)
    return functions


def _record(distribution: Any) -> dict[str, Any]:
    """As a spec writes it, if it has a name in scipy.stats; or else some of its quantiles."""
    from scipy import stats

    family = getattr(distribution, "dist", distribution)
    called = str(getattr(family, "name", ""))
    if type(getattr(stats, called, None)) is not type(family):
        quantiles = _functions_of(distribution).ppf(np.linspace(0.01, 0.99, 15))
        return {"quantiles": [float(f"{each:.8g}") for each in quantiles]}
    names = [*(getattr(family, "shapes", None) or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, getattr(distribution, "args", ()), strict=False))
    values = {"loc": 0, "scale": 1} | given | getattr(distribution, "kwds", {})
    return {"distribution": called} | {name: float(values[name]) for name in names}


def as_table(distribution: Any) -> dict[str, Any]:
    """As a spec writes it."""
    _functions_of(distribution)
    if "distribution" not in (record := _record(distribution)):
        problem = "a spec can hold only a distribution that has a name in scipy.stats, such as norm"
        raise InputError(problem, place="prior", hint="give any other to the model's Parameter")
    return record


def described(record: Mapping[str, Any] | None) -> str:
    """Such as "norm(loc=-0.7, scale=0.5)"."""
    if not record:
        return "uniform"
    if "quantiles" in record:
        low, *_, high = record["quantiles"]
        return f"a distribution with 98% of its mass from {low:.8g} to {high:.8g}"
    values = ", ".join(f"{key}={value}" for key, value in record.items() if key != "distribution")
    return f"{record['distribution']}({values})"


def named_distribution(table: Mapping[str, Any]) -> Any:
    """That of a table in a spec, whose `range` is left alone."""
    from scipy import stats

    families = {n: each for n, each in vars(stats).items() if isinstance(each, stats.rv_continuous)}
    if not isinstance(name := table.get("distribution"), str) or name not in families:
        hint = suggest(str(name), families)
        hint = hint if hint.endswith("?") else 'write such as distribution = "norm"'
        raise InputError(f"{name!r} is not a continuous distribution of scipy.stats", hint=hint)
    shapes = (families[name].shapes or "").replace(",", " ").split()
    values = {key: value for key, value in table.items() if key not in ("distribution", "range")}
    try:
        return families[name](**{key: float(value) for key, value in values.items()})
    except (TypeError, ValueError) as error:
        hint = f"give a number for each of {', '.join([*shapes, 'loc'])} and scale"
        raise InputError(f"{name} cannot take {values}", hint=hint) from error
