"""Compute one cell again from its seed, with all that the results leave out."""

import json

import numpy as np
import xarray as xr

from vjpsweep.core.angles import frame_times
from vjpsweep.core.errors import InputError
from vjpsweep.fitting.inference import infer
from vjpsweep.sweep.execution.cells import Cell, Experiment, cell_of
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.storage.arviz_groups import posterior_groups
from vjpsweep.sweep.storage.layout import AXES


def replay(cell: xr.Dataset) -> xr.DataTree:
    """One cell of a sweep's results, such as `results.sel(dt=1, algorithm="pmcmc", replicate=0)`.

    The tree has every draw by chain, the angles, and the true path. ArviZ 1 takes it as it
    is. ArviZ 0.23, the last for Python 3.11, takes `arviz.from_datatree(tree)`. Both open the file
    of `tree.to_netcdf` with `arviz.from_netcdf`.
    """
    if not isinstance(cell, xr.Dataset) or "spec" not in cell.attrs or "status" not in cell:
        raise InputError("cell: this is not from a sweep; select it from what `load` returns")
    if many := [str(dim) for dim, size in cell["status"].sizes.items() if size > 1]:
        raise InputError(f"cell: there are several; select one value of {', '.join(many)}")
    cell = cell.squeeze(list(cell["status"].dims))
    task = _task(cell)
    data = task.experiment.observations()
    fit = infer(task.method.call, data, task.prior, task.generator())
    stored = cell["estimate"].to_series() if "parameter" in cell.dims else {}
    if any(abs(fit.estimate[name] / value - 1) > 1e-6 for name, value in stored.items()):
        raise InputError(
            "cell: computing it again gave other numbers; replay it with the data, the method's "
            "version, the libraries and the kind of processor that made it"
        )
    groups = posterior_groups(fit, data, str(cell["algorithm"].item()))
    if isinstance(task.experiment, Experiment):
        groups["constant_data"] = _truth(task.experiment)
    return xr.DataTree.from_dict(groups)


def _task(cell: xr.Dataset) -> Cell:
    if missing := {"algorithm", "replicate", "dt"} - set(cell.coords):
        raise InputError(f"cell: has lost its {min(missing)}; select it without drop=True")
    # Only this cell's method, so that the sweep's others need not be registered.
    method, content = json.loads(cell["settings"].item()), json.loads(cell.attrs["spec"])
    content["grid"]["method"] = method["use"]
    settings = {k: [v] if isinstance(v, list) else v for k, v in method["settings"].items()}
    spec = read_spec(content | {"methods": {method["use"]: settings}})
    point = {a: float(cell[a]) for a in AXES if a in cell.coords and a not in spec.layout.drawn}
    [configured] = spec.algorithms.values()
    return cell_of(spec, point, configured, int(cell["replicate"]))


def _truth(experiment: Experiment) -> xr.Dataset:
    path, times = experiment.path(), frame_times(experiment.dt, experiment.t_final)
    corner_times = np.append(path.starts, experiment.t_final)
    corners, frames = experiment.speed * path.positions(corner_times), experiment.positions()
    return xr.Dataset(
        {
            "corner_time": ("corner", corner_times, {"units": "s"}),
            "corner_x": ("corner", corners[:, 0]),
            "corner_y": ("corner", corners[:, 1]),
            "x": ("frame_time", frames[:, 0]),
            "y": ("frame_time", frames[:, 1]),
            "turns": ("frame", np.histogram(path.starts[1:], times)[0]),
        },
        {"frame_time": ("frame_time", times, {"units": "s"})},
    )
