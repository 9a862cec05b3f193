"""Bring a sweep's Dataset of any format to today's. Only here is the JSON in a Dataset read."""

import json
import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.compat.sweep_formats import AXES, NUISANCE, PARAMETERS, StoredMethod
from vjpsweep.core.defaults import DEFAULT_MODEL, EXACT, TOLD_TO_EXACT

_LONG_NAMES = {
    "parameter_symbol": "symbol of the parameter",
    "parameter_units": "units of the parameter",
    "parameter_scale": "scale of the parameter's prior and errors, log or linear",
    "from_grid": "whether the draws come from a grid, so that their ESS is arbitrary",
    "method_name": "name under which the method is registered",
    "fitted_model": "model that the method fits",
    "fitted_parameters": "parameters that the method infers, between spaces",
    "nuisance_parameters": "those of them that are of no interest in themselves",
    "is_reference": "whether it is the reference, wherever the values that it assumes are true",
}
_parsed = lru_cache(maxsize=256)(json.loads)  # every panel of a plot asks again


class StoredSweep:
    """What the attributes and `settings` of a sweep's Dataset say, in any format.

    Attributes:
        model: The grid's model.
        simulated_parameters: Its parameters, even if the Dataset is a selection of one.
        parameters: Those of each model that the sweep describes.
        grid_keys: The entries of the grid.
        listed: Those that are lists.
        drawn: Those that come from the prior.
        method_order: The names in `grid.method`.
    """

    def __init__(self, results: xr.Dataset) -> None:
        self._results, self._attrs = results, results.attrs
        self._spec = _parsed(self._attrs.get("spec", "{}"))
        self._models = _parsed(self._attrs.get("models", "{}"))
        grid = self._spec.get("grid", {})
        self.seed: int = self._spec.get("seed", 1)
        self.keep_draws: int = self._spec.get("keep_draws", 0)
        self.known: list[str] = self._spec.get("known") or []
        self.reference_label: str = self._spec.get("reference") or ""
        self.model: str = grid.get("model", DEFAULT_MODEL)
        implied = " ".join(key.removeprefix("log10_") for key in self._spec.get("prior", ()))
        self.simulated_parameters = str(self._attrs.get("simulated_parameters", implied)).split()
        self.parameters = {DEFAULT_MODEL: list(PARAMETERS)}
        self.parameters |= {name: list(each["parameters"]) for name, each in self._models.items()}
        self.grid_keys: list[str] = list(grid)
        self.listed = [key for key in self.grid_keys if isinstance(grid[key], list)]
        self.drawn = [key for key in self.grid_keys if grid[key] == "prior"]
        self.method_order: list[str] = np.atleast_1d(grid.get("method", [])).tolist()

    def free_name(self, name: str) -> str:
        """That of one of our variables, with an underscore if a model's keyword has it."""
        return self.free_name(f"{name}_") if name in self.grid_keys else name

    def lines(self) -> list[str]:
        """The spec as text, with a line for each entry."""
        entries: dict[str, object] = {}
        for key, value in self._spec.items():
            is_table = isinstance(value, dict)
            entries |= {f"{key}.{k}": v for k, v in value.items()} if is_table else {key: value}
        return [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items()]

    def methods(self) -> dict[str, StoredMethod]:
        """By label. `settings` must lie along `algorithm` alone."""
        labels, texts = (self._results.variables[n].values.flat for n in ("algorithm", "settings"))
        return {str(label): _method(text) for label, text in zip(labels, texts, strict=True)}

    def nuisance(self, model: str) -> list[str]:
        """Its parameters that are of no interest in themselves."""
        implied = NUISANCE.get(model, []) if self._attrs.get("format_version", 1) < 3 else []
        return list(self._models.get(model, {}).get("nuisance", implied))

    def variant(self, label: str, method: StoredMethod) -> tuple[int, int]:
        """Its place among the variants that its table's lists expand into, and their number."""
        table = self._spec.get("methods", {}).get(label.partition("[")[0], {})
        lists = {key: values for key, values in table.items() if isinstance(values, list)}
        variants, chosen = list(product(*lists.values())), tuple(map(method.setting, lists))
        return (variants.index(chosen), len(variants)) if chosen in variants else (0, 1)

    def assumed(self) -> dict[str, Mapping[str, tuple[float, bool]]]:
        """`Layout.assumed`. A join keeps only that of its first sweep, so the rest is implied."""
        implied = {label: method.assumed for label, method in self.methods().items()}
        if self.reference_label == EXACT:
            implied[""] = StoredMethod(EXACT).assumed
            del implied[""][TOLD_TO_EXACT]
        return {**implied, **_parsed(self._attrs.get("assumed", "{}"))}

    def reference(self) -> StoredMethod:
        """With only the settings that the spec gives it."""
        settings = self._table(self.reference_label)
        use = settings.pop("use")
        model = DEFAULT_MODEL if use in (EXACT, "two-state") else settings.get("model", self.model)
        return StoredMethod(use, "", settings, self._attrs.get("reference_model", model))

    def is_reference(self, label: str, method: StoredMethod) -> bool:
        """`exact` is told the true spread of the turns, so a method with any spread may be it."""
        if self.reference_label != EXACT:
            return self._table(label) == self._table(self.reference_label)
        is_told = self.model == DEFAULT_MODEL and "tracks" not in self._attrs
        is_uniform = method.settings.get(TOLD_TO_EXACT, math.inf) == math.inf
        return method.use == EXACT and (is_told or is_uniform)

    def _table(self, label: str) -> dict[str, Any]:
        """What the spec says of one variant. The label stands for a value that it spells anew."""
        tables = self._spec.get("methods", {})
        name, _, detail = (label, "", "") if label in tables else label.partition("[")
        table, chosen = {"use": name} | tables.get(name, {}), detail.removesuffix("]").split(",")
        for key, values in table.items():
            if isinstance(values, list):
                named = (v for v in values if len(values) == 1 or f"{key}={v}" in chosen)
                table[key] = next(named, label)
        return table


def upgrade(results: xr.Dataset) -> xr.Dataset:
    """`results` with the coordinates and attributes that an older file lacks, or a join has lost.

    What is there already is kept, unless a join has left gaps in it or spread it along other axes.
    """
    stored, coords = StoredSweep(results), {}

    def supply(name: str, dim: str, values: list[str] | list[bool]) -> None:
        key, dims = stored.free_name(name), results.variables[dim].dims
        old = results.variables.get(key)
        if old is not None and old.dims == dims and old.dtype.kind in "Ub" and old.attrs:
            return  # text and flags of these types have no gaps
        if old is not None and old.dims in (dims, ()) and pd.notna(old.values).sum() == len(values):
            values = old.values.ravel().astype(type(values[0])).tolist()
        about = {"long_name": _LONG_NAMES[name], "units": "1"}
        coords[key] = dims, values if dims else values[0], about

    names = results.variables["parameter"].values.ravel().tolist() if "parameter" in results else []
    if names:
        described = [PARAMETERS.get(name, {"symbol": str(name), "units": "1"}) for name in names]
        supply("parameter_symbol", "parameter", [each["symbol"] for each in described])
        supply("parameter_units", "parameter", [each["units"] for each in described])
        supply("parameter_scale", "parameter", ["log"] * len(names))
    if _has_methods(results):
        methods = stored.methods()
        models = [method.model for method in methods.values()]
        fitted = [" ".join(stored.parameters.get(model, names)) for model in models]
        supply("from_grid", "algorithm", [method.from_grid for method in methods.values()])
        supply("method_name", "algorithm", [method.use for method in methods.values()])
        supply("fitted_model", "algorithm", models)
        supply("fitted_parameters", "algorithm", fitted)
        supply("nuisance_parameters", "algorithm", [" ".join(stored.nuisance(m)) for m in models])
        supply("is_reference", "algorithm", [stored.is_reference(*m) for m in methods.items()])
    results = results.copy()
    results.coords.update(coords)
    # Another model's `rate` or `sigma` may be anything.
    implied = AXES.keys() if stored.model == DEFAULT_MODEL else {"dt", "t_final", "tracks"}
    for axis in implied & results.coords.keys():
        results.variables[axis].attrs = AXES[axis] | results.variables[axis].attrs
    if stored.reference_label:
        results.attrs.setdefault("reference", stored.reference_label)
    return results


def missing_variables(results: xr.Dataset) -> dict[str, xr.Variable]:
    """What later formats added to each cell, as far as it follows from an earlier `results.nc`."""
    if results.attrs["format_version"] >= 5 or "status" not in results or not _has_methods(results):
        return {}
    stored, status = StoredSweep(results), results.variables["status"]
    unknown = xr.Variable(status.dims, np.full(status.shape, np.nan))
    added = {
        stored.free_name("wall_seconds"): unknown.copy(),
        stored.free_name("machine"): xr.Variable(status.dims, np.full(status.shape, "", object)),
    }
    if results.attrs["format_version"] < 4:
        added[stored.free_name("particles")] = unknown
    if results.attrs["format_version"] >= 3:
        return added
    methods = stored.methods().values()
    computed = results["status"].isin(["ok", "doubtful"]).variable
    evaluations = xr.Variable("algorithm", [method.evaluations for method in methods])
    versions = xr.Variable("algorithm", np.array([method.version for method in methods], object))
    return added | {
        "evaluations": evaluations.set_dims(status.sizes).where(computed),
        "log_evidence": unknown.copy(),
        "method_version": versions.set_dims(status.sizes).where(computed, ""),
    }


def without_corrected_version(settings: object) -> object:
    """An entry of `settings`, less its version if a correction changed that, which bars no join."""
    if not (isinstance(settings, str) and _method(settings).corrections):
        return settings
    return json.dumps(_parsed(settings) | {"version": None})


def _has_methods(results: xr.Dataset) -> bool:
    """Whether there is one entry of `settings` for each label."""
    labels, settings = (results.variables.get(name) for name in ("algorithm", "settings"))
    return labels is not None and settings is not None and labels.dims == settings.dims


def _method(settings: object) -> StoredMethod:
    """An entry of `settings`, which is NaN where a mask or a join left it empty."""
    return StoredMethod(**_parsed(settings)) if isinstance(settings, str) else StoredMethod()
