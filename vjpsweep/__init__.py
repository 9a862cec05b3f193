"""Sweeps and benchmarks of Bayesian inference on velocity jump processes.

The names in ``__all__`` and in ``vjpsweep.plots`` are the public interface; other modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vjpsweep.api import fit, log_likelihood, track_angles
    from vjpsweep.errors import InputError
    from vjpsweep.methods.registry import register_method
    from vjpsweep.model.observations import Observations
    from vjpsweep.model.posterior import Posterior
    from vjpsweep.model.prior import Prior
    from vjpsweep.summary import summarise
    from vjpsweep.sweep import load, run
    from vjpsweep.sweep.replay import replay
    from vjpsweep.tracks.reader import read_tracks

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Observations",
    "Posterior",
    "Prior",
    "fit",
    "load",
    "log_likelihood",
    "read_tracks",
    "register_method",
    "replay",
    "run",
    "summarise",
    "track_angles",
]

# Imported on first use, so that the command line starts without Numba, Dask or xarray.
_HOMES = {
    "InputError": "errors",
    "Observations": "model.observations",
    "Posterior": "model.posterior",
    "Prior": "model.prior",
    "fit": "api",
    "load": "sweep",
    "log_likelihood": "api",
    "read_tracks": "tracks.reader",
    "register_method": "methods.registry",
    "replay": "sweep.replay",
    "run": "sweep",
    "summarise": "summary",
    "track_angles": "api",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
