"""Methods by name: those built in, those registered, and those of installed packages."""

import hashlib
import inspect
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from tokenize import TokenError
from typing import Any, Protocol

from numpy.random import Generator

from vjpsweep.errors import InputError, suggest
from vjpsweep.methods.definition import Definition, define
from vjpsweep.methods.digest import digest
from vjpsweep.model.observations import Observations
from vjpsweep.model.posterior import Posterior
from vjpsweep.model.prior import Prior

ENTRY_POINTS = "vjpsweep.methods"
UNVERSIONED = "unversioned"  # in older folders, the version of a method that had no source

# Each is imported when first named.
_BUILT_IN = {
    "pmcmc": "pmcmc:ParticleMCMC",
    "abc-series": "abc_rejection:SeriesABC",
    "abc-threshold": "abc_rejection:ThresholdABC",
    "abc-transition": "abc_rejection:TransitionABC",
    "two-state": "two_state:TwoState",
    "exact": "exact:Exact",
    "abc-regression": "abc_regression:RegressionABC",
    "abc-smc": "abc_smc:SequentialABC",
}
_registered: dict[str, Definition] = {}


class Method(Protocol):
    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior: ...


@dataclass(frozen=True)
class Configured:
    """A method that is ready to call, with all that identifies its numbers."""

    name: str
    settings: Mapping[str, Any]  # every one, defaults included
    version: str  # changes whenever the method's numbers do
    approximate: bool  # whether its draws are of an approximate posterior, as ABC's are
    call: Method
    from_grid: bool = False  # whether it says that its draws come from a grid


def register_method(
    name: str,
    method: Callable[..., Any],
    *,
    version: str | int | None = None,
    approximate: bool | None = None,
    from_grid: bool | None = None,
) -> None:
    """Make `method` usable as `name` in `fit` and in specs. Registering a name again replaces it.

    `method` is a function `f(data, prior, rng, *, setting=default) -> Posterior`, or a class
    whose init parameters are its settings and whose instances take `(data, prior, rng)`.
    `version` keeps its results from mixing with another version's; by default it is a digest of
    its code and of the values and helpers that it uses. `approximate` stars its ESS. `from_grid`
    says that it draws from a grid or a formula, and so has any ESS that it is asked for: it is
    marked †, and not ranked by cost per ESS. Each may be an attribute of `method` instead.
    """
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise InputError(f"name: {name!r:.60} will not do for a method; use printable text")
    if is_built_in(name):
        raise InputError(f"name: {name!r} is a built-in method; choose another name")
    if version is None:
        version = getattr(method, "version", None)
    if approximate is None:
        approximate = getattr(method, "approximate", False)
    if from_grid is None:
        from_grid = _says_from_grid(method)
    defined = define(name, method, str(version), bool(approximate))
    defined = replace(defined, from_grid=bool(from_grid))
    if version is None:
        defined = _digested(replace(defined, source_version=_source_version(method)))
    _registered[name] = defined


def refresh(name: str) -> None:
    """Bring a default version up to date: a notebook may redefine a helper at any time."""
    if name in _registered and _registered[name].digest:
        _registered[name] = _digested(_registered[name])


def _digested(method: Definition) -> Definition:
    found = digest(method.source)
    return replace(method, version=found.text, digest=found)


def names() -> list[str]:
    return list(dict.fromkeys([*_BUILT_IN, *_registered, *_advertised(tuple(sys.path))]))


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def lookup(name: str) -> Definition:
    if name not in names():
        raise InputError(f"{name!r} is not a method; {suggest(str(name), names())}")
    if is_built_in(name):
        return _built_in(name)
    return _registered.get(name) or _installed(*_advertised(tuple(sys.path))[name])


def configure(name: str, settings: Mapping[str, Any]) -> Configured:
    """The method `name` with these settings. An error about a setting starts with its key."""
    method = lookup(name)
    values = method.values(settings)
    call = method.build(values)
    return Configured(name, values, method.version, method.approximate, call, method.from_grid)


@cache
def _built_in(name: str) -> Definition:
    module, _, attribute = _BUILT_IN[name].partition(":")
    return _defined(name, getattr(import_module(f"vjpsweep.methods.{module}"), attribute), "1")


@cache
def _advertised(search_path: tuple[str, ...]) -> dict[str, list[EntryPoint]]:
    """Entry points by name, none of them imported. The scan is slow, so it is kept per path."""
    found: dict[str, list[EntryPoint]] = {}
    for entry in entry_points(group=ENTRY_POINTS):
        if is_built_in(entry.name):
            message = f"{entry.value} is ignored: {entry.name!r} is a built-in method; rename it"
            warnings.warn(message, stacklevel=1)
        else:
            found.setdefault(entry.name, []).append(entry)
    return found


def _installed(entry: EntryPoint, *rivals: EntryPoint) -> Definition:
    if rivals:
        raise InputError(
            f"method {entry.name!r}: is both {entry.value} and {rivals[0].value}; uninstall one"
        )
    try:
        source = entry.load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"method {entry.name!r}: cannot load {entry.value} ({error!r:.200}); "
            "repair or reinstall its package"
        ) from None
    default = entry.dist.version if entry.dist else _source_version(source)
    return _defined(entry.name, source, default)


def _defined(name: str, source: Any, default_version: str) -> Definition:
    version = str(getattr(source, "version", default_version))
    defined = define(name, source, version, bool(getattr(source, "approximate", False)))
    return replace(defined, from_grid=_says_from_grid(source))


def _says_from_grid(source: Any) -> bool:
    return getattr(source, "from_grid", False) is True  # not a constructor of that name


def _source_version(source: Any) -> str:
    """The default version in older folders: a digest of the source text alone."""
    try:
        return hashlib.sha256(inspect.getsource(source).encode()).hexdigest()[:12]
    except (OSError, TypeError, SyntaxError, TokenError):
        return UNVERSIONED
