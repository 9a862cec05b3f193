"""Which model each method fits, and so which of the results' numbers apply to it."""

import json

import numpy as np
import xarray as xr

from vjpsweep.core.errors import InputError
from vjpsweep.core.model import DEFAULT_MODEL

# Parameters of built-in models that describe the tracking, and not the thing that is tracked.
NUISANCE = {"tumbles": ("position_noise", "jitter", "tracking_errors")}


def models(results: xr.Dataset) -> list[str]:
    """The name of the model that each method fits."""
    return [
        json.loads(text).get("model", DEFAULT_MODEL) if isinstance(text, str) else DEFAULT_MODEL
        for text in results.variables["settings"].values.ravel()
    ]


def simulated(results: xr.Dataset) -> str:
    """The name of the grid's model."""
    return str(json.loads(results.attrs["spec"]).get("grid", {}).get("model", DEFAULT_MODEL))


def other_models(results: xr.Dataset) -> dict[str, str]:
    """By label, each model that is fitted though it is not the grid's."""
    own = simulated(results)
    pairs = zip(results["algorithm"].values.ravel(), models(results), strict=True)
    return {str(label): model for label, model in pairs if model != own}


def fits(results: xr.Dataset, parameter: str) -> np.ndarray:
    """Whether each method's model has `parameter`. One that the results do not describe may."""
    known = json.loads(results.attrs.get("models", "{}"))
    return np.array(
        [m not in known or parameter in known[m]["parameters"] for m in models(results)]
    )


def of_interest(results: xr.Dataset) -> np.ndarray:
    """For each parameter, whether a method fits it as more than a nuisance.

    In a selection of nuisance parameters alone, all are of interest.
    """
    fitted = np.array(models(results))
    found = [
        any(name not in NUISANCE.get(model, ()) for model in fitted[fits(results, name)])
        for name in results["parameter"].values
    ]
    return np.array(found) | (not any(found))


def without_unfitted(results: xr.Dataset) -> xr.Dataset:
    """`results`, which is `whole`, less the parameters that none of its methods fits."""
    names = results["parameter"].values.tolist()
    kept = [name for name in names if fits(results, name).any()]
    if not kept:
        raise InputError(
            f"results: none of these methods fits {' or '.join(names)}; "
            "select other methods or parameters"
        )
    return results if kept == names else results.sel(parameter=kept)
