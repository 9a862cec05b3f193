"""What identifies a cell's numbers: their seeds, and the records under which a folder keeps them.

A generator is seeded by the values that it may depend on, never by a place in a grid.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from vjpsweep.compat import keys
from vjpsweep.compat.corrections import corrected_versions
from vjpsweep.core.method import Configured
from vjpsweep.core.model import Model
from vjpsweep.core.parameter import Keyword
from vjpsweep.core.prior import UniformPrior, marginals
from vjpsweep.sweep.storage.layout import Layout

MethodRecord = dict[str, Any]  # as JSON gives it: `use`, `version`, `settings` and any `model`

_encode = json.JSONEncoder(sort_keys=True).encode


def generator(*key: object) -> Generator:
    digest = hashlib.sha256(_encode(key).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))


def data_set_key(seed: int, replicate: int, model: str, values: Mapping[str, float]) -> object:
    """What a fit's seed holds of its data set."""
    return {"seed": seed, "replicate": replicate, **keys.seeded(model, values)}


def settings_key(method: Configured) -> object:
    """What a fit's seed holds of its settings and its model."""
    return {**method.settings, **keys.seeded(method.model, {})}


def drawn_truths(
    names: list[str], prior: UniformPrior, seed: int, replicates: int
) -> dict[str, list[float]]:
    """The true values that each replicate draws from the prior, the same all over the grid."""
    if not names:
        return {}
    points = (prior.sample(1, generator("truth", seed, r))[0] for r in range(replicates))
    truths = [prior.values_at(point) for point in points]
    return {name: [truth[name] for truth in truths] for name in names}


def method_record(method: Configured) -> MethodRecord:
    """All that fixes a method's numbers, apart from its model's version and prior."""
    # Through JSON, so that it equals what the journal gives back.
    settings = json.loads(json.dumps(dict(method.settings)))
    model = keys.seeded(method.model, {})
    return {"use": method.name, "version": method.version, "settings": settings, **model}


def is_corrected(saved: MethodRecord) -> bool:
    """Whether it is an earlier version of a built-in method, whose cells a folder may keep."""
    return saved["version"] in corrected_versions(saved["use"], saved["settings"])


def with_reference(layout: Layout, label: str, reference: Configured) -> Layout:
    model = reference.model if layout.models else None
    return replace(layout, reference=keys.reference_key(label, reference), reference_model=model)


def with_models(
    layout: Layout,
    models: list[Model],
    priors: Mapping[str, UniformPrior],
    axes: Mapping[str, Keyword],
) -> Layout:
    """`layout` with a record of each model. The first is the grid's, and has these `axes`."""
    records = {model.name: _model_record(model, priors[model.name], layout) for model in models}
    simulated = models[0].name
    if keys.implies_model(list(records), list(layout.known), priors[simulated].is_flat):
        parameters = records[simulated]["parameters"]
        return replace(layout, prior={name: each["range"] for name, each in parameters.items()})
    labels = {
        key: {"long_name": each.long_name, "units": each.unit or "1", "symbol": each.symbol or key}
        for key, each in axes.items()
    }
    is_named = not layout.tracks and keys.seeded(simulated, {})
    return replace(layout, model=simulated if is_named else None, models=records, axes=labels)


def _model_record(model: Model, prior: UniformPrior, layout: Layout) -> dict[str, Any]:
    """`prior` is over all its parameters, the known ones too."""
    parameters: dict[str, dict[str, object]] = {
        name: {
            "scale": each.scale,
            "units": each.unit or "1",
            "symbol": each.symbol or name,
            "range": list(prior.ranges[each.key(name)]),
        }
        for name, each in model.parameters.items()
    }
    for axis, marginal in marginals(prior).items():
        parameters[prior.names[axis]]["distribution"] = marginal.record
    known = {name: parameters.pop(name) for name in layout.known if name in parameters}
    optional = {"known": known, "nuisance": list(model.nuisance)}
    return {"version": model.version, "parameters": parameters} | {
        key: value for key, value in optional.items() if value
    }
