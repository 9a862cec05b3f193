"""`--plugin FILE.py`: run a user's file, which registers models and methods, before a command."""

import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Annotated

from typer import Option

from vjpsweep.core.errors import InputError, one_line
from vjpsweep.core.files import user_path


def run_plugins(names: list[str] | None) -> list[str]:
    """Run each file once, in the order given."""
    for number, file in enumerate(dict.fromkeys(user_path(name) for name in names or [])):
        _run(file, f"vjpsweep_plugin_{number}")
    return names or []  # Typer 0.16 cannot take None from a list's callback


def _run(file: Path, name: str) -> None:
    """Run `file` as a module, so that its `if __name__ == "__main__"` block is left out."""
    try:
        source = file.read_bytes()
    except (OSError, ValueError) as error:
        problem = f"cannot read {file} ({getattr(error, 'strerror', None) or error})"
        raise InputError(problem, place="--plugin", hint="give a Python file") from None
    path = file.resolve()
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    sys.path.append(str(path.parent))  # last, so that a neighbour cannot hide a library
    try:
        with redirect_stdout(sys.stderr):  # what it prints must not spoil --json
            exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise _failure(error, file, path) from None


def _failure(error: BaseException, file: Path, path: Path) -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    problem = f"{type(error).__name__}: {one_line(error)}"
    if isinstance(error, SyntaxError) and not lines:
        lines, problem = [error.lineno], f"is not valid Python ({error.msg})"
    place = f"--plugin {file}, line {lines[-1]}" if any(lines) else f"--plugin {file}"
    if isinstance(error, InputError):
        return InputError(error, place=place)
    return InputError(problem, place=place, hint="mend that file")


OPTION = {
    "plugin": Annotated[
        list[str] | None,
        Option(
            metavar="FILE.py",
            callback=run_plugins,
            help="Run this file first, to register your own models and methods; repeatable.",
        ),
    ]
}
