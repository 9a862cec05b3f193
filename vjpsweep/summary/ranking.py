"""The most accurate and the cheapest method at each point of the grid."""

import json
import math
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from vjpsweep.core.arrays import Array
from vjpsweep.core.model import DEFAULT_MODEL
from vjpsweep.measures import paired, replicates
from vjpsweep.summary.fitted_models import of_interest, simulated
from vjpsweep.summary.shape import swept, whole
from vjpsweep.summary.statistics import COMPUTED, errors, widths

COSTS = ("cpu_seconds", "cost_per_ess")
# A method is far off if its error is this many times the best's, and if the excess is this share
# of the best's 95% interval: about 0.4 posterior standard deviations.
FAR_FACTOR = 2
FAR_SHARE = 0.1

_EXACT = "exact"
_ROUNDING = 1e-9


def rank(results: xr.Dataset, *, without_reference: bool = False) -> xr.Dataset:
    """The best method over the swept axes, for each `criterion`.

    The criteria are the accuracy of each parameter, under its name, and then "cpu_seconds" and
    "cost_per_ess". The coordinate `measure` says what each is judged by. Methods are compared on
    the `pairs` replicates that they all have, as `measures.paired` describes.

    - `best`, `runner_up`: labels, or "" if there is none.
    - `factor`, `factor_lower`, `factor_upper`: the runner-up's value over the best's, and its 95%
      interval.
    - `clear`: whether the best is told apart from every other.
    - `value`, `tied`, along `algorithm`: the measure, and whether the method is the best or is not
      told from it.
    - `far_off`, along `algorithm`: whether it is much less accurate than the best; for a cost, in
      any parameter of interest. Such a method is not ranked by cost, unless every method is far
      off. Nor is one that draws from a grid ranked by cost per ESS.
    - `doubtful`, `is_reference`, along `algorithm` but not `criterion`: whether any replicate is
      doubtful, and whether the method is the one that distances are measured from.

    `without_reference` leaves that method out of the ranking by distance.
    """
    results = whole(results)
    dims, status = swept(results), results["status"].values
    computed = np.isin(status, COMPUTED)
    is_reference = _is_reference(results)
    names = [str(name) for name in results["parameter"].values]
    squares, spans = errors(results).values ** 2, widths(results).values
    distances = results["distance"].values if "distance" in results else squares * np.nan

    measures, rows = [], []
    for i in range(len(names)):
        by_distance = bool(np.isfinite(distances[..., i]).any())
        losses = np.where(computed, (distances if by_distance else squares)[..., i], np.nan)
        if by_distance and without_reference:
            losses[is_reference] = np.nan
        found = paired.compare(losses)
        if not by_distance:
            found = paired.PairedLosses(found.best, found.pairs, *map(np.sqrt, found[2:]))
        width = replicates.mean(np.where(computed, spans[..., i], np.nan)).value
        measures.append("distance" if by_distance else "rmse")
        rows.append(_row(found, results) | {"far_off": _far_off(found, width, by_distance)})

    far_off = np.any([row["far_off"] for row in compress(rows, of_interest(results))], axis=0)
    all_far = (far_off | ~computed.any(axis=-1)).all(axis=-1, keepdims=True)
    for name in COSTS:
        losses = np.where(computed, results[name].values, np.nan)
        barred = (far_off & ~all_far) | (results["from_grid"].values & (name == "cost_per_ess"))
        found = paired.compare(np.where(barred[..., None], np.nan, losses))
        value = np.where(barred, replicates.mean(losses).value, found.value)
        rows.append(_row(found, results) | {"value": value, "far_off": far_off})

    per_method = [*dims, "algorithm"]
    variables = {
        name: (["criterion", *per_method[: np.ndim(first)]], np.stack([row[name] for row in rows]))
        for name, first in rows[0].items()
    }
    variables["doubtful"] = per_method, (status == "doubtful").any(axis=-1)
    variables["is_reference"] = per_method, is_reference
    coords = {n: c.variable for n, c in results.coords.items() if set(c.dims) <= set(per_method)}
    criteria = {"criterion": [*names, *COSTS], "measure": ("criterion", [*measures, *COSTS])}
    return xr.Dataset(variables, {**coords, **criteria}, results.attrs)


def rank_rivals(results: xr.Dataset) -> xr.Dataset:
    """`rank`, in which the reference cannot win by its distance from itself, but can by cost."""
    ranking = rank(results)
    if not ranking["is_reference"].any():
        return ranking
    others = rank(results, without_reference=True)
    for name, variable in others.data_vars.items():
        if "criterion" in variable.dims:
            costs = {"criterion": slice(-len(COSTS), None)}
            both = [variable.variable[: -len(COSTS)], ranking.variables[name].isel(costs)]
            ranking[name] = xr.Variable.concat(both, "criterion")
    return ranking


def _row(found: paired.PairedLosses, results: xr.Dataset) -> dict[str, np.ndarray]:
    labels = results["algorithm"].values.astype(str)
    ranked = np.isfinite(found.value)
    rivals = ranked & (np.arange(len(labels)) != found.best[..., None])
    second, opposed = np.where(rivals, found.value, np.inf).argmin(axis=-1), rivals.any(axis=-1)
    tied = ranked & ~(found.lower > 1 + _ROUNDING)
    return {
        "best": np.where(found.pairs > 0, labels[found.best], ""),
        "runner_up": np.where(opposed, labels[second], ""),
        "factor": np.where(opposed, _at(found.factor, second), np.nan),
        "factor_lower": np.where(opposed, _at(found.lower, second), np.nan),
        "factor_upper": np.where(opposed, _at(found.upper, second), np.nan),
        "clear": opposed & ~(tied & rivals).any(axis=-1),
        "pairs": found.pairs,
        "value": found.value,
        "tied": tied,
    }


def _far_off(found: paired.PairedLosses, width: Array, by_distance: bool) -> np.ndarray:
    """A distance is all but free of chance, and needs no test. An RMSE does, unless it is gross."""
    excess = found.value - _at(found.value, found.best)[..., None]
    best_width = _at(width, found.best)[..., None]
    large = (found.factor > FAR_FACTOR) & (excess > FAR_SHARE * best_width)
    return large if by_distance else large & ((found.lower > 1) | (excess > best_width))


def _at(values: Array, method: np.ndarray) -> Array:
    return np.take_along_axis(values, np.asarray(method)[..., None], axis=-1)[..., 0]


def _is_reference(results: xr.Dataset) -> np.ndarray:
    """Along the swept axes and the methods."""
    sizes = {dim: results.sizes[dim] for dim in swept(results)}
    found = np.zeros((*sizes.values(), results.sizes["algorithm"]), bool)
    if not (reference := results.attrs.get("reference")):
        return found
    tables = json.loads(results.attrs["spec"]).get("methods", {})
    for i, label in enumerate(results["algorithm"].values.astype(str)):
        if reference != _EXACT:
            found[..., i] = label == reference or _table(label, tables) == _table(reference, tables)
            continue
        # `exact` takes the true spread of the turns, so one with another is not the reference.
        text = results["settings"].values[i]
        method = json.loads(text) if isinstance(text, str) else {}
        if method.get("use") == _EXACT:
            found[..., i] = method["settings"].get("gamma", math.inf) == _true_gamma(results, sizes)
    return found


def _true_gamma(results: xr.Dataset, sizes: dict[str, int]) -> Array | float:
    known = simulated(results) == DEFAULT_MODEL and "gamma" in results.coords
    if known and set(results["gamma"].dims) <= set(sizes):
        return results.variables["gamma"].set_dims(sizes).values
    return math.inf


def _table(label: str, tables: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """What the spec says of the method with this label, to tell whether two are the same."""
    name = label if label in tables else label.partition("[")[0]
    table = {"use": name} | tables.get(name, {})
    if any(isinstance(value, list) and len(value) > 1 for value in table.values()):
        return table | {"label": label}
    return table
