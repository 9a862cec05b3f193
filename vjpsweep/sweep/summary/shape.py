"""Bring any selection or join of results to one standard shape, or say why it cannot be used."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.core.errors import InputError
from vjpsweep.sweep.summary.labels import number
from vjpsweep.sweep.summary.metadata import (
    StoredSweep,
    of_methods,
    upgrade,
    without_corrected_version,
)

ABSENT = "absent"  # the status of a cell that `where` or an outer join left empty

_ALWAYS = ("algorithm", "replicate", "parameter")
_MEASURED = ("status", "message", "cpu_seconds", "cost_per_ess")
_OF_CELL = (
    *_MEASURED,
    *("joint_equivalent_draws", "reference_ess", "evaluations", "log_evidence"),
    *("method_version", "seed", "reference_method", "particles", "wall_seconds", "machine"),
    "prior_distribution",
    *("particles_", "wall_seconds_", "machine_"),  # if a model's keyword has the name
)
_OF_FIT = (
    *("estimate", "lower", "upper", "truth", "ess", "rhat", "truth_rank"),
    *("distance", "equivalent_draws"),
)
_PRIOR = ("prior_lower", "prior_upper")
_ALONG_ONE = {
    **dict.fromkeys(_PRIOR, "parameter"),
    **dict.fromkeys(("parameter_symbol", "parameter_units", "parameter_scale"), "parameter"),
    **dict.fromkeys(("settings", "approximate", "from_grid"), "algorithm"),
}
_SUMMARISED = ("status", "truth", "estimate", "lower", "upper")
_VIEWED = (*_MEASURED, "ess", "rhat", *_PRIOR, "settings", "approximate")
_SAME_SWEEP = "join only sweeps that agree in it, or look at each alone"
_HINTS = {"settings": "give each variant of a method its own label before joining"}


def standardised(results: xr.Dataset) -> xr.Dataset:
    """Any selection or join of results, in the shape that `load` gives, without draws.

    It has the dimensions (*swept axes, algorithm, replicate, parameter), in that order, and the
    coordinates of `upgrade`. A cell that `where` or an outer join left empty has the
    status "absent" and NaN for its numbers. The prior's edges lie along `parameter`, and may lie
    along `algorithm` too if several models are fitted. Raises InputError for what cannot be
    compared.
    """
    results = checked(results)
    _require(results, _VIEWED)
    for dim in _ALWAYS:
        if dim not in results.coords:
            raise InputError(f"results: the selection has lost its {dim}; leave out drop=True")
    for dim in swept(results):
        if dim not in results.coords or results[dim].dtype.kind not in "iuf":
            raise InputError(
                f"results: {dim} is not an axis of numbers; select one value of it, unstack it, "
                "or give it numbers with assign_coords"
            )
    for dim in _ALWAYS:
        if dim not in results.dims and results[dim].ndim:
            raise InputError(f"results: {dim} is no longer a dimension; select it with a list")
    sizes = {dim: results.sizes.get(dim, 1) for dim in (*swept(results), *_ALWAYS)}
    per_cell = {dim: size for dim, size in sizes.items() if dim != "parameter"}
    variables = {}
    for name, variable in results.variables.items():
        if name in _PRIOR and "algorithm" in variable.dims:
            variable = _without(name, variable, set(variable.dims) - {"algorithm", "parameter"})
            variable = variable.set_dims(["algorithm", "parameter"])
        elif own := _ALONG_ONE.get(str(name), name if name in _ALWAYS else None):
            variable = _without(name, variable, set(variable.dims) - {own})
            variable = variable if variable.dims else variable.set_dims([own])
        elif name in results.data_vars and name in (*_OF_CELL, *_OF_FIT):
            wanted = per_cell if name in _OF_CELL else sizes
            variable = _without(name, variable, set(variable.dims) - set(wanted))
            variable = variable if variable.dims == tuple(wanted) else variable.set_dims(wanted)
        elif name in results.coords and "symbol" in variable.attrs:
            variable = _without(name, variable, {"algorithm", "parameter"})
        if name in ("approximate", "from_grid") and variable.dtype != bool:
            variable = variable.copy(data=pd.notna(variable.values) & variable.values.astype(bool))
        variables[name] = variable
    coords = {name: variables.pop(name) for name in results.coords}
    results = upgrade(xr.Dataset(variables, coords, results.attrs))
    for name in _PRIOR:
        if "algorithm" in results.variables[name].dims:
            results[name] = _prior_by_model(name, results)
    return results


def checked(results: xr.Dataset) -> xr.Dataset:
    """`results` without draws, once it is known that its replicates may be pooled.

    Unlike `standardised` it adds no dimension, and lets priors and settings differ along an axis.
    """
    if not isinstance(results, xr.Dataset) or not {"status", "truth"} & set(results.variables):
        raise InputError("results: these are not a sweep's; give what `run` or `load` returns")
    _require(results, _SUMMARISED)
    if "spec" not in results.attrs:
        raise InputError(
            "results: the attribute spec is lost; join with combine_attrs='override', "
            "or give what `run` or `load` returns"
        )
    if 0 in (results["status"].size, results["estimate"].size):
        raise InputError("results: the selection is empty; select at least one cell")
    results = results.drop_vars(["draws", "draw"], errors="ignore")
    for dim in results["estimate"].dims:
        if dim in results.indexes and not results.indexes[dim].is_unique:
            raise InputError(_repeated(dim, results.indexes[dim]))

    if "settings" in results and results["settings"].ndim > 1:
        # Versions that a folder may mix count as one, which is named for the earliest.
        settings = results.variables["settings"]
        earliest: dict[object, str] = {}
        for entry in sorted({each for each in settings.values.flat if isinstance(each, str)}):
            earliest.setdefault(without_corrected_version(entry), entry)
        named = np.frompyfunc(
            lambda entry: earliest.get(without_corrected_version(entry), entry), 1, 1
        )
        results["settings"] = settings.copy(data=np.asarray(named(settings.values)))
    stored = StoredSweep(results)
    fixed = [
        name for name in stored.grid_keys if name in results.coords and name not in stored.drawn
    ]
    for name in (*fixed, *_ALONG_ONE):
        if name in results.variables and "replicate" in results.variables[name].dims:
            results[name] = _without(name, results.variables[name], {"replicate"})
    for name in _OF_CELL:
        if name in results.data_vars and "parameter" in results.variables[name].dims:
            results[name] = _without(name, results.variables[name], {"parameter"})
    for name, empty in (("status", ABSENT), ("message", "")):
        if name in results:
            text = results.variables[name]
            if (lost := pd.isna(text.values)).any():
                results[name] = text.copy(data=np.where(lost, empty, text.values.astype(object)))
    if (results.variables["status"].values == ABSENT).all():
        raise InputError("results: the selection is empty; select at least one cell")
    _check_one_reference(results)
    _check_one_prior(results)
    _check_distinct_replicates(results)
    return results


def swept(results: xr.Dataset) -> list[str]:
    """The dimensions that come from lists in the grid, or from a join."""
    return [str(dim) for dim in results.variables["status"].dims if dim not in _ALWAYS]


def varied(results: xr.Dataset) -> list[str]:
    """The swept axes with several values: the frame interval first, and then the longest."""
    several = [dim for dim in swept(results) if results.sizes[dim] > 1]
    return sorted(several, key=lambda dim: (dim != "dt", -results.sizes[dim]))


def axes(results: xr.Dataset) -> list[str]:
    """The swept axes, and then the grid's single values."""
    coords = {name: results.variables[name] for name in results.coords}
    single = [name for name, c in coords.items() if c.ndim == 0 and "symbol" in c.attrs]
    return [*swept(results), *map(str, single)]


def locating(results: xr.Dataset) -> list[str]:
    """The axes of the whole sweep, among them those at which this selection is held."""
    stored, dims = StoredSweep(results), swept(results)
    fixed = set(stored.grid_keys) - {*stored.listed, *dims}
    return [axis for axis in axes(results) if axis not in fixed]


def _check_one_reference(results: xr.Dataset) -> None:
    if "reference_method" not in results.data_vars:
        return
    texts = pd.unique(results.variables["reference_method"].values.ravel())
    names = sorted((name for name in texts if isinstance(name, str) and name), key=len)
    # An earlier results.nc, without its journal, has only the start of the name.
    if other := next((name for name in names if not names[-1].startswith(name)), None):
        raise InputError(
            f"results: these were measured from different references, {other:.80} and "
            f"{names[-1]:.80}; run them with one `reference`, or look at each alone"
        )


def _check_one_prior(results: xr.Dataset) -> None:
    if "prior_distribution" not in results.data_vars:
        return
    status = results.variables["status"]
    texts = results.variables["prior_distribution"].set_dims(status.sizes).values
    names = {
        each if isinstance(each, str) else "uniform" for each in texts[status.values != ABSENT]
    }
    if len(names) > 1:
        raise InputError(
            f"results: these have different priors, {' and '.join(sorted(names))}; {_SAME_SWEEP}"
        )


def _check_distinct_replicates(results: xr.Dataset) -> None:
    if "seed" not in results.data_vars or "replicate" not in results.variables["seed"].dims:
        return
    present = results.variables["status"] != ABSENT
    seeds = results.variables["seed"].where(present).transpose(..., "replicate").values
    codes, names = pd.factorize(seeds.ravel())
    codes = np.sort(codes.reshape(-1, seeds.shape[-1]))
    repeats = codes[:, 1:][(codes[:, 1:] == codes[:, :-1]) & (codes[:, 1:] >= 0)]
    if repeats.size:
        seed, _, replicate = names[repeats[0]].partition("/")
        raise InputError(
            f"results: replicate {replicate} of seed {seed} is here twice, with the same data; "
            "give each sweep its own `seed`, or raise `replicates` in one"
        )


def _prior_by_model(name: str, results: xr.Dataset) -> xr.Variable:
    """One edge of the prior, in which the methods that fit one model must agree."""
    edges, fitted = results.variables[name], of_methods(results, "fitted_model")
    if len(set(fitted)) == 1:
        return _without(name, edges, {"algorithm"})
    for model in set(fitted):
        _without(name, edges[fitted == model], {"algorithm"})
    return edges


def _require(results: xr.Dataset, names: Collection[str]) -> None:
    if missing := [name for name in names if name not in results.variables]:
        raise InputError(
            f"results: the selection has lost its {', '.join(missing)}; keep every variable of "
            "what `run` or `load` returns, and leave out drop=True"
        )


def _repeated(dim: Hashable, index: pd.Index) -> str:
    hint = f"keep one with .drop_duplicates({dim!r})"
    if dim == "replicate":
        hint += (
            f", or, if the sweeps have different seeds, number them anew with "
            f".assign_coords(replicate=range({len(index)}))"
        )
    return f"results: {dim} {number(index[index.duplicated()][0])} is repeated; {hint}"


def _without(name: Hashable, variable: xr.Variable, dims: Collection[Hashable]) -> xr.Variable:
    """`variable` without `dims`, along which a join repeated it and may have left gaps."""
    for dim in [dim for dim in variable.dims if dim in dims]:
        values = np.moveaxis(variable.values, variable.get_axis_num(dim), 0)
        present = pd.notna(values)
        first = np.take_along_axis(values, present.argmax(axis=0, keepdims=True), axis=0)
        if (present & (values != first)).any():
            hint = _HINTS.get(str(name), _SAME_SWEEP)
            raise InputError(f"results: {name} differs along {dim}; {hint}")
        rest = [other for other in variable.dims if other != dim]
        variable = xr.Variable(rest, first[0, ...], variable.attrs)
    return variable
