"""The labelled Dataset of a sweep: its layout, and the place of each outcome in it.

If a keyword of a user's model has the name of a variable, such as `evaluations`, the keyword keeps
the name. The variable then takes a trailing underscore, or is left out if format 3 left it out.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from functools import cache, partial

import numpy as np
import xarray as xr

from vjpsweep.compat.sweep_formats import StoredMethod, completed_numbers
from vjpsweep.compat.upgrade import StoredSweep, missing_variables, upgrade
from vjpsweep.core.arrays import Array
from vjpsweep.core.defaults import NOISE, NOISE_CONSTANT
from vjpsweep.core.errors import DEAR_FIRST_CALL
from vjpsweep.core.marginal import described
from vjpsweep.fitting.distance import one_draw_distance
from vjpsweep.sweep.storage.accessor import add_hvplot
from vjpsweep.sweep.storage.journal import Journal
from vjpsweep.sweep.storage.layout import Layout, prior_distributions
from vjpsweep.sweep.storage.outcome import DTYPE, PER_CELL, PER_PARAMETER, Outcome, unpacked
from vjpsweep.sweep.summary.metadata import other_reference_model

_NATURAL = "natural"  # stands for each parameter's own units
_DEAR_FACTOR, _DEAR_SECONDS = 3, 0.1  # by which a first call must pass the others to be named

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
    "distance": ("Wasserstein-1 distance to the reference", "1"),
    "equivalent_draws": ("exact draws that would be as near the reference", "1"),
    "joint_equivalent_draws": ("exact draws that would be as near in all parameters", "1"),
    "reference_ess": ("effective draws of the reference", "1"),
    "evaluations": ("simulations, likelihoods or passes of a filter", "1"),
    "particles": ("particles of the filter", "1"),
    "log_evidence": ("natural logarithm of the likelihood's mean over the prior", "1"),
    "draws": ("equally weighted posterior draws", _NATURAL),
    "cpu_seconds": ("CPU time that the cell would cost alone", "s"),
    "cost_per_ess": ("CPU time per effective sample", "s"),
    "wall_seconds": ("wall time of the fit, without imports and compilation", "s"),
    "machine": ("processor, system and Python that computed the cell", "1"),
    "status": ("ok, doubtful, failed or pending", "1"),
    "message": ("reason for the status", "1"),
    "method_version": ("version of the method that made the cell", "1"),
    "seed": ("the spec's seed, and the replicate's number under it", "1"),
    "prior_distribution": ("the priors that are not uniform", "1"),
    "reference_method": ("the method that accuracy is measured from", "1"),
}
_OF_REFERENCE = ("distance", "equivalent_draws", "joint_equivalent_draws", "reference_ess")
_RENAMED = ("particles", "wall_seconds", "machine")  # if a keyword has the name
_TEXTS = (
    "status",
    "message",
    "method_version",
    "seed",
    "reference_method",
    "prior_distribution",
    "machine",
)
_BUDGET = {"long_name": "multiple of each method's work", "units": "1", "symbol": "budget"}


def located(
    layout: Layout, journal: Journal, with_draws: bool
) -> Iterator[tuple[tuple[int, int, int], str, Outcome]]:
    """The saved cells that `layout` asks for: the index in `layout.shape`, version and outcome."""
    points = {key: i for i, key in enumerate(layout.point_keys())}
    variants = defaultdict(list)
    for i, versions in enumerate(journal.versions_of(layout)):
        for method, version in versions.items():
            variants[method].append((i, version))
    for (point, method, replicate), outcome in journal.cells(with_draws):
        if point in points and replicate < layout.replicates:
            for variant, version in variants[method]:
                yield (points[point], variant, replicate), version, outcome


def assemble(layout: Layout, journal: Journal, with_draws: bool = True) -> xr.Dataset:
    """The results of `layout`, where what the journal lacks is pending."""
    names, columns = list(layout.parameters()), layout.columns()
    cell_numbers = np.full((*layout.shape, len(PER_CELL)), np.nan)
    measures = np.full((*layout.shape, len(PER_PARAMETER), len(names)), np.nan)
    draws = np.full((*layout.shape, len(names), layout.keep_draws * with_draws), np.nan)
    status = np.full(layout.shape, "pending", object)
    message, versions, machines = np.full((3, *layout.shape), "", object)
    # A slice is several times quicker to assign to than a list.
    places = [slice(len(own)) if own == list(range(len(own))) else own for own in columns]
    methods, points = [StoredMethod(**each) for each in layout.variants()], layout.point_keys()
    one_draw = cache(partial(_one_draw_distances, layout, journal))
    for index, version, outcome in located(layout, journal, with_draws):
        status[index], message[index], versions[index] = outcome.status, outcome.message, version
        machines[index] = sys.intern(outcome.machine)
        method = index[1] % len(columns)
        own, count = places[method], len(columns[method])
        if outcome.numbers:
            saved, variant = np.frombuffer(outcome.numbers, DTYPE), methods[index[1]]
            distances = partial(one_draw, points[index[0]], index[2], variant.model)
            numbers = completed_numbers(saved, variant, count, distances)
            cell_numbers[index], measures[index][:, own] = unpacked(numbers, count)
        if outcome.draws:
            kept = np.frombuffer(outcome.draws, DTYPE).reshape(count, -1)
            draws[index][own, : kept.shape[1]] = kept
    for index in zip(*np.nonzero(_dear_first_calls(cell_numbers, len(columns))), strict=True):
        message[index] = "; ".join(filter(None, [message[index], DEAR_FIRST_CALL]))

    def per_cell(values: np.ndarray, *dims: str) -> xr.Variable:
        shape = (*layout.sizes.values(), *values.shape[3:])
        return xr.Variable((*layout.sizes, *dims), np.ascontiguousarray(values).reshape(shape))

    results = xr.Dataset(coords=_coordinates(layout), attrs=_attributes(layout, journal))
    if layout.derives_sigma:
        k, dt = results[NOISE_CONSTANT].variable, results["dt"].variable
        results.coords[NOISE] = xr.apply_ufunc(layout.sigma, k, dt, vectorize=True)
    measured = {name: per_cell(cell_numbers[..., i]) for i, name in enumerate(PER_CELL)}
    for i, name in enumerate(PER_PARAMETER):
        measured[name] = per_cell(measures[..., i, :], "parameter")
    measured |= {"status": per_cell(status), "message": per_cell(message)}
    measured |= {
        "method_version": per_cell(versions),
        "machine": per_cell(machines),
        "draws": per_cell(draws, "parameter", "draw"),
    }
    measured |= _origins(layout.seed, layout.reference, layout.sizes)
    shaped = {k: v for each in layout.models.values() for k, v in prior_distributions(each).items()}
    if text := "; ".join(f"{key}: {described(shaped[key])}" for key in sorted(shaped)):
        measured["prior_distribution"] = per_cell(np.full(layout.shape, text, object))
    for key, name in _variable_names(results).items():
        # A keyword or parameter of the user's model keeps its name.
        wanted = key not in results.coords and (layout.reference or name not in _OF_REFERENCE)
        if name in measured and wanted:
            results[key] = measured[name]
    unknown = xr.Variable((), np.nan)
    truths = [results.variables.get(n, unknown).set_dims(layout.sizes).data for n in names]
    fitted = np.array([[i in own for i in range(len(names))] for own in columns])
    truth = np.where(fitted[:, None, :], np.stack(truths, axis=-1), np.nan)
    results["truth"] = (*layout.sizes, "parameter"), truth
    results["prior_lower"], results["prior_upper"] = _prior_edges(layout)
    results["settings"] = "algorithm", _settings(layout, per_cell(versions))
    _describe(results, layout)
    add_hvplot()
    return upgrade(results)


def _dear_first_calls(cell_numbers: Array, labels: int) -> np.ndarray:
    """Over (point, variant, replicate), the first calls that cost far more than the later ones.

    Those are the cell's replicates or, if there are none, all the cells of its label.
    """
    seconds, flags = (cell_numbers[..., PER_CELL.index(n)] for n in ("cpu_seconds", "first_call"))
    dearest = np.fmax.reduce(np.where(flags == 0, seconds, np.nan), axis=2)
    of_label = np.fmax.reduce(dearest.reshape(-1, labels), axis=0)
    later = np.where(np.isnan(dearest), np.resize(of_label, dearest.shape), dearest)[..., None]
    return (flags == 1) & (seconds > np.maximum(_DEAR_FACTOR * later, later + _DEAR_SECONDS))


def _variable_names(results: xr.Dataset) -> dict[str, str]:
    """The names in `_DESCRIPTIONS`, by those that they have in these results."""
    free_name = StoredSweep(results).free_name
    return {free_name(name) if name in _RENAMED else name: name for name in _DESCRIPTIONS}


def from_file(results: xr.Dataset) -> xr.Dataset:
    """What `assemble` gives, as far as it follows from a `results.nc` of any format."""
    added = missing_variables(results)
    if added and results.attrs["format_version"] < 3:
        stored = StoredSweep(results)
        added = _origins(stored.seed, stored.reference().use, results["status"].sizes) | added
    keys = [key for key, name in _variable_names(results).items() if name in _TEXTS]
    texts = {key: results[key].astype(object) for key in keys if key in results.data_vars}
    add_hvplot()
    return upgrade(results.assign({n: v for n, v in added.items() if n not in results} | texts))


def reference_quantiles(
    layout: Layout, journal: Journal, point: str, replicate: int
) -> dict[str, Array]:
    """Those of one data set, by parameter and on the prior's scale; empty if it has none."""
    reference = journal.reference(point, replicate) if layout.reference else None
    if not (reference and reference.draws):
        return {}
    names = layout.parameters_of(layout.reference_model)
    quantiles = np.frombuffer(reference.draws, DTYPE).reshape(len(names), -1)
    return dict(zip(names, quantiles, strict=True))


def _one_draw_distances(
    layout: Layout, journal: Journal, point: str, replicate: int, model: str
) -> Array:
    """For each parameter of `model`, how far one exact draw lies from the reference."""
    by_name = reference_quantiles(layout, journal, point, replicate)
    if by_name:
        by_name = dict(zip(by_name, one_draw_distance(np.array([*by_name.values()])), strict=True))
    return np.array([by_name.get(name, np.nan) for name in layout.parameters_of(model)])


def _origins(
    seed: int, reference: str | None, sizes: Mapping[str, int] | Mapping[Hashable, int]
) -> dict[str, xr.Variable]:
    """The variables `seed` and `reference_method`, by which a bad join is detected.

    They have a value for each cell, since a join keeps only the first sweep's attributes.
    """
    seeds = np.array([f"{seed}/{replicate}" for replicate in range(sizes["replicate"])], object)
    origins = {"seed": xr.Variable("replicate", seeds)}
    if reference:
        origins["reference_method"] = xr.Variable((), np.array(reference, object))
    return {name: each.set_dims(sizes).copy() for name, each in origins.items()}


def _settings(layout: Layout, versions: xr.Variable) -> list[str]:
    """Each method as JSON, with the earliest version among its cells."""
    settings = []
    for i, method in enumerate(layout.methods.values()):
        used = set(versions.isel(algorithm=i).values.ravel()) - {""}
        settings.append(json.dumps(method | {"version": min(used, default=method["version"])}))
    return settings


def _prior_edges(layout: Layout) -> list[xr.Variable]:
    """In natural units. They lie along `algorithm` too if the fitted models' priors differ."""
    edges = np.full((len(layout.methods), len(layout.parameters()), 2), np.nan)
    for row, own, method in zip(edges, layout.columns(), layout.methods.values(), strict=True):
        for column, each in zip(
            own, layout.parameters_of(method.get("model")).values(), strict=True
        ):
            # Python's power, since the last bit of NumPy's depends on the processor.
            row[column] = [10.0**end if each["scale"] == "log" else end for end in each["range"]]
    least, most = np.nanmin(edges, axis=0), np.nanmax(edges, axis=0)
    if (least == most).all():
        return [xr.Variable("parameter", least[:, end]) for end in (0, 1)]
    return [xr.Variable(("algorithm", "parameter"), edges[..., end]) for end in (0, 1)]


def _describe(results: xr.Dataset, layout: Layout) -> None:
    parameters = layout.parameters()
    natural = ", ".join(f"{each['units']} for {name}" for name, each in parameters.items())
    names = _variable_names(results)
    for key in names.keys() & results.variables.keys() - {*layout.grid, *layout.drawn}:
        long_name, units = _DESCRIPTIONS[names[key]]
        units = natural if units == _NATURAL else units
        results.variables[key].attrs.update(long_name=long_name, units=units)
    if layout.reference:
        in_log = all(each["scale"] == "log" for each in parameters.values())
        scale = "in log10" if in_log else "on the prior's scale"
        results.variables["distance"].attrs["long_name"] = (
            f"Wasserstein-1 distance to the {StoredSweep(results).reference_label} posterior"
            f"{f' of {other}' if (other := other_reference_model(results)) else ''}, {scale}"
        )
    for axis in layout.axes.keys() & results.coords.keys():
        results.variables[axis].attrs.update(layout.axes[axis])


def _coordinates(layout: Layout) -> dict[str, object]:
    declares_all = layout.approximate_reference is not None
    from_grid = [
        label in layout.from_grid or (not declares_all and StoredMethod(**method).from_grid)
        for label, method in layout.methods.items()
    ]
    return {
        **{name: ("replicate", truths) for name, truths in layout.drawn.items()},
        **{key: each if key in layout.swept else each[0] for key, each in layout.grid.items()},
        **({"budget": ("budget", list(layout.budgets), _BUDGET)} if layout.budgets else {}),
        "algorithm": list(layout.methods),
        # Coordinates, so that they stay with any cost or ESS that is selected.
        "approximate": ("algorithm", layout.approximate),
        "from_grid": ("algorithm", from_grid),
        "replicate": np.arange(layout.replicates),
        "parameter": list(layout.parameters()),
        **{
            f"parameter_{what}": ("parameter", [p[what] for p in layout.parameters().values()])
            for what in ("symbol", "units", "scale")
        },
    }


def _attributes(layout: Layout, journal: Journal) -> dict[str, object]:
    attrs: dict[str, object] = {"name": layout.name, "spec": layout.spec}
    if layout.tracks:
        attrs |= {"tracks": layout.tracks, "warnings": "\n".join(layout.warnings)}
    if layout.models:
        simulated = () if layout.tracks else layout.parameters_of(layout.model)
        attrs |= {"models": json.dumps(layout.models), "simulated_parameters": " ".join(simulated)}
    if layout.reference_model:
        attrs["reference_model"] = layout.reference_model
    if layout.reference and layout.approximate_reference is not None:
        attrs["approximate_reference"] = int(layout.approximate_reference)
    if layout.assumed is not None:
        attrs["assumed"] = json.dumps(layout.assumed)
    attrs["format_version"] = journal.format_version()
    for name, versions in journal.versions().items():
        attrs[f"{name.replace('-', '_')}_version"] = versions
    return attrs
