"""Paths as users write them, and files that no reader or crash ever meets half written."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

T = TypeVar("T")


def user_path(path: str | os.PathLike[str]) -> Path:
    """`path` with a leading `~` expanded, as a shell would have done."""
    expanded = Path(os.path.expanduser(path))
    # `./~` names a folder called `~`. Path drops the dot, so a second call would expand it.
    return expanded if os.path.expanduser(expanded) == str(expanded) else expanded.absolute()


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """A path beside `file` to write to, which then takes its place."""
    partial = file.with_name(f".partial-{file.name}")
    try:
        yield partial
        partial.replace(file)
    finally:
        with suppress(OSError):  # the fault in writing is the one to report
            partial.unlink()


def write_netcdf(data: Any, file: Path) -> None:
    """Write an xarray Dataset or DataTree, by way of a temporary folder if netCDF cannot.

    netCDF takes a backslash for a slash, wants file locks, and hides the system's errors.
    """
    if _suits_netcdf(file):
        with suppress(OSError, RuntimeError, UnicodeError):
            data.to_netcdf(file, engine="netcdf4")
            return
    with TemporaryDirectory() as folder:
        data.to_netcdf(Path(folder, "copy.nc"), engine="netcdf4")
        shutil.copyfile(Path(folder, "copy.nc"), file)


def read_netcdf(file: Path, read: Callable[[Path], T]) -> T:
    """`read(file)`, or that of a temporary copy if netCDF cannot open it where it is."""
    if _suits_netcdf(file):
        with suppress(OSError, UnicodeError):
            return read(file)
    with TemporaryDirectory() as folder:
        return read(shutil.copyfile(file, Path(folder, "copy.nc")))


def _suits_netcdf(file: Path) -> bool:
    return "\\" not in file.absolute().as_posix()
