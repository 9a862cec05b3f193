"""Which model each method fits, and so which of the results' numbers apply to it."""

import json

import numpy as np
import xarray as xr

from vjpsweep.core.errors import InputError
from vjpsweep.core.model import DEFAULT_MODEL

# Parameters of built-in models that describe the tracking, and not the thing that is tracked.
NUISANCE = {"tumbles": ("position_noise", "jitter", "tracking_errors")}
ABC_METHODS = ("abc-series", "abc-threshold", "abc-transition", "abc-regression", "abc-smc")
_APPROXIMATE = ("two-state", *ABC_METHODS)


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


def other_reference_model(results: xr.Dataset) -> str | None:
    """The model that the reference fits, if data were simulated from another."""
    spec = json.loads(results.attrs["spec"])
    if "tracks" in results.attrs or not (name := spec.get("reference")):
        return None
    table = spec.get("methods", {}).get(name, {})
    of_turns = table.get("use", name) in ("exact", "two-state")
    implied = DEFAULT_MODEL if of_turns else table.get("model", simulated(results))
    fitted = str(results.attrs.get("reference_model", implied))
    return None if fitted == simulated(results) else fitted


def approximate_reference(results: xr.Dataset) -> bool:
    """Whether the reference is a built-in method that does not sample its model's posterior."""
    if "reference_method" not in results.data_vars:
        return False
    names = (name for name in results["reference_method"].values.flat if isinstance(name, str))
    name = next(names, "")
    one_turn = name.startswith("pmcmc ") and " of turns " in name and "likelihood" not in name
    return one_turn or name.partition(" ")[0] in _APPROXIMATE


def one_turn_methods(results: xr.Dataset) -> list[str]:
    """The labels of the methods whose likelihood is the paper's, with one turn in a frame."""
    found = []
    for label, text in zip(results["algorithm"].values, results["settings"].values, strict=True):
        method = json.loads(text) if isinstance(text, str) else {}
        two_state = "model" not in method and "likelihood" not in method.get("settings", {})
        if method.get("use") in ("pmcmc", "two-state") and two_state:
            found.append(str(label))
    return found


def fits(results: xr.Dataset, parameter: str) -> np.ndarray:
    """Whether each method's model has `parameter`. One that the results do not describe may."""
    known = json.loads(results.attrs.get("models", "{}"))
    return np.array(
        [m not in known or parameter in known[m]["parameters"] for m in models(results)]
    )


def has_every_parameter(results: xr.Dataset) -> bool:
    """Whether a selection has kept all the parameters that its methods fit."""
    known = json.loads(results.attrs.get("models", "{}"))
    known.setdefault(DEFAULT_MODEL, {"parameters": ("rate", "sigma")})
    fitted = {p for model in set(models(results)) & set(known) for p in known[model]["parameters"]}
    return fitted <= set(results["parameter"].values)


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
