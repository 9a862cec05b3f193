"""A sweep's folder. Only the client writes to it."""

import os
from pathlib import Path

import xarray as xr

from vjpsweep.errors import InputError

FORMAT_VERSION = 1
RESULTS = "results.nc"


def load(folder: str | os.PathLike[str]) -> xr.Dataset:
    """The results in a folder that `run` wrote, read into memory."""
    file = Path(folder) if os.path.isfile(folder) else Path(folder, RESULTS)
    way_out = "give a folder that `vjpsweep run` wrote"
    if not os.path.isfile(file):
        raise InputError(f"{folder}: there is no {RESULTS} there; {way_out}")
    try:
        results = xr.load_dataset(file, engine="netcdf4")
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{file}: cannot be read as netCDF; {way_out}") from None
    if "vjpsweep_version" not in results.attrs:
        raise InputError(f"{file}: does not hold a sweep; {way_out}")
    if results.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"{file}: is in a newer format; upgrade vjpsweep to read it")
    # Text is read at a fixed width, which would cut short any longer text put in its place.
    return results.assign({name: results[name].astype(object) for name in ("status", "message")})


def starting_point(folder: Path, blank: xr.Dataset) -> xr.Dataset:
    """What `folder` holds of the sweep that `blank` describes. Nothing is written."""
    if os.path.isfile(folder / RESULTS):
        saved = load(folder)
        if difference := _difference(saved, blank):
            raise InputError(f"{folder}: holds results of {difference}; choose another folder")
        return saved
    nearest = next(path for path in [folder, *folder.absolute().parents] if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"{nearest}: is not a folder that can be written to; choose another")
    if nearest == folder and any(not file.name.startswith(".") for file in folder.iterdir()):
        raise InputError(f"{folder}: holds other files; choose a new or empty folder")
    return blank


def _difference(saved: xr.Dataset, blank: xr.Dataset) -> str:
    if saved.attrs["spec"] != blank.attrs["spec"]:
        return "a different spec"
    if saved.attrs["vjpsweep_version"] != blank.attrs["vjpsweep_version"]:
        return f"vjpsweep {saved.attrs['vjpsweep_version']}"
    if set(saved.data_vars) != set(blank.data_vars):
        return "an earlier format"
    if not saved["settings"].equals(blank["settings"]):
        return "another version of these methods"
    return ""


def save(folder: Path, results: xr.Dataset) -> None:
    """Replace the results in one step, so that a reader never sees half a file."""
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / f".{RESULTS}.{os.getpid()}"
    try:
        results.drop_encoding().to_netcdf(partial, engine="netcdf4")
        partial.replace(folder / RESULTS)
    finally:
        partial.unlink(missing_ok=True)
