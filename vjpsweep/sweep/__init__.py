"""From a spec to labelled results. The only part of the package that knows Dask or netCDF."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vjpsweep.sweep.runner import run
    from vjpsweep.sweep.store import load

__all__ = ["load", "run"]

# Imported on first use: a worker needs no xarray, and reading results needs no Dask or Numba.
_HOMES = {"load": "store", "run": "runner"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
