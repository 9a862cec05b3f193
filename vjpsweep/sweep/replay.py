"""Compute one cell again from its seed, with all that the results leave out."""

import json

import numpy as np
import xarray as xr

from vjpsweep.core.angles import axis_names
from vjpsweep.core.defaults import DEFAULT_MODEL
from vjpsweep.core.errors import InputError
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import UniformPrior
from vjpsweep.fitting.arviz_groups import posterior_groups
from vjpsweep.fitting.convergence import QUANTILES, within_monte_carlo_error
from vjpsweep.fitting.inference import Fit, infer
from vjpsweep.registry.methods import METHODS
from vjpsweep.registry.models import MODELS, lookup_model
from vjpsweep.sweep.execution.cells import Cell, Experiment, cell_of
from vjpsweep.sweep.spec.grid import grid_model
from vjpsweep.sweep.spec.reading import Spec, read_spec
from vjpsweep.sweep.summary.metadata import StoredSweep, has_budget
from vjpsweep.sweep.summary.shape import axes

_ROUNDING = 1e-5  # of the 95% interval's width; single precision gives up to about 1e-6


def replay(cell: xr.Dataset) -> xr.DataTree:
    """Compute one cell of a sweep again from its seed, with all that the results leave out.

    It uses today's code. On another kind of processor, or with a newer version of the method, the
    draws may be other draws of the same posterior.

    ArviZ 1 takes the tree as it is. ArviZ 0.23, the last for Python 3.11, takes
    `arviz.from_datatree(tree)`. Both open the file of `tree.to_netcdf` with `arviz.from_netcdf`.

    Args:
        cell: Such as `results.sel(dt=1, algorithm="pmcmc", replicate=0)`.

    Returns:
        A tree with the groups `posterior` (every draw, by chain), `observed_data` and, for
            simulated data, `constant_data` (the true path). Its attributes are the cell's
            coordinates, and `identical`: 1 if the stored numbers were found again to rounding,
            and else 0.

    Raises:
        InputError: If this is not one cell, or if the medians or intervals differ from the stored
            ones by more than Monte Carlo error.
    """
    if not isinstance(cell, xr.Dataset) or "spec" not in cell.attrs or "status" not in cell:
        raise InputError("cell: this is not from a sweep; select it from what `load` returns")
    if many := [str(dim) for dim, size in cell["status"].sizes.items() if size > 1]:
        raise InputError(f"cell: there are several; select one value of {', '.join(many)}")
    cell = cell.squeeze(list(cell["status"].dims))
    spec, task = _task(cell)
    data = task.experiment.observations()
    fit = infer(task.method.call, data, task.prior, task.generator())
    identical, agrees = _compared(fit, cell, task.prior)
    if not agrees:
        raise _disagreement(cell)
    label = str(cell["algorithm"].item())
    groups = posterior_groups(
        fit, data, label, lookup_model(task.method.model).given(task.method.known)
    )
    if not spec.recording:
        groups["constant_data"] = _truth(spec.model, task.experiment, data)
    where = {name: cell[name].item() for name in (*axes(cell), "algorithm", "replicate")}
    where["identical_" if "identical" in where else "identical"] = int(identical)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=where), **groups})


def _disagreement(cell: xr.Dataset) -> InputError:
    problem = "computing it again gave other numbers, by more than Monte Carlo error"
    hint = "replay it with the data, the model and the method that made it"
    [method] = StoredSweep(cell).methods().values()
    version = cell["method_version"].item() if "method_version" in cell else method.version
    if fault := method.corrections.get(version):
        hint = f"it is from version {version} of {method.use}, which {fault}; `run --redo` mends it"
    return InputError(problem, place="cell", hint=hint)


def _compared(fit: Fit, cell: xr.Dataset, prior: UniformPrior) -> tuple[bool, bool]:
    """Whether the fit is the stored cell to rounding, and whether within Monte Carlo error."""
    stored = cell[[*QUANTILES, "ess"]]
    if "parameter" not in stored.dims:
        stored = stored.expand_dims("parameter")
    stored = stored.reindex(parameter=list(prior.names))
    then = prior.from_natural(stored[list(QUANTILES)].to_dataarray().values)
    now = prior.from_natural(np.array([[*getattr(fit, name).values()] for name in QUANTILES]))
    known = ~np.isnan(then)  # a cell that failed has no numbers to disagree with
    same = np.isclose(now, then, rtol=1e-9, atol=_ROUNDING * np.ptp(now, axis=0))
    draws = prior.from_natural(np.column_stack([*fit.draws.values()]))
    ess = np.fmin(stored["ess"].values, [*fit.ess.values()])
    agrees = same | within_monte_carlo_error(then, draws, ess)
    return bool(known.any() and same[known].all()), bool(agrees[known].all())


def _task(cell: xr.Dataset) -> tuple[Spec, Cell]:
    if missing := {"algorithm", "replicate", "dt"} - set(cell.coords):
        raise InputError(f"cell: has lost its {min(missing)}; select it without drop=True")
    # Only this cell's method and model, so that the sweep's others need not be registered.
    method, content = json.loads(cell["settings"].item()), json.loads(cell.attrs["spec"])
    use, fitted = method["use"], method.get("model", DEFAULT_MODEL)
    for catalogue, name in (MODELS, StoredSweep(cell).model), (MODELS, fitted), (METHODS, use):
        if name not in catalogue.names():
            hint = f"give --plugin with the file that defines it, or call register_{catalogue.kind}"
            raise InputError(
                f"its {catalogue.kind} {name!r} is not loaded", place="cell", hint=hint
            )
    content["grid"]["method"] = use
    content.pop("reference", None)
    if content.pop("budget", None) and "budget" not in cell.coords:
        raise InputError("cell: has lost its budget; select it without drop=True")
    if has_budget(cell):
        content["budget"] = float(cell["budget"])
    settings = {k: [v] if isinstance(v, list) else v for k, v in method["settings"].items()}
    models = grid_model(content["grid"]), lookup_model(fitted)
    keys = [key for model in models for key in model.prior_keys()]
    prior = {key: edges for key, edges in content["prior"].items() if key in keys}
    spec = read_spec(content | {"prior": prior, "methods": {use: {"model": fitted} | settings}})
    names = next(spec.layout.points())
    if missing := set(names) - set(cell.coords):
        raise InputError(f"cell: has lost its {min(missing)}; select it without drop=True")
    [configured] = spec.variants
    point = {axis: float(cell[axis]) for axis in names}
    return spec, cell_of(spec, point, configured, int(cell["replicate"]))


def _truth(model: Model, experiment: Experiment, data: Observations) -> xr.Dataset:
    """The first track's frames, with whatever else the model can tell of its path."""
    track = data.positions[0]
    variables = {
        name: ("frame_time", row)
        for name, row in zip(axis_names(track.shape[1]), track.T, strict=True)
    }
    if model.hidden_truth:
        variables |= model.hidden_truth(experiment.stream, **model.arguments(experiment.values))
    times = data.dt * np.arange(len(track), dtype=float)
    return xr.Dataset(variables, {"frame_time": ("frame_time", times, {"units": "s"})})
