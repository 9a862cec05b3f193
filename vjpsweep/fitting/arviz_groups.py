"""A fit as the groups that ArviZ expects."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from vjpsweep import __version__
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations

if TYPE_CHECKING:
    from vjpsweep.fitting.inference import Fit


def fit_tree(fit: "Fit") -> xr.DataTree:
    """A fit alone. Its status and warnings are attributes, so they go where the draws go."""
    notes = {"status": fit.status, "message": fit.message, "warnings": "\n".join(fit.warnings)}
    root = xr.Dataset(attrs=notes | {"vjpsweep_version": __version__})
    return xr.DataTree.from_dict({"/": root, "posterior": _posterior(fit).assign_attrs(notes)})


def _posterior(fit: "Fit") -> xr.Dataset:
    chains = max(fit.chains, 1)
    posterior = xr.Dataset(
        {name: (("chain", "draw"), each.reshape(chains, -1)) for name, each in fit.draws.items()},
        attrs={"chains": fit.chains, "message": fit.message},
    )
    return posterior.assign_coords({dim: np.arange(n) for dim, n in posterior.sizes.items()})


def posterior_groups(
    fit: "Fit", data: Observations, algorithm: str, model: Model
) -> dict[str, xr.Dataset]:
    """The draws with their units, and the angles that they were fitted to."""
    posterior = _posterior(fit).assign_attrs(algorithm=algorithm)
    for name in fit.draws:
        posterior[name].attrs = _described(name, model)
    times = data.dt * (1 + np.arange(len(data.angles)))
    return {
        "posterior": posterior,
        "observed_data": xr.Dataset(
            {
                "angle": ("time", data.angles, {"units": "rad"}),
                "series": ("time", np.cumsum(data.first_in_series) - 1),
            },
            {"time": ("time", times, {"units": "s"})},
        ),
    }


def _described(name: str, model: Model) -> dict[str, str]:
    parameter = model.parameters[name]
    return {
        "symbol": parameter.symbol or name,
        "units": parameter.unit or "1",
        "scale": parameter.scale,
    }
