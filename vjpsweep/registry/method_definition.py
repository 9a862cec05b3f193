"""Read a method's settings from its signature, and check values against them."""

import inspect
import json
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import TypeAdapter, ValidationError

from vjpsweep.core.errors import InputError, suggest
from vjpsweep.registry.digest import Digest
from vjpsweep.registry.signatures import signature_of

_RESERVED = ("angles", "dt", "method", "prior", "seed", "use")  # by `fit` and by specs
_LIKE_DEFAULT: dict[type, Any] = {bool: bool, int: int | float, float: float, str: str}


@dataclass(frozen=True)
class Definition:
    """A function of (data, prior, rng, **settings), or a class of callables made from settings."""

    name: str
    source: Callable[..., Any]
    version: str
    approximate: bool
    settings: dict[str, tuple[TypeAdapter, Any]]  # the type and default of each
    digest: Digest | None = None  # where `version` came from, if the user gave none
    source_version: str | None = None  # what older folders hold in place of that digest
    from_grid: bool = False  # whether it says that its draws come from a grid
    budget: str | None = None  # the setting that a spec's `budget` multiplies

    def values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every setting's value. An error starts with the setting's key."""
        values = {key: default for key, (_, default) in self.settings.items()}
        for key, value in given.items():
            if key not in values:
                raise InputError(f"{key}: {self.name} has no such setting; {suggest(key, values)}")
            values[key] = _validated(key, value, self.settings[key][0])
        for key, value in values.items():
            _check_storable(key, value)
        return values

    def build(self, values: Mapping[str, Any]) -> Any:
        if not inspect.isclass(self.source):
            return partial(self.source, **values)
        try:
            return self.source(**values)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"settings: {self.name} refused them ({error!r:.200}); change them or the method"
            ) from None


def define(name: str, source: Any, version: str, approximate: bool) -> Definition:
    try:
        parameters = _parameters(source)
    except (TypeError, ValueError):
        raise InputError(
            f"method {name!r}: cannot be called as f(data, prior, rng); "
            "give such a function, or a class whose instances are"
        ) from None
    for parameter in parameters:
        if parameter.name in _RESERVED:
            raise InputError(
                f"method {name!r}: {parameter.name!r} is reserved; rename that setting"
            )
    settings = {p.name: (_adapter(p, source), p.default) for p in parameters}
    return Definition(name, source, version, approximate, settings)


def _parameters(source: Any) -> list[inspect.Parameter]:
    signature, taken = signature_of(source), {}
    if not inspect.isclass(source):
        taken = signature.bind_partial("data", "prior", "rng").arguments
    elif not any({"__call__", "for_model"} & vars(base).keys() for base in source.__mro__):
        raise TypeError("its instances are not callable")
    return [
        parameter
        for key, parameter in signature.parameters.items()
        if key not in taken
        and parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    ]


def _adapter(parameter: inspect.Parameter, source: Any) -> TypeAdapter:
    """For the annotation if it can be resolved, or else for values like the default."""
    like_default = _LIKE_DEFAULT.get(type(parameter.default), Any)
    annotation = parameter.annotation
    try:
        if isinstance(annotation, str):
            annotation = eval(annotation, vars(sys.modules[source.__module__]))
        adapter = TypeAdapter(like_default if annotation is parameter.empty else annotation)
        adapter.core_schema.get("type")  # raises if a name in it is still undefined
        return adapter
    except Exception:  # names imported only for type checkers, or a type that pydantic lacks
        return TypeAdapter(like_default)


def _validated(key: str, value: Any, adapter: TypeAdapter) -> Any:
    try:
        checked = adapter.validate_python(value)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].replace("Input should", "it should")
        raise InputError(f"{key}: {value!r} will not do; {reason}") from None
    if isinstance(value, bool) and not isinstance(checked, bool):
        raise InputError(f"{key}: {value!r} will not do; it should be a number")
    return checked


def _check_storable(key: str, value: Any) -> None:
    """Settings seed a cell and are stored beside it, both as JSON."""
    if value is inspect.Parameter.empty:
        raise InputError(f"{key}: has no default; give it a value")
    try:
        json.dumps(value, sort_keys=True)
    except (TypeError, ValueError):
        raise InputError(
            f"{key}: a {type(value).__name__} cannot be stored; use numbers, text or lists of them"
        ) from None
