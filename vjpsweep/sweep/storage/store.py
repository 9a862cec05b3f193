"""A sweep's folder: the journal, and `results.nc` made from it. Only the client writes there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

import xarray as xr
from filelock import BaseFileLock, FileLock, Timeout

from vjpsweep.core.errors import InputError
from vjpsweep.summary.metadata import with_metadata
from vjpsweep.sweep.storage import disk, journal
from vjpsweep.sweep.storage.accessor import add_hvplot
from vjpsweep.sweep.storage.results import assemble
from vjpsweep.system.files import read_netcdf, replacing, user_path, write_netcdf

RESULTS = "results.nc"
JOURNAL = "journal.sqlite"
_LOCK = ".lock"


def load(folder: str | os.PathLike[str], *, draws: bool = True) -> xr.Dataset:
    """Read a sweep's results into memory, even while it runs.

    Args:
        folder: A folder that `run` wrote or is writing, or a `results.nc`.
        draws: False leaves out the draws, which are most of a large sweep.

    Returns:
        The results, as `run` gives them. Cells that are not yet computed are "pending".

    Raises:
        InputError: If there is no sweep there, or it is in a newer format.
    """

    def read(file: Path) -> xr.Dataset:
        with xr.open_dataset(file, engine="netcdf4") as lazy:
            return (lazy if draws else lazy.isel(draw=slice(0), missing_dims="ignore")).load()

    folder = user_path(folder)
    if os.path.isfile(Path(folder, JOURNAL)):
        with journal.reading(Path(folder, JOURNAL)) as saved:
            if layout := saved.layout():
                return assemble(layout, saved, draws)
    file = Path(folder) if os.path.isfile(folder) else Path(folder, RESULTS)
    way_out = "give a folder that `vjpsweep run` wrote"
    if not os.path.isfile(file):
        raise InputError(f"{folder}: there is no {RESULTS} there; {way_out}")
    try:
        results = read_netcdf(file, read)
    except (OSError, ValueError, RuntimeError) as error:
        if isinstance(error, OSError) and (error.errno or 0) > 0:  # netCDF's own are negative
            raise InputError(f"{file}: cannot be read ({error.strerror}); {way_out}") from None
        raise InputError(f"{file}: cannot be read as netCDF; {way_out}") from None
    if "vjpsweep_version" not in results.attrs or "replicate" not in results.dims:
        raise InputError(f"{file}: does not hold a sweep; {way_out}")
    if results.attrs["format_version"] > journal.FORMAT_VERSION:
        raise InputError(f"{file}: is in a newer format; upgrade vjpsweep to read it")
    add_hvplot()
    texts = {name: results[name].astype(object) for name in ("status", "message")}
    return with_metadata(results.assign(texts))


def check_usable(folder: Path) -> None:
    """Refuse a folder that cannot be written to, or that holds anything but a sweep."""
    nearest = next(path for path in [folder, *folder.absolute().parents] if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"{nearest}: is not a folder that can be written to; choose another")
    if nearest == folder and not (folder / JOURNAL).is_file():
        others = sorted(n for n in os.listdir(folder) if not n.startswith((_LOCK, ".DS_Store")))
        if others:
            raise InputError(
                f"{folder}: holds other files, such as {others[0]!r}; choose a new or empty folder"
            )


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder and keep other runs out. If no journal is made, no trace is left.

    The system drops the lock when its process dies, so a killed run leaves nothing to clear.
    """
    check_usable(folder)
    made = [path for path in [folder, *folder.parents] if not path.exists()]
    lock = FileLock(folder / _LOCK)
    try:
        _acquire(lock, folder)
    except Timeout:
        raise InputError(
            f"{folder}: another run is writing there; wait for it, or choose another folder"
        ) from None
    except BaseException:
        _clear(folder, made)
        raise
    try:
        yield
    finally:
        lock.release()
        _clear(folder, made)


def _acquire(lock: BaseFileLock, folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}); choose another") from None
    try:
        with NamedTemporaryFile(dir=folder, prefix=_LOCK) as trial:
            if disk.lacks_locks(Path(trial.name)):
                raise InputError(f"{folder}: {disk.NO_LOCKS}")
        lock.acquire(blocking=False)
    except Timeout:
        raise
    except (OSError, NotImplementedError) as error:
        raise OSError(f"{folder}: {disk.cause(folder / _LOCK, error)}") from None


def _clear(folder: Path, made: list[Path]) -> None:
    with suppress(OSError):
        if not (folder / JOURNAL).exists():
            (folder / _LOCK).unlink(missing_ok=True)
            for path in made:
                path.rmdir()


def export(folder: Path, results: xr.Dataset) -> None:
    try:
        with replacing(folder / RESULTS) as partial:
            write_netcdf(results, partial)
    except (OSError, RuntimeError) as error:  # netCDF raises either
        raise OSError(f"{folder / RESULTS}: {disk.cause(folder / RESULTS, error)}") from None
