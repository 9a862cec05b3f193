"""A digest of users' code and of the values that it holds, the same in every process.

The user's own functions and classes are followed into all that they use. What an installed library
defines counts by its name alone, so that upgrading it changes nothing.

It covers defaults, closures, a partial's arguments and an instance's attributes, but not comments,
docstrings or line numbers. It is the same on every Python, except for code with no source, as from
`exec`, and for lambdas that share a line. A library's object that a method holds, such as a SciPy
distribution, may differ after an upgrade.
"""

import copyreg
import dataclasses
import hashlib
import inspect
import random
import sys
import sysconfig
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial, partialmethod
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from vjpsweep.compat import keys
from vjpsweep.core.model import Model
from vjpsweep.registry.code_reading import changed_in_place, logic, names_in

_SCALARS = (type(None), type(...), bool, int, float, complex, str, bytes, range)
_CONTAINERS = (list, dict, set, deque, bytearray, np.ndarray)
_CONSTRUCTORS = ("__init__", "__post_init__", "__new__", "__setstate__")
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


@dataclasses.dataclass(frozen=True)
class Digest:
    """`text` changes with the code or its values, except for those that `gaps` describes."""

    text: str
    gaps: tuple[str, ...]
    self_contained: bool  # whether its own source says it all: it uses no helper or outer value

    @property
    def doubt(self) -> str:
        """Why the same digest does not prove the same numbers, or empty."""
        return f"its version leaves out {'; '.join(self.gaps)}" if self.gaps else ""


def digest(*values: object) -> Digest:
    """The digest of any callables and values, as they are now.

    What the code itself changes when it runs, such as a counter or a cache, is left out as a gap.
    """
    first = _Reader(values)
    first.read(values)
    # Only now is all the state known: one function may read what a later one changes.
    reader = _Reader(values, first.state)
    text = reader.read(values)[:16]
    defined = all(inspect.isfunction(value) or inspect.isclass(value) for value in values)
    return Digest(text, tuple(sorted(reader.gaps)), defined and not reader.reaches_out)


class _Reader:
    def __init__(self, roots: Iterable[object], state: Iterable[tuple[int, str]] = ()) -> None:
        self.gaps: set[str] = set()
        self.reaches_out = False
        self.state = set(state)  # by the id of a namespace, cell or object, and a name in it
        self._seen: dict[int, tuple[object, str]] = {}  # holds each value, so that no id is reused
        self._packages = {_package(_innermost(root)) for root in roots if callable(root)}
        self._packages -= {"vjpsweep", *sys.stdlib_module_names}

    def read(self, value: object) -> str:
        if type(value) in _SCALARS:
            return repr(value)
        if isinstance(value, Model) and not value.from_user:
            return keys.model_digest(value.name, value.version)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, f"cycle through {type(value).__name__}"
            try:
                parts = [self.read(part) for part in self._parts(value)]
            except Exception:  # users' objects may raise anything when they are taken apart
                self.gaps.add(f"a {type(value).__name__}, which cannot be read")
                parts = [type(value).__name__]
            self._seen[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[object]:
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind in (dict, MappingProxyType):
            return ["dict", *value.items()]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self.read, value))]
        if kind is np.ndarray or isinstance(value, np.generic):
            content = value.tolist() if value.dtype.hasobject else _hashed(value)
            return ["array", str(value.dtype), value.shape, content]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            if self._is_users(value.__name__):
                self.gaps.add(f"the module {value.__name__}, which is passed around whole")
            return ["module", value.__name__]
        if isinstance(value, MethodType):
            return ["method", value.__func__, value.__self__]
        if isinstance(value, partial | partialmethod):
            return ["partial", value.func, value.args, sorted(value.keywords.items())]
        if isinstance(value, property):
            return ["property", value.fget, value.fset]
        if isinstance(value, cached_property):
            return ["property", value.func]
        if isinstance(value, Enum):
            return ["member", kind.__name__, value.name, value.value]
        if isinstance(value, Path):
            return ["path", str(value)]
        return self._object(value)

    def _function(self, function: FunctionType) -> Iterator[object]:
        code, scope = function.__code__, function.__globals__
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        if not self._is_users(scope.get("__name__")):
            yield _name(function)
            if hasattr(function, "__wrapped__"):
                if self._is_users(function.__module__):
                    yield function.__wrapped__
            else:
                yield from (cell.cell_contents for cell in cells.values())
            return
        yield logic(code)
        rebound = names_in(code, "STORE_GLOBAL", "STORE_DEREF")
        stored = names_in(code, "STORE_ATTR")
        mutated = changed_in_place(code)
        attributes = sorted(names_in(code, "LOAD_ATTR", "LOAD_METHOD"))
        used = sorted(names_in(code, "LOAD_GLOBAL", "LOAD_NAME") & scope.keys())
        variables: list[tuple[str, object, object]] = [(name, scope, scope[name]) for name in used]
        for name, cell in cells.items():
            with suppress(ValueError):  # the cell is still empty
                variables.append((name, cell, cell.cell_contents))
        positional = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
        variables += [
            (n, function, v) for n, v in (defaults | (function.__kwdefaults__ or {})).items()
        ]
        for name, holder, value in variables:
            if holder is not function and name != "__class__" and not self._is_library(value):
                self.reaches_out = True
            if name in rebound and holder is not function:
                self.state.add((id(holder), name))
            if name in mutated and isinstance(value, _CONTAINERS):
                self.state.add((id(value), ""))
            if not self._is_library(value):
                self._mark(value, stored, mutated)
            yield self._variable(holder, name, value, attributes)
        yield from self._attributes(function, _plain_names(vars(function)))
        for module in names_in(code, "IMPORT_NAME"):
            if self._is_users_import(module):
                self.gaps.add(f"what {function.__name__} imports when it is called")

    def _mark(self, holder: object, stored: set[str], mutated: set[str]) -> None:
        """Note as state the attributes of `holder` that some code assigns, or changes in place."""
        self.state |= {(id(holder), name) for name in stored}
        for name in mutated:
            if isinstance(value := inspect.getattr_static(holder, name, None), _CONTAINERS):
                self.state.add((id(value), ""))

    def _variable(
        self, holder: object, name: str, value: object, used: Iterable[str] = ()
    ) -> object:
        if (id(holder), name) in self.state or (id(value), "") in self.state:
            self.gaps.add(f"`{name}`, which changes when it is called")
            return None
        if isinstance(value, ModuleType) and self._is_users(value.__name__):
            members = [member for member in used if member in vars(value)]
            return name, [
                self._variable(value, member, vars(value)[member], [m for m in used if m != member])
                for member in members
            ]
        # Where a script is, and whether it was run or imported, is no part of its logic.
        return name, None if name in ("__file__", "__name__") else value

    def _attributes(self, holder: object, values: Mapping[str, object]) -> list[object]:
        # Marking a method as drawing from a grid changes none of its numbers.
        names = [name for name in values if not (name == "from_grid" and values[name] is True)]
        variables = (self._variable(holder, name, values[name]) for name in sorted(names))
        return [entry for entry in variables if entry is not None]

    def _class(self, kind: type) -> Iterator[object]:
        if not self._is_users(_home(kind)):
            yield _name(kind)
            return
        self.reaches_out |= not all(map(self._is_library, kind.__bases__))
        yield kind.__bases__
        if issubclass(kind, Enum):
            yield list(kind)
        members = {
            name: member
            for name, member in vars(kind).items()
            if not self._is_generated(name, member)
        }
        stored, mutated = self._state_of(kind)
        self._mark(kind, stored, mutated)
        self.reaches_out |= any(
            type(member) not in _SCALARS and not inspect.isroutine(member)
            for member in members.values()
        )
        yield self._attributes(kind, members)
        if dataclasses.is_dataclass(kind):
            for field in dataclasses.fields(kind):
                given = (field.default, field.default_factory)
                yield field.name, [value for value in given if value is not dataclasses.MISSING]

    def _is_generated(self, name: str, member: object) -> bool:
        """Whether Python or a library put this in a class, as each version does in its own way."""
        if isinstance(member, FunctionType):
            home = member.__globals__.get("__name__")
            made = "__create_fn__" in member.__code__.co_qualname or "__annotate" in name
            made |= str(home).startswith("namedtuple_")
            wraps_users = hasattr(member, "__wrapped__") and name != "__repr__"
            return made or (name.startswith("_") and not self._is_users(home) and not wraps_users)
        if isinstance(member, staticmethod | classmethod):
            return self._is_generated(name, member.__func__)
        special = name.startswith("_") and name.endswith("_")
        internal = name in ("_abc_impl", "_is_protocol", "_is_runtime_protocol")
        return internal or inspect.ismemberdescriptor(member) or (special and name != "__call__")

    def _state_of(self, kind: type) -> tuple[set[str], set[str]]:
        """The attributes that a class's methods assign, and change in place, once it is made."""
        stored, mutated = set(), set()
        for base in kind.__mro__:
            for name, member in vars(base).items() if self._is_users(_home(base)) else ():
                if isinstance(member, FunctionType) and name not in _CONSTRUCTORS:
                    stored |= names_in(member.__code__, "STORE_ATTR")
                    mutated |= changed_in_place(member.__code__)
        return stored, mutated

    def _object(self, value: object) -> Iterable[object]:
        kind: Any = type(value)
        if isinstance(value, _GENERATORS):
            if value is not getattr(np.random.random, "__self__", None):  # as SciPy's objects hold
                self.gaps.add("a random generator of its own")
            return ["generator"]
        if not self._is_users(_home(kind)):
            if hasattr(value, "__wrapped__"):  # a cache, a static method or a compiled function
                return [_name(kind), value.__wrapped__]
            if isinstance(value, np.vectorize):
                return [_name(kind), value.pyfunc, value.otypes]
        reducer = copyreg.dispatch_table.get(kind)
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [_package(value), reduced]
        _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        if isinstance(state, tuple) and len(state) == 2 and hasattr(kind, "__slots__"):
            state = (state[0] or {}) | state[1]
        if self._is_users(_home(kind)):
            stored, mutated = self._state_of(kind)
            self._mark(value, stored, mutated)
            self.gaps |= {f"`{name}`, which changes when it is called" for name in stored}
            if isinstance(state, dict):
                state = {
                    name: item
                    for name, item in state.items()
                    if not isinstance(getattr(kind, name, None), cached_property)
                }
        for ours, later in keys.LATER_FIELDS.items():
            if isinstance(value, ours) and isinstance(state, dict):
                state = {k: v for k, v in state.items() if k not in later or v}
        if state is None or (isinstance(state, dict) and all(type(key) is str for key in state)):
            state = self._attributes(value, state or {})
        return [kind, arguments, state, list(items or ()), list(pairs or ())]

    def _is_library(self, value: object) -> bool:
        if isinstance(value, ModuleType):
            return not self._is_users(value.__name__)
        named = inspect.isroutine(value) or inspect.isclass(value) or isinstance(value, np.ufunc)
        return named and not self._is_users(_home(value))

    def _is_users(self, module: str | None) -> bool:
        package = (module or "__main__").partition(".")[0]
        if package in self._packages or package == "__main__":
            return True
        if package == "vjpsweep" or package in sys.builtin_module_names:
            return False
        return not is_installed(getattr(sys.modules.get(package), "__file__", None))

    def _is_users_import(self, module: str) -> bool:
        package = module.partition(".")[0]
        if not package or package in sys.modules:
            return self._is_users(package)
        file = getattr(find_spec(package), "origin", None)
        return package not in sys.stdlib_module_names and not is_installed(file)


def is_installed(file: str | None) -> bool:
    """Whether a module's file is a library's, and not a user's own."""
    if not file:
        return False
    in_packages = "site-packages" in file or "dist-packages" in file
    return in_packages or file.startswith(sysconfig.get_path("stdlib"))


def _home(value: object) -> str | None:
    """The module of a class or routine. One made by `exec` may have none, or claim `builtins`."""
    module = getattr(value, "__module__", None)
    if module not in (None, "builtins"):
        return module
    members = vars(value).values() if isinstance(value, type) else ()
    written = any(isinstance(part, FunctionType) for part in (value, *members))
    return None if written else "builtins"


def _innermost(value: object) -> object:
    return _innermost(value.func) if isinstance(value, partial) else value


def _package(value: object) -> str:
    return str(getattr(value, "__module__", None) or "builtins").partition(".")[0]


def _name(value: type | FunctionType) -> str:
    """Without the submodule, which libraries rearrange."""
    return f"{_package(value).lstrip('_')}.{value.__qualname__}"


def _plain_names(values: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in values.items() if not name.startswith("__")}


def _hashed(array: np.ndarray | np.generic) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()
