"""The labelled Dataset of a sweep: its layout, and the place of each outcome in it."""

import json
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr

from vjpsweep.summary.metadata import GRID_METHODS, with_metadata
from vjpsweep.sweep.storage.accessor import add_hvplot
from vjpsweep.sweep.storage.journal import FORMAT_VERSION, Journal
from vjpsweep.sweep.storage.layout import Layout
from vjpsweep.sweep.storage.outcome import DTYPE, PER_CELL, PER_PARAMETER, Outcome

_NATURAL = "1/s for rate, rad for sigma"

# Long name and units. Times are in "s" because xarray may read "seconds" as a timedelta.
_DESCRIPTIONS = {
    "algorithm": ("label of the method", "1"),
    "approximate": ("whether the ESS counts draws from an approximate posterior", "1"),
    "settings": ("the method's name, version and settings, as JSON", "1"),
    "replicate": ("independent path", "1"),
    "parameter": ("inferred parameter", "1"),
    "prior_lower": ("lower edge of the prior", _NATURAL),
    "prior_upper": ("upper edge of the prior", _NATURAL),
    "estimate": ("posterior median", _NATURAL),
    "lower": ("posterior 2.5% quantile", _NATURAL),
    "upper": ("posterior 97.5% quantile", _NATURAL),
    "truth": ("true value", _NATURAL),
    "ess": ("effective sample size", "1"),
    "rhat": ("split R-hat", "1"),
    "truth_rank": ("rank of the truth among all the draws, from 0 to 1", "1"),
    "distance": ("Wasserstein-1 distance to the exact posterior, in log10", "1"),
    "draws": ("equally weighted posterior draws", _NATURAL),
    "cpu_seconds": ("CPU time that the cell would cost alone", "s"),
    "cost_per_ess": ("CPU time per effective sample", "s"),
    "status": ("ok, doubtful, failed or pending", "1"),
    "message": ("reason for the status", "1"),
}


def located(
    layout: Layout, journal: Journal, with_draws: bool
) -> Iterator[tuple[tuple[int, int, int], Outcome]]:
    """The saved cells that `layout` asks for, each with its index in `layout.shape`."""
    points = {key: i for i, key in enumerate(layout.point_keys())}
    labels = defaultdict(list)
    for i, method in enumerate(journal.method_ids(layout)):
        labels[method].append(i)
    for (point, method, replicate), outcome in journal.cells(with_draws):
        if point in points and replicate < layout.replicates:
            for label in labels[method]:
                yield (points[point], label, replicate), outcome


def assemble(layout: Layout, journal: Journal, with_draws: bool = True) -> xr.Dataset:
    """The results of `layout`, where what the journal lacks is pending."""
    parameters = len(layout.prior)
    numbers = np.full((*layout.shape, len(PER_CELL) + parameters * len(PER_PARAMETER)), np.nan)
    draws = np.full((*layout.shape, parameters, layout.keep_draws * with_draws), np.nan)
    status, message = (np.full(layout.shape, text, dtype=object) for text in ("pending", ""))
    for index, outcome in located(layout, journal, with_draws):
        status[index], message[index] = outcome.status, outcome.message
        if outcome.numbers:
            numbers[index] = np.frombuffer(outcome.numbers, DTYPE)
        if outcome.draws:
            kept = np.frombuffer(outcome.draws, DTYPE).reshape(parameters, -1)
            draws[index][:, : kept.shape[1]] = kept

    def per_cell(values: np.ndarray, *dims: str) -> xr.Variable:
        shape = (*layout.sizes.values(), *values.shape[3:])
        return xr.Variable((*layout.sizes, *dims), np.ascontiguousarray(values).reshape(shape))

    results = xr.Dataset(coords=_coordinates(layout), attrs=_attributes(layout, journal))
    if "K" in layout.grid:
        k, dt = results["K"].variable, results["dt"].variable
        results.coords["sigma"] = xr.apply_ufunc(layout.sigma, k, dt, vectorize=True)
    measures = numbers[..., len(PER_CELL) :].reshape(*layout.shape, -1, parameters)
    for i, name in enumerate(PER_PARAMETER):
        if name != "distance" or layout.reference:
            results[name] = per_cell(measures[..., i, :], "parameter")
    unknown = xr.Variable((), np.nan)
    truths = [results.variables.get(n, unknown).set_dims(layout.sizes).data for n in layout.prior]
    results["truth"] = (*layout.sizes, "parameter"), np.stack(truths, axis=-1)
    results["draws"] = per_cell(draws, "parameter", "draw")
    for i, name in enumerate(PER_CELL):
        results[name] = per_cell(numbers[..., i])
    results["status"], results["message"] = per_cell(status), per_cell(message)
    for i, name in enumerate(("prior_lower", "prior_upper")):
        # Python's power, since the last bit of NumPy's depends on the processor.
        results[name] = "parameter", [10.0 ** edges[i] for edges in layout.prior.values()]
    results["settings"] = "algorithm", [json.dumps(method) for method in layout.methods.values()]
    for key in _DESCRIPTIONS.keys() & results.variables.keys():
        long_name, units = _DESCRIPTIONS[key]
        results.variables[key].attrs.update(long_name=long_name, units=units)
    add_hvplot()
    return with_metadata(results)


def _coordinates(layout: Layout) -> dict[str, object]:
    from_grid = [
        label in layout.from_grid or method["use"] in GRID_METHODS
        for label, method in layout.methods.items()
    ]
    return {
        **{name: ("replicate", truths) for name, truths in layout.drawn.items()},
        **{key: each if key in layout.swept else each[0] for key, each in layout.grid.items()},
        "algorithm": list(layout.methods),
        # Coordinates, so that they stay with any cost or ESS that is selected.
        "approximate": ("algorithm", layout.approximate),
        "from_grid": ("algorithm", from_grid),
        "replicate": np.arange(layout.replicates),
        "parameter": list(layout.prior),
    }


def _attributes(layout: Layout, journal: Journal) -> dict[str, object]:
    return {
        "name": layout.name,
        "spec": layout.spec,
        **(
            {"tracks": layout.tracks, "warnings": "\n".join(layout.warnings)}
            if layout.tracks
            else {}
        ),
        "format_version": FORMAT_VERSION,
        **{f"{name.replace('-', '_')}_version": text for name, text in journal.versions().items()},
    }
