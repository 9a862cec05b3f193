"""Read a method's settings from its signature, and check values against them."""

import inspect
import json
import sys
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, get_type_hints

from pydantic import TypeAdapter, ValidationError

from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.problem import NEEDS, Need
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
    needs: tuple[Need, ...] | None = None  # of the model; None if it takes no `problem`
    problem_by_name: bool = False  # whether `problem` is a keyword-only argument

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


def define(
    name: str, source: Any, version: str, approximate: bool, needs: Any = None
) -> Definition:
    needs = _own_needs(source) if needs is None else _checked_needs(name, needs)
    arguments = ["data", "prior", "rng"] if needs is None else ["data", "prior", "rng", "problem"]
    try:
        problem = None if needs is None else _call_signature(source).parameters.get("problem")
        by_name = problem is not None and problem.kind == problem.KEYWORD_ONLY
        parameters = _settings(source, arguments, by_name)
    except (TypeError, ValueError):
        raise InputError(
            f"method {name!r}: cannot be called as f({', '.join(arguments)}); "
            "give such a function, or a class whose instances are"
        ) from None
    for parameter in parameters:
        if parameter.name in _RESERVED:
            raise InputError(
                f"method {name!r}: {parameter.name!r} is reserved; rename that setting"
            )
    settings = {p.name: (_adapter(p, source), p.default) for p in parameters}
    return Definition(
        name, source, version, approximate, settings, needs=needs, problem_by_name=by_name
    )


def _checked_needs(name: str, needs: Any) -> tuple[Need, ...]:
    listed = tuple(needs) if isinstance(needs, list | tuple | Set) else (needs,)
    for need in listed:
        if need not in NEEDS:
            place, hint = f"method {name!r}", suggest(str(need), NEEDS)
            raise InputError(f"{need!r:.60} is not one of the needs", place=place, hint=hint)
    return listed


def _own_needs(source: Any) -> tuple[Need, ...] | None:
    """Its attribute `needs`, if it requires a `problem` too. Otherwise it has another use."""
    needs = getattr(source, "needs", None)
    if not (isinstance(needs, list | tuple | Set) and all(str(each) in NEEDS for each in needs)):
        return None
    try:
        problem = _call_signature(source).parameters["problem"]
    except (KeyError, TypeError, ValueError):
        return None
    return tuple(needs) if problem.default is problem.empty else None


def _call_signature(source: Any) -> inspect.Signature:
    """That of a function, or of a class's instances."""
    if not inspect.isclass(source):
        return signature_of(source)
    is_plain = inspect.isfunction(inspect.getattr_static(source, "__call__", None))
    return signature_of(partial(source.__call__, None) if is_plain else source.__call__)


def _settings(source: Any, arguments: list[str], problem_by_name: bool) -> list[inspect.Parameter]:
    is_class, taken = inspect.isclass(source), {}
    if is_class and not any("__call__" in vars(base) for base in source.__mro__):
        raise TypeError("its instances are not callable")
    if not is_class or "problem" in arguments:
        named = {"problem": None} if problem_by_name else {}
        positional = [each for each in arguments if each not in named]
        taken = _call_signature(source).bind_partial(*positional, **named).arguments
    return [
        parameter
        for key, parameter in signature_of(source).parameters.items()
        if (is_class or key not in taken)
        and parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    ]


def _adapter(parameter: inspect.Parameter, source: Any) -> TypeAdapter:
    """For the annotation if it can be resolved, or else for values like the default."""
    like_default = _LIKE_DEFAULT.get(type(parameter.default), Any)
    annotation = parameter.annotation
    try:
        if isinstance(annotation, str):
            # One at a time, since one that cannot be resolved would spoil the rest.
            holder = SimpleNamespace(__annotations__={"setting": annotation})
            scope = vars(sys.modules[source.__module__])
            annotation = get_type_hints(holder, scope, include_extras=True)["setting"]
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
