"""The labelled Dataset of a sweep: its layout, and the place of each outcome in it."""

import json
from importlib.metadata import version

import numpy as np
import xarray as xr

from vjpsweep import __version__
from vjpsweep.sweep.cells import Index, drawn_truth
from vjpsweep.sweep.spec import Spec
from vjpsweep.sweep.store import FORMAT_VERSION
from vjpsweep.sweep.task import Outcome

_NATURAL = "1/s for rate, rad for sigma"

# Long name and units. Times are in "s" because xarray may read "seconds" as a timedelta.
_DESCRIPTIONS = {
    "rate": ("true turning rate λ", "1/s"),
    "K": ("noise constant K", "rad s^0.5"),
    "dt": ("frame interval Δt", "s"),
    "sigma": ("true angle noise σ", "rad"),
    "t_final": ("duration T", "s"),
    "gamma": ("spread of true turns γ", "rad"),
    "speed": ("speed", "length/s"),
    "position_noise": ("position error", "length"),
    "algorithm": ("label of the method", "1"),
    "approximate": ("whether the ESS counts draws from an approximate posterior", "1"),
    "settings": ("the method's name, version and settings, as JSON", "1"),
    "replicate": ("independent path", "1"),
    "parameter": ("inferred parameter", "1"),
    "prior_lower": ("lower edge of the prior", _NATURAL),
    "prior_upper": ("upper edge of the prior", _NATURAL),
    "estimate": ("posterior median", _NATURAL),
    "lower": ("posterior 2.5% quantile", _NATURAL),
    "upper": ("posterior 97.5% quantile", _NATURAL),
    "truth": ("true value", _NATURAL),
    "ess": ("effective sample size", "1"),
    "rhat": ("split R-hat", "1"),
    "truth_rank": ("rank of the truth among all the draws, from 0 to 1", "1"),
    "distance": ("Wasserstein-1 distance to the exact posterior, in log10", "1"),
    "draws": ("equally weighted posterior draws", _NATURAL),
    "cpu_seconds": ("CPU time that the cell would cost alone", "s"),
    "cost_per_ess": ("CPU time per effective sample", "s"),
    "status": ("ok, doubtful, failed or pending", "1"),
    "message": ("reason for the status", "1"),
}


def blank(spec: Spec) -> xr.Dataset:
    """The results of `spec` with every cell pending."""
    per_parameter = spec.sizes | {"parameter": len(spec.prior.names)}

    def filled(sizes: dict[str, int], value: float | str = np.nan) -> xr.Variable:
        dtype = object if isinstance(value, str) else float
        return xr.Variable(tuple(sizes), np.full(tuple(sizes.values()), value, dtype))

    results = xr.Dataset(coords=_coordinates(spec), attrs=_attributes(spec))
    if "K" in spec.grid:
        results.coords["sigma"] = results["K"].variable / np.sqrt(results["dt"].variable)
    for name in ("estimate", "lower", "upper", "truth", "truth_rank", "ess", "rhat"):
        results[name] = filled(per_parameter)
    if spec.reference:
        results["distance"] = filled(per_parameter)
    for i, name in enumerate(spec.prior.names):
        results["truth"].data[..., i] = results[name].variable.set_dims(spec.sizes).data
    results["draws"] = filled(per_parameter | {"draw": spec.keep_draws})
    results["cpu_seconds"] = filled(spec.sizes)
    results["cost_per_ess"] = filled(spec.sizes)
    results["status"] = filled(spec.sizes, "pending")
    results["message"] = filled(spec.sizes, "")
    results["prior_lower"] = "parameter", 10**spec.prior.lower
    results["prior_upper"] = "parameter", 10**spec.prior.upper
    methods = [
        {"use": method.name, "version": method.version, "settings": dict(method.settings)}
        for method in spec.algorithms.values()
    ]
    results["settings"] = "algorithm", [json.dumps(method) for method in methods]
    for key, variable in results.variables.items():
        long_name, units = _DESCRIPTIONS[str(key)]
        variable.attrs.update(long_name=long_name, units=units)
    return results


def unfinished(results: xr.Dataset) -> list[Index]:
    """The cells that have no numbers, with those of one data set side by side."""
    missing = results["status"].isin(["pending", "failed"])
    found = np.argwhere(missing.transpose(..., "replicate", "algorithm").data).tolist()
    return [(*point, algorithm, replicate) for *point, replicate, algorithm in found]


def record(results: xr.Dataset, index: Index, outcome: Outcome) -> None:
    # The status goes last, so that an interrupt never leaves a finished cell without numbers.
    values = {**outcome.numbers, "message": outcome.message, "status": outcome.status}
    for name, value in values.items():
        results.variables[name].data[index] = value


def _coordinates(spec: Spec) -> dict[str, object]:
    truths = [drawn_truth(spec, replicate) for replicate in range(spec.replicates)]
    return {
        **{name: ("replicate", [truth[name] for truth in truths]) for name in spec.drawn},
        **{key: values if key in spec.swept else values[0] for key, values in spec.grid.items()},
        "algorithm": list(spec.algorithms),
        # A coordinate, so that it stays with any cost or ESS that is selected.
        "approximate": ("algorithm", [m.approximate for m in spec.algorithms.values()]),
        "replicate": np.arange(spec.replicates),
        "parameter": list(spec.prior.names),
    }


def _attributes(spec: Spec) -> dict[str, object]:
    libraries = ("numpy", "scipy", "numba", "arviz-stats", "distributed")
    return {
        "name": spec.name,
        "spec": spec.text,
        "format_version": FORMAT_VERSION,
        "vjpsweep_version": __version__,
        **{f"{name.replace('-', '_')}_version": version(name) for name in libraries},
    }
