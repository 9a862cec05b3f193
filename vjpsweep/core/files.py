"""Paths as users write them, and files that no reader or crash ever meets half written."""

import errno
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from vjpsweep.core.errors import InputError

T = TypeVar("T")

IN_USE = "it is read-only, or open in another program such as a spreadsheet or a notebook"
_URL = re.compile(r"([A-Za-z][\w+.-]+::)*[A-Za-z][\w+.-]+://")  # one letter is a drive
_REPLACE_TRIES = 15


def user_path(path: str | os.PathLike[str]) -> Path:
    """`path` with a leading `~` expanded, as a shell would have done. A URL is refused."""
    if _URL.match(text := os.fspath(path)):
        hint = "give a path on this machine, and copy to or from there"
        raise InputError("is a URL", place=text, hint=hint)
    expanded = Path(os.path.expanduser(path))
    # `./~` names a folder called `~`. Path drops the dot, so a second call would expand it.
    return expanded if os.path.expanduser(expanded) == str(expanded) else expanded.absolute()


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """A path beside `file` to write to, which then takes its place."""
    partial = _partial(file)
    try:
        yield partial
        _replace(partial, file)
    finally:
        with suppress(OSError):  # the fault in writing is the one to report
            partial.unlink()


def _replace(partial: Path, file: Path) -> None:
    """Windows cannot replace a file that is open, which a virus scanner or a reader soon closes."""
    for _ in range(_REPLACE_TRIES):
        try:
            partial.replace(file)
            return
        except PermissionError:
            time.sleep(0.1)
    raise OSError(errno.EBUSY, IN_USE, str(file))


def check_writable(file: Path) -> None:
    """Raise OSError if `replacing` would fail. Nothing is changed."""
    if os.path.isfile(file) or os.path.isdir(file):
        try:
            file.open("r+b").close()
        except PermissionError:
            raise OSError(errno.EBUSY, IN_USE, str(file)) from None
    _partial(file).touch()
    _partial(file).unlink()


def _partial(file: Path) -> Path:
    return file.with_name(f".partial-{file.name}")


def write_netcdf(data: Any, file: Path) -> None:
    """Write an xarray Dataset or DataTree, by way of memory if netCDF cannot reach the file.

    netCDF takes a backslash for a slash, wants file locks, and hides the system's errors. On
    Windows it also fails under any folder whose name is not ASCII, as the temporary one may be.
    """
    if _suits_netcdf(file):
        with suppress(OSError, RuntimeError, UnicodeError):
            data.to_netcdf(file, engine="netcdf4")
            return
    file.write_bytes(data.to_netcdf(engine="netcdf4"))


def read_netcdf(file: Path, read: Callable[[Path | bytes], T]) -> T:
    """`read(file)`, or that of its content if netCDF cannot open it where it is."""
    if _suits_netcdf(file):
        with suppress(OSError, UnicodeError):
            return read(file)
    return read(file.read_bytes())


def _suits_netcdf(file: Path) -> bool:
    name = file.absolute().as_posix()
    return "\\" not in name and (name.isascii() or sys.platform != "win32")
