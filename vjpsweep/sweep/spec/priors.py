"""A spec's [prior], applied to each model that the sweep simulates or fits."""

from collections.abc import Collection, Mapping
from typing import Any

from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.model import Model
from vjpsweep.core.prior import UniformPrior
from vjpsweep.sweep.storage.layout import ModelRecord


def priors_of(models: list[Model], table: Mapping[str, Any]) -> dict[str, UniformPrior]:
    """By model. A range applies to every model that has its key, and the rest keep their own."""
    known = [key for model in models for key in model.prior_keys()]
    for key, value in table.items():
        if key not in known:
            raise InputError(f"prior.{key}: there is no such key; {suggest(key, known)}")
        if not isinstance(value, list) or any(type(end) not in (int, float) for end in value):
            raise InputError(f"prior.{key}: {value!r} is not a range; use two numbers, [low, high]")
    for model in models:
        for name, parameter in model.parameters.items():
            other = name if parameter.scale == "log" else f"log10_{name}"
            if other in known:
                raise InputError(
                    f"{name} is on a {parameter.scale} scale in {model.name} and not in another "
                    "model here, so they cannot be compared; give both one scale, or rename one"
                )
    return {model.name: model.prior(table) for model in models}


def agreed_ranges(priors: Mapping[str, UniformPrior]) -> dict[str, tuple[float, float]]:
    """The ranges that could be written in [prior] and change nothing."""
    pairs = [pair for prior in priors.values() for pair in prior.ranges.items()]
    return {key: edges for key, edges in pairs if all(e == edges for k, e in pairs if k == key)}


def record(model: Model, prior: UniformPrior, known: Collection[str]) -> ModelRecord:
    """What a folder stores of a model. `prior` is over all its parameters, the known ones too."""
    parameters = {
        name: {
            "scale": each.scale,
            "units": each.unit or "1",
            "symbol": each.symbol or name,
            "range": list(prior.ranges[each.key(name)]),
        }
        for name, each in model.parameters.items()
    }
    told = {name: parameters.pop(name) for name in known if name in parameters}
    optional = {"known": told, "nuisance": list(model.nuisance)}
    return {"version": model.version, "parameters": parameters} | {
        key: value for key, value in optional.items() if value
    }
