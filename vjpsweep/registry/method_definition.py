"""Read a method's settings from its signature, and its properties from its attributes."""

import inspect
import json
import sys
from collections.abc import Callable, Mapping, Set
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple, get_type_hints

from pydantic import TypeAdapter

from vjpsweep.compat import keys
from vjpsweep.core.errors import InputError, suggest, within
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.problem import NEEDS, Need
from vjpsweep.core.validation import validated
from vjpsweep.registry.code_reading import other_keywords, signature_of
from vjpsweep.registry.digest import Digest, digest
from vjpsweep.registry.method_call import WithFreshSettings

_RESERVED = ("angles", "dt", "method", "prior", "seed", "use")  # by `fit` and by specs
_LIKE_DEFAULT: dict[type, Any] = {bool: bool, int: int | float, float: float, str: str}


class Setting(NamedTuple):
    kind: TypeAdapter[object]
    default: object


@dataclass(frozen=True)
class Definition:
    """A function of (data, prior, rng, **settings), or a class of callables made from settings."""

    name: str
    source: Callable[..., Any]
    version: str
    settings: dict[str, Setting]
    needs: tuple[Need, ...] | None  # of the model; None if it takes no `problem`
    problem_by_name: bool  # whether `problem` is a keyword-only argument
    approximate: bool
    from_grid: bool
    budget: str | None  # the setting that a spec's `budget` multiplies
    any_prior: bool  # whether it allows for a prior that is not flat
    digest: Digest | None = None  # where `version` came from, if the user gave none
    source_digest: str = ""  # of the text as it was registered, since its file may be edited
    # Only a built-in method declares these: a user's attributes may have such names by chance.
    built_in: bool = False
    belongs_to: str | None = None  # the one model that it fits
    gives_evidence: bool | None = None

    def digested(self) -> "Definition":
        """With the digest of its code and values, as they are now, for its version."""
        code, of_source = digest(self.source), self.source_digest or keys.source_digest(self.source)
        return replace(self, version=code.text, digest=code, source_digest=of_source)

    def older_versions(self) -> dict[str, str]:
        """What earlier releases called this version, each with what it leaves in doubt."""
        if self.digest is None:
            return {}
        return keys.older_digests(self.source_digest, self.digest.self_contained)

    def values(self, given: Mapping[str, object]) -> dict[str, object]:
        """Every setting's value, as it is stored. An error's place is the setting's key."""
        values = {key: setting.default for key, setting in self.settings.items()}
        for key, value in given.items():
            if key not in values:
                hint = suggest(key, values)
                raise InputError(f"{self.name} has no such setting", place=key, hint=hint)
            values[key] = validated(self.settings[key].kind, value, key)
            if isinstance(value, bool) and not isinstance(values[key], bool):
                raise InputError(f"{value!r} will not do", place=key, hint="it should be a number")
        for key, value in values.items():
            _check_storable(key, value)
        if self.built_in and values.get("parallel") == 1:  # as in the keys and seeds of saved cells
            del values["parallel"]
        if self.built_in and hasattr(self.source, "resolved"):
            return self.source.resolved(values, given)
        return values

    def build(self, values: Mapping[str, object]) -> Callable[..., Posterior]:
        """The method with these settings. It is given copies of any lists and dicts among them."""
        copies = {key: deepcopy(value) for key, value in values.items()}
        built = self._built(copies)  # a class may refuse its settings
        if self.built_in or all(copies[key] is values[key] for key in values):
            return built
        return WithFreshSettings(self.source, deepcopy(dict(values)))

    def _built(self, values: Mapping[str, object]) -> Callable[..., Posterior]:
        build: Callable[..., Any] = self.source
        if not inspect.isclass(self.source):
            return partial(build, **values)
        try:
            return build(**values)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"settings: {self.name} refused them ({error!r:.200}); change them or the method"
            ) from None


def define(
    name: str,
    source: Callable[..., object],
    version: object,
    approximate: bool | None = None,
    from_grid: bool | None = None,
    budget: str | None = None,
    needs: object = None,
    any_prior: bool | None = None,
) -> Definition:
    """Check a method. An argument that is None is taken from its attribute of that name."""
    with within(f"method {name!r}"):
        listed = _declared_needs(source) if needs is None else _checked_needs(needs)
        parameters, by_name = _parameters(source, takes_problem=listed is not None)
        for key in parameters:
            if key in _RESERVED:
                raise InputError(f"{key!r} is reserved; rename that setting")
        if budget is None:
            # An attribute of this name may be the default of a setting.
            declared = None if "budget" in parameters else getattr(source, "budget", None)
            budget = declared if isinstance(declared, str) and declared in parameters else None
        elif not (isinstance(budget, str) and budget in parameters):
            hint = suggest(str(budget), parameters)
            raise InputError(f"budget={budget!r} is not one of its settings", hint=hint)
    settings = {key: Setting(_kind(each, source), each.default) for key, each in parameters.items()}
    if approximate is None:
        approximate = getattr(source, "approximate", False)
    if from_grid is None:
        from_grid = getattr(source, "from_grid", False) is True  # not a constructor of that name
    if any_prior is None:
        any_prior = getattr(source, "any_prior", False) is True
    marks = bool(approximate), bool(from_grid)
    return Definition(
        name, source, str(version), settings, listed, by_name, *marks, budget, bool(any_prior)
    )


def _checked_needs(needs: object) -> tuple[Need, ...]:
    listed = tuple(needs) if isinstance(needs, list | tuple | Set) else (needs,)
    for need in listed:
        if need not in NEEDS:
            hint = suggest(str(need), NEEDS)
            raise InputError(f"{need!r:.60} is not one of the needs", hint=hint)
    return listed


def _declared_needs(source: Callable[..., object]) -> tuple[Need, ...] | None:
    """Its attribute `needs`, if it requires a `problem` too. Otherwise it has another use."""
    needs = getattr(source, "needs", None)
    if not (isinstance(needs, list | tuple | Set) and all(str(each) in NEEDS for each in needs)):
        return None
    try:
        problem = signature_of(_called(source)).parameters["problem"]
    except (KeyError, TypeError, ValueError):
        return None
    return tuple(needs) if problem.default is problem.empty else None


def _called(source: Callable[..., object]) -> Callable[..., object]:
    """The function itself, or one with the signature of a class's instances."""
    if not inspect.isclass(source):
        return source
    if not any("__call__" in vars(base) for base in source.__mro__):
        raise TypeError("its instances are not callable")
    is_plain = inspect.isfunction(inspect.getattr_static(source, "__call__"))
    return partial(source.__call__, None) if is_plain else source.__call__


def _parameters(
    source: Callable[..., object], takes_problem: bool
) -> tuple[dict[str, inspect.Parameter], bool]:
    """Those that are settings, and whether `problem` is a keyword-only argument."""
    arguments = ["data", "prior", "rng", "problem"] if takes_problem else ["data", "prior", "rng"]
    try:
        called, by_name = _called(source), False
        if takes_problem:
            problem = signature_of(called).parameters.get("problem")
            by_name = problem is not None and problem.kind == problem.KEYWORD_ONLY
        if by_name:
            settings = other_keywords(called, *arguments[:3], problem=None)
        elif takes_problem or called is source:
            settings = other_keywords(called, *arguments)
        return settings if called is source else other_keywords(source), by_name
    except (TypeError, ValueError):
        raise InputError(
            f"cannot be called as f({', '.join(arguments)}); "
            "give such a function, or a class whose instances are"
        ) from None


def _kind(parameter: inspect.Parameter, source: object) -> TypeAdapter[object]:
    """For the annotation if it can be resolved, or else for values like the default."""
    like_default = _LIKE_DEFAULT.get(type(parameter.default), object)
    annotation = parameter.annotation
    try:
        if isinstance(annotation, str):
            # One at a time, since one that cannot be resolved would spoil the rest.
            holder = SimpleNamespace(__annotations__={"setting": annotation})
            scope = vars(sys.modules[source.__module__])
            annotation = get_type_hints(holder, scope, include_extras=True)["setting"]
        kind = TypeAdapter[object](like_default if annotation is parameter.empty else annotation)
        kind.core_schema.get("type")  # raises if a name in it is still undefined
        return kind
    except Exception:  # names imported only for type checkers, or a type that pydantic lacks
        return TypeAdapter(like_default)


def _check_storable(key: str, value: object) -> None:
    """Settings seed a cell and are stored beside it, both as JSON."""
    if value is inspect.Parameter.empty:
        raise InputError("has no default", place=key, hint="give it a value")
    try:
        json.dumps(value, sort_keys=True)
    except (TypeError, ValueError):
        problem = f"a {type(value).__name__} cannot be stored"
        raise InputError(problem, place=key, hint="use numbers, text or lists of them") from None
