"""Carry a user's code, as it is now, to workers that may not have its files.

There, the user's modules are first run from source (see `user_modules`). All that the code uses of
them is then replaced by the client's own functions, classes and values, which travel in one pickle.
So a worker runs what the version's digest has read, even if a file was edited since.
"""

import ctypes
import functools
import io
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from importlib import import_module
from importlib.util import spec_from_file_location
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from vjpsweep.cluster.user_modules import UserModules, install, namespace_of
from vjpsweep.core.errors import InputError
from vjpsweep.registry.code_reading import imports_in
from vjpsweep.registry.digest import digest

_CACHED_FUNCTION = type(functools.cache(abs))
_SPAWNED_MAIN = "vjpsweep_spawned_main"


class UsersCode:
    """Objects that hold a user's code. They are sent once, and jobs then refer to them.

    Attributes:
        content: What `unpack` takes.
    """

    def __init__(self, objects: Iterable[tuple[str, object]], own: Iterable[object]) -> None:
        """Each object comes with its place, for errors. `own` is what the user registered."""
        placed = list(objects)
        self._objects = [each for _, each in placed]  # held, so that their ids stay theirs
        self._numbers = {id(each): number for number, each in enumerate(self._objects)}
        modules = UserModules(map(_home, own))
        try:
            self.content = _packed(self._objects, modules)
        except Exception as error:
            place = next((place for place, each in placed if not _packs(each, modules)), "")
            problem = f"cannot be sent to workers ({error!r:.200})"
            hint = "make locks, files and connections inside its functions, or in a module"
            raise InputError(problem, place=place, hint=hint) from None

    def dumps(self, value: object) -> bytes:
        """`value`, pickled with a reference in place of each of the objects."""
        numbers = self._numbers

        class Referring(cloudpickle.Pickler):
            def persistent_id(self, value: object) -> int | None:
                return numbers.get(id(value))

        Referring(stream := io.BytesIO()).dump(value)
        return stream.getvalue()


def loads(pickled: bytes, objects: Sequence[object]) -> Any:
    """Undo `UsersCode.dumps`, given what `unpack` returned."""

    class Referring(pickle.Unpickler):
        def persistent_load(self, number: int) -> object:
            return objects[number]

    return Referring(io.BytesIO(pickled)).load()


def unpack(content: bytes, folder: Path) -> list[object]:
    """The objects of a `UsersCode`. This takes over `__main__`, so it needs its own process."""
    imported, pickled, sources = pickle.loads(content)
    install(sources, folder)
    # A spawned pool imports what `__main__` says that it is, and so gets the same code and values.
    script = folder / f"{_SPAWNED_MAIN}.py"
    script.with_suffix(".pickle").write_bytes(pickle.dumps((imported, pickled)))
    script.write_text(f"__import__({__name__!r}, fromlist='load').load_as_main(globals())")
    sys.modules["__main__"].__spec__ = spec_from_file_location(_SPAWNED_MAIN, script)
    return _load(imported, pickled)


def load_as_main(namespace: dict[str, Any]) -> None:
    """In a process that a user's method has spawned."""
    _load(*pickle.loads(Path(namespace["__file__"]).with_suffix(".pickle").read_bytes()))
    namespace.update(_values(sys.modules["__main__"]))


def _load(imported: list[str], pickled: bytes) -> list[object]:
    for module in imported:  # all first, since running one may change the values of another
        import_module(module)
    unpickler = _Unpickler(io.BytesIO(pickled))
    objects: list[object] = unpickler.load()
    for module, name, value in iter(unpickler.load, None):
        setattr(import_module(module), name, value)
    for (module, name), expected in unpickler.load().items():
        if digest(_value(module, name)).text != expected:
            raise ValueError(
                f"{module}.{name} cannot be pickled, and is not as its file makes it; "
                "set it in that file, or take its locks and connections out of it"
            )
    return objects


def _home(code: object) -> str:
    return _home(code.func) if isinstance(code, functools.partial) else str(code.__module__)


def _packs(value: object, modules: UserModules) -> bool:
    try:
        _packed([value], modules)
    except Exception:  # users' objects may raise anything
        return False
    return True


def _packed(objects: list[object], modules: UserModules) -> bytes:
    """Each failure leaves more of the modules' values to their source, until none can be."""
    left: dict[int, tuple[str, str]] = {}
    while True:
        pickler, before = _Pickler(modules, left), len(left)
        try:
            pickled, sources = pickler.pickled(objects), modules.sources(pickler.needed)
            return pickle.dumps(
                ([name for name in sys.modules.copy() if name in sources], pickled, sources)
            )
        except Exception as error:
            failure = error
        # Plain values come first, since a function may fail only because it uses one of them.
        values = [
            (value, module, name)
            for module in sorted(modules.sources(pickler.needed).keys() & sys.modules.keys())
            for name, value in _values(sys.modules[module]).items()
            if not (modules.is_script(module) or isinstance(value, ModuleType))
        ]
        for value, module, name in sorted(values, key=lambda each: callable(each[0])):
            try:
                _Pickler(modules, left, shallow=True).pickled([value])
            except Exception:
                left[id(value)] = module, name
        if len(left) == before:
            raise failure


class _Pickler(cloudpickle.Pickler):
    """Pickles the user's modules by value, but into the real modules of the process that loads.

    Attributes:
        needed: The user's modules that have been met.
    """

    def __init__(
        self, modules: UserModules, left: Mapping[int, tuple[str, str]], shallow: bool = False
    ) -> None:
        """`left` has the module and name of each value that is left to the source, by its id.

        A `shallow` pickler leaves out the values of whole modules.
        """
        self._stream = io.BytesIO()
        super().__init__(self._stream)
        self._modules, self._left, self._shallow = modules, left, shallow
        self._registrations = ExitStack()
        self.needed: set[str] = set()
        self._whole: set[str] = set()  # modules of which any value may be used
        self._waiting: list[tuple[str, str, object]] = []  # values, after their module and name
        self._checks: dict[tuple[str, str], str] = {}  # digests of the values that are left

    def pickled(self, objects: list[object]) -> bytes:
        """What `_load` takes."""
        with self._registrations:
            self.dump(objects)
            while self._waiting:
                self.dump(self._waiting.pop())
            self.dump(None)
            self.dump(self._checks)
        return self._stream.getvalue()

    def persistent_id(self, value: object) -> tuple[str, ...] | None:
        """A module's name, for its own dictionary; or with the name of a value in it."""
        if isinstance(value, _Namespace):
            return tuple(value)
        if place := self._left.get(id(value)):
            self._send_whole(place[0])
            # A library's object, such as a lock or a pool, may differ in what does not matter.
            holds_data = isinstance(value, dict | list | tuple | set | type)
            if place not in self._checks and (
                holds_data or type(value).__module__ in self._modules
            ):
                self._checks[place] = digest(value).text
        return place

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ctypes.CDLL):  # cloudpickle would copy its address
            raise TypeError("cannot pickle a loaded library")
        if isinstance(value, ModuleType) and value.__name__ in self._modules:
            if sys.modules.get(value.__name__) is value:
                self._send_whole(value.__name__)
                return import_module, (value.__name__,)
        elif isinstance(value, np.ufunc):  # pickle would take it from any module that imports it
            name = value.__name__
            for home, module in sys.modules.copy().items():
                if namespace_of(module).get(name) is value and home not in self._modules:
                    return _value, (home, name)
        elif isinstance(value, FunctionType | type | _CACHED_FUNCTION):
            self._meet(value)
            if isinstance(value, FunctionType):
                return self._function(value)
            if isinstance(value, _CACHED_FUNCTION) and value.__module__ in self._modules:
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)

    def _meet(self, value: Any) -> None:
        """Have a function or class of the user's go by value, and take its name on arrival."""
        module, name = value.__module__, getattr(value, "__name__", "")
        if module not in self._modules or module not in sys.modules:
            return
        self.needed.add(module)
        if module not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[module])
            self._registrations.callback(
                cloudpickle.unregister_pickle_by_value, sys.modules[module]
            )
        if vars(sys.modules[module]).get(name) is value:
            self._waiting.append((module, name, value))

    def _function(self, function: FunctionType) -> Any:
        try:
            reduced = super().reducer_override(function)
        except NameError:
            # From Python 3.14, cloudpickle evaluates a function's annotations. They may name what
            # is imported only for type checking, and a worker has no need of them.
            reduced = super().reducer_override(_without_annotations(function))
        if reduced is NotImplemented:  # a library's, which goes by name
            return reduced
        scope = function.__globals__
        for name in imports_in(function.__code__, scope.get("__package__") or ""):
            self._send_whole(name)
        module = scope.get("__name__", "")
        if module not in self._modules or namespace_of(sys.modules.get(module)) is not scope:
            return reduced
        self.needed.add(module)
        make, arguments, *rest = reduced
        return make, tuple(_Namespace(module) if type(a) is dict else a for a in arguments), *rest

    def _send_whole(self, module: str) -> None:
        if module not in self._modules or module in self._whole:
            return
        self._whole.add(module)
        self.needed.add(module)
        if not (self._shallow or self._modules.is_script(module)):
            values = _values(sys.modules.get(module))
            self._waiting += [(module, name, value) for name, value in values.items()]


class _Namespace(NamedTuple):
    """Stands for a module's own dictionary, in place of the copy that cloudpickle would make."""

    module: str


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, place: tuple[str, ...]) -> object:
        return vars(import_module(*place)) if len(place) == 1 else _value(*place)


def _value(module: str, name: str) -> object:
    return getattr(import_module(module), name)


def _values(module: object) -> dict[str, object]:
    return {
        name: value for name, value in namespace_of(module).items() if not name.startswith("__")
    }


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


def _without_annotations(function: FunctionType) -> FunctionType:
    parts = function.__globals__, function.__name__, function.__defaults__, function.__closure__
    copy = FunctionType(function.__code__, *parts)
    copy.__kwdefaults__, copy.__module__ = function.__kwdefaults__, function.__module__
    vars(copy).update(vars(function))
    return copy
