"""Sweeps and benchmarks of Bayesian inference on velocity jump processes.

The names in ``__all__`` and in ``vjpsweep.plots`` are the public interface; other modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vjpsweep.comparing.compare_films import compare
    from vjpsweep.core.errors import InputError
    from vjpsweep.core.observations import Observations
    from vjpsweep.core.parameter import Parameter
    from vjpsweep.core.posterior import Posterior
    from vjpsweep.fitting.api import fit, log_likelihood, track_angles
    from vjpsweep.fitting.fit_tracks import fit_tracks
    from vjpsweep.methods.bootstrap_filter import StateSpace
    from vjpsweep.models.turns.turns_prior import Prior
    from vjpsweep.registry.methods import register_method
    from vjpsweep.registry.models import register_model
    from vjpsweep.summary import summarise
    from vjpsweep.summary.ranking import rank
    from vjpsweep.sweep.replay import replay
    from vjpsweep.sweep.runner import run
    from vjpsweep.sweep.storage.store import load
    from vjpsweep.tracks.reader import read_tracks

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Observations",
    "Parameter",
    "Posterior",
    "Prior",
    "StateSpace",
    "compare",
    "fit",
    "fit_tracks",
    "load",
    "log_likelihood",
    "rank",
    "read_tracks",
    "register_method",
    "register_model",
    "replay",
    "run",
    "summarise",
    "track_angles",
]

# Imported on first use, so that the command line starts without Numba, Dask or xarray.
_HOMES = {
    "InputError": "core.errors",
    "Observations": "core.observations",
    "Parameter": "core.parameter",
    "Posterior": "core.posterior",
    "Prior": "models.turns.turns_prior",
    "StateSpace": "methods.bootstrap_filter",
    "compare": "comparing.compare_films",
    "fit": "fitting.api",
    "fit_tracks": "fitting.fit_tracks",
    "load": "sweep.storage.store",
    "log_likelihood": "fitting.api",
    "rank": "summary.ranking",
    "read_tracks": "tracks.reader",
    "register_method": "registry.methods",
    "register_model": "registry.models",
    "replay": "sweep.replay",
    "run": "sweep.runner",
    "summarise": "summary",
    "track_angles": "fitting.api",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
