"""A sweep's accuracy and cost over its replicates, labelled. Needs neither Dask nor Numba."""

import json

import numpy as np
import xarray as xr

from vjpsweep.core.errors import InputError
from vjpsweep.measures import replicates
from vjpsweep.summary.labels import is_log
from vjpsweep.summary.shape import checked

STATUSES = ("ok", "doubtful", "failed", "pending")
COMPUTED = STATUSES[:2]


def summarise(results: xr.Dataset) -> xr.Dataset:
    """Bias, RMSE, interval width, coverage, distance and cost over the replicates of a sweep.

    Every computed replicate counts, doubtful or not. Errors and widths are in log10 for a
    parameter on a log scale, where a truth of 0 has no bias or RMSE, and in its own units for one
    on a linear scale. A number that does not apply, as to a parameter that a method's model
    lacks, is NaN.

    Args:
        results: What `run` or `load` returns. It may be cut or joined with xarray, and a cell
            that this left empty is not counted.

    Returns:
        A Dataset without the `replicate` dimension. It has `bias`, `rmse`, `width`, `coverage`,
            `cpu_seconds`, `cost_per_ess` and, with a reference, `distance`, each with its standard
            error in `<name>_se`. `ok`, `doubtful`, `failed` and `pending` count the replicates of
            each status. If every truth was drawn from the prior, `uniformity_p` tests their ranks.

    Raises:
        InputError: If the replicates cannot be pooled, as when one is repeated.
    """
    results = checked(results)
    if "replicate" not in results.dims:
        raise InputError("results: there is no replicate dimension; select with a list, as [0]")
    computed = results["status"].isin(COMPUTED)
    truth, lower, upper = results["truth"], results["lower"], results["upper"]
    error = errors(results)
    covered = ((lower <= truth) & (truth <= upper)).where((truth + lower).notnull())
    median, width, scaled = "log10 median", "log10 width of intervals", "1"
    if linear := _linear_units(results):
        median, width = "median on the prior's scale", "width of intervals on the prior's scale"
        scaled = linear
    statistics = {
        "bias": (replicates.mean, error, f"mean error of the {median}", scaled),
        "rmse": (replicates.root_mean_square, error, f"RMS error of the {median}", scaled),
        "width": (replicates.mean, widths(results), f"mean {width}", scaled),
        "coverage": (replicates.proportion, covered, "share of intervals with the truth", "1"),
    }
    for name in ("distance", "cpu_seconds", "cost_per_ess"):
        if name in results:
            about = results[name].attrs
            long_name = f"mean {about.get('long_name', name)}"
            units = scaled if name == "distance" else about.get("units", "1")
            statistics[name] = (replicates.mean, results[name], long_name, units)

    summary = xr.Dataset(attrs=results.attrs)
    over = [["replicate"]]
    for name, (statistic, values, long_name, units) in statistics.items():
        present = xr.where(computed, values, np.nan)
        value, se = xr.apply_ufunc(
            statistic, present, input_core_dims=over, output_core_dims=[[], []]
        )
        summary[name] = _described(value, long_name, units)
        summary[f"{name}_se"] = _described(se, f"standard error of the {long_name}", units)
    if all_drawn(results):
        ranks = results["truth_rank"].where(computed)
        p_value = xr.apply_ufunc(replicates.uniformity, ranks, input_core_dims=over)
        summary["uniformity_p"] = _described(p_value, "p-value of uniform ranks of the truth", "1")
    for status in STATUSES:
        count = (results["status"] == status).sum("replicate")
        summary[status] = _described(count, f"number of {status} replicates", "1")
    return summary.assign_coords(
        {key: c.variable for key, c in results.coords.items() if key in summary.coords}
    )


def errors(results: xr.Dataset) -> xr.DataArray:
    """Each estimate less the truth, on its parameter's scale."""
    return _difference(results, "estimate", "truth")


def widths(results: xr.Dataset) -> xr.DataArray:
    """The width of each 95% interval, on its parameter's scale."""
    return _difference(results, "upper", "lower")


def _linear_units(results: xr.Dataset) -> str:
    """The units of each parameter's errors; empty if all are in log10."""
    if "parameter_units" not in results.coords:
        return ""
    names, own = (np.ravel(results[key].values) for key in ("parameter", "parameter_units"))
    if all(is_log(results, name) for name in names):
        return ""
    return ", ".join(
        f"{'decades' if is_log(results, name) else units} for {name}"
        for name, units in zip(names, own, strict=True)
    )


def _difference(results: xr.Dataset, first: str, second: str) -> xr.DataArray:
    a, b = results[first], results[second]
    in_log10 = xr.apply_ufunc(np.log10, a.where(a > 0) / b.where(b > 0))
    if "parameter_scale" not in results.coords:
        return in_log10
    return in_log10.where(results["parameter_scale"].variable != "linear", a - b)


def drawn(results: xr.Dataset) -> list[str]:
    """The parameters whose truth was drawn from the prior."""
    known = [name for name in _parameters(results) if name in results.coords]
    return [name for name in known if "replicate" in results[name].dims]


def all_drawn(results: xr.Dataset) -> bool:
    """Whether every truth was drawn from the prior, as calibration needs."""
    return bool(drawn(results)) and drawn(results) == _parameters(results)


def _parameters(results: xr.Dataset) -> list[str]:
    """All those of the model that is simulated, even if `results` is a selection of one."""
    if "simulated_parameters" in results.attrs:
        return str(results.attrs["simulated_parameters"]).split()
    return [key.removeprefix("log10_") for key in json.loads(results.attrs["spec"])["prior"]]


def _described(values: xr.DataArray, long_name: str, units: str) -> xr.DataArray:
    return values.drop_attrs(deep=False).assign_attrs(long_name=long_name, units=units)
