"""A user's modules as source: found on the client, and run again in a worker's child.

Running a module there repeats what it does to libraries as it is imported, and makes the objects
that cannot be pickled. A script is never run again: that is `__main__`, and any module whose top
level is still running.
"""

import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ExtensionFileLoader, PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from vjpsweep.core.errors import one_line
from vjpsweep.registry.code_reading import imports_in
from vjpsweep.registry.digest import is_installed


class ModuleSource(NamedTuple):
    file: str  # on the client; empty if it has none
    folders: list[str] | None  # those of a package
    text: bytes = b""
    imported: bool = False  # by the client, which then sends its values too


class UserModules:
    """Which modules are the user's: those that are not installed, and those in `own` packages.

    A package with compiled code counts as a library, and must be installed on the workers.
    """

    def __init__(self, own: Iterable[str]) -> None:
        self._own = {_top(name) for name in own}
        self._libraries = {"vjpsweep", *sys.stdlib_module_names} | {
            _top(name)
            for name, module in sys.modules.copy().items()
            if isinstance(namespace_of(module).get("__loader__"), ExtensionFileLoader)
        }
        self._verdicts = {"__main__": True, "__mp_main__": True}
        self._scripts = {"__main__", "__mp_main__"} | {
            frame.f_globals.get("__name__")
            for frame, _ in traceback.walk_stack(None)
            if frame.f_code.co_name == "<module>"
        }

    def __contains__(self, name: object) -> bool:
        if not isinstance(name, str) or not (top := _top(name)):
            return False
        if top not in self._verdicts:
            source = None if top in self._libraries else _located(top)
            place = source and (source.file or next(iter(source.folders or ()), ""))
            is_loose = bool(place) and not is_installed(place)
            self._verdicts[top] = source is not None and (is_loose or top in self._own)
        return self._verdicts[top]

    def is_script(self, name: str) -> bool:
        return name in self._scripts

    def sources(self, names: Iterable[str]) -> dict[str, ModuleSource]:
        """Of these modules, of their packages, and of all the user's that they import."""
        sources: dict[str, ModuleSource] = {}
        waiting = list(names)
        while waiting:
            name = waiting.pop()
            if name in sources or name == "__main__" or name not in self:
                continue
            if source := _located(name):
                sources[name] = source = source if self.is_script(name) else _read(source)
                parent = name.rpartition(".")[0]
                waiting += [parent, *_imports(source, parent if source.folders is None else name)]
        return sources


def _top(name: str) -> str:
    return name.partition(".")[0]


def namespace_of(module: object) -> dict[str, Any]:
    """Its dictionary, read without waking a lazy module."""
    with suppress(AttributeError):
        return object.__getattribute__(module, "__dict__")
    return {}


def _located(name: str) -> ModuleSource | None:
    """Where a module is, found without importing it."""
    if name in sys.modules:
        values = namespace_of(sys.modules[name])
        folders = list(values["__path__"]) if "__path__" in values else None
        return ModuleSource(values.get("__file__") or "", folders, imported=True)
    parent_name, _, last = name.rpartition(".")
    parent = _located(parent_name) if parent_name else None
    spec = PathFinder.find_spec(last, (parent and parent.folders) or [] if parent_name else None)
    if spec is None or isinstance(spec.loader, ExtensionFileLoader):
        return None
    inside = spec.submodule_search_locations
    return ModuleSource(spec.origin or "", None if inside is None else list(inside))


def _read(source: ModuleSource) -> ModuleSource:
    with suppress(OSError):  # it has no file, or that is gone, so its values must do
        return source._replace(text=Path(source.file).read_bytes())
    return source


def _imports(source: ModuleSource, package: str) -> Iterator[str]:
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        yield from imports_in(compile(source.text, source.file, "exec", dont_inherit=True), package)


def install(sources: dict[str, ModuleSource], folder: Path) -> None:
    """Make these importable, in this process and in any Python that it starts."""
    for name, source in sources.items():
        path = folder.joinpath(*name.split("."))
        path = path.with_suffix(".py") if source.folders is None else path / "__init__.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        call = f"__import__({__name__!r}, fromlist='run').run(globals(), *{tuple(source)!a})"
        path.write_text(call, encoding="ascii")
    sys.path.insert(0, str(folder))


def run(
    namespace: dict[str, Any], file: str, folders: list[str] | None, text: bytes, imported: bool
) -> None:
    """Run a module as if from the client's file, so that it finds its data on a shared disk."""
    if file:
        namespace["__file__"] = namespace["__loader__"].path = file
    if folders:
        namespace["__path__"] += folders
    try:
        exec(compile(text, file, "exec", dont_inherit=True), namespace)
    except (Exception, SystemExit) as error:
        if not imported:
            raise
        print(
            f"{file}: cannot be run to its end on a worker ({one_line(error)}), "
            "so the values that it had on the client are used.",
            file=sys.stderr,
        )
