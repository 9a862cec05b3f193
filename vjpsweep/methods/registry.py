"""Methods by name, with their settings checked."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, Protocol

from numpy.random import Generator
from pydantic import TypeAdapter, ValidationError

from vjpsweep.errors import InputError, suggest
from vjpsweep.model.observations import Observations
from vjpsweep.model.posterior import Posterior
from vjpsweep.model.prior import Prior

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


def names() -> list[str]:
    return list(_BUILT_IN)


def configure(name: str, settings: Mapping[str, Any]) -> Configured:
    """The method `name` with these settings. An error about a setting starts with its key."""
    if name not in names():
        raise InputError(f"{name!r} is not a method; {suggest(str(name), names())}")
    module, _, attribute = _BUILT_IN[name].partition(":")
    source = getattr(import_module(f"vjpsweep.methods.{module}"), attribute)
    known = _settings_of(source)
    values = {key: default for key, (_, default) in known.items()}
    for key, value in settings.items():
        if key not in known:
            raise InputError(f"{key}: {name} has no such setting; {suggest(key, known)}")
        values[key] = _validated(key, value, known[key][0])
    return Configured(
        name,
        values,
        str(getattr(source, "version", 1)),
        getattr(source, "approximate", False),
        source(**values),
    )


@cache
def _settings_of(source: Callable[..., Any]) -> dict[str, tuple[TypeAdapter, Any]]:
    parameters = inspect.signature(source, eval_str=True).parameters
    return {key: (TypeAdapter(p.annotation), p.default) for key, p in parameters.items()}


def _validated(key: str, value: Any, adapter: TypeAdapter) -> Any:
    try:
        checked = adapter.validate_python(value)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].replace("Input should", "it should")
        raise InputError(f"{key}: {value!r} will not do; {reason}") from None
    if isinstance(value, bool) and not isinstance(checked, bool):
        raise InputError(f"{key}: {value!r} will not do; it should be a number")
    return checked
