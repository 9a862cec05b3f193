"""Read a spec from a TOML file or a dictionary, and check it as a whole."""

import json
import math
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError, suggest, within
from vjpsweep.core.files import user_path
from vjpsweep.core.marginal import Marginal, Range
from vjpsweep.core.method import Configured
from vjpsweep.core.model import Model, Streams
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.toml_file import read_toml
from vjpsweep.core.validation import table_with, validated
from vjpsweep.registry.known_values import can_be_known
from vjpsweep.registry.method_call import MethodCall
from vjpsweep.registry.models import lookup_model, refresh_model
from vjpsweep.sweep.spec import identity
from vjpsweep.sweep.spec.algorithms import (
    Algorithms,
    assumed_values,
    at_budget,
    check_known_values,
    with_known_values,
)
from vjpsweep.sweep.spec.grid import axes_of, check_lengths, filled_grid, grid_model
from vjpsweep.sweep.spec.recording import Recording, read_recording
from vjpsweep.sweep.spec.rounding import SavedValues, merged_document
from vjpsweep.sweep.spec.schema import Document, as_toml_types, distinct
from vjpsweep.sweep.storage.layout import Layout

Source = str | os.PathLike[str] | Mapping[str, object]


@dataclass(frozen=True, eq=False)
class Spec:
    layout: Layout
    algorithms: dict[str, Configured]  # by label, at a budget of 1
    variants: list[Configured]  # each of those at each budget, as in `Layout.variants`
    model: Model  # the grid's
    observe: Callable[[Streams, Mapping[str, float]], Observations]  # its data sets, for workers
    priors: dict[str, UniformPrior]  # of the fits, by model
    reference: Configured | None  # the method that distances are measured from
    true_settings: list[str]  # those of the reference that take each data set's true values
    recording: Recording | None
    written: Document  # before any of its values were merged
    beside: Path  # the folder that its paths start from

    def with_saved_values(self, saved: SavedValues) -> "Spec":
        """This spec, with a folder's values in place of those that differ only by rounding."""
        if merged_document(self.written, saved) == merged_document(self.written, SavedValues()):
            return self
        return _spec(self.written, self.beside, saved)

    def reference_at(self, point: Mapping[str, float]) -> Configured:
        """The reference of the data sets at one point."""
        assert self.reference
        truths = {key: point[key] for key in self.true_settings}
        return with_known_values(self.reference, truths) if truths else self.reference

    def with_known_values(self, method: Configured, truths: Mapping[str, float]) -> Configured:
        """`method`, given those of a data set's true values that the spec names as known."""
        known = {key: truths[key] for key in self.layout.known}
        if not known:
            return method
        if not (method.from_user and isinstance(method.call, MethodCall)):
            return with_known_values(method, {**method.known, **known})
        # A user's code goes to the workers once, so every cell must share one call.
        keywords = can_be_known(lookup_model(method.model))
        known = {key: value for key, value in known.items() if key in keywords}
        return replace(method, call=partial(method.call.given, known), known=known)


def read_spec(source: Source) -> Spec:
    """A checked spec. An error's message starts with the file's name."""
    if isinstance(source, Mapping):
        with within("spec"):
            return checked_spec(source)
    with within(os.fspath(source)):
        file = user_path(source)
        return checked_spec({"name": file.stem, **read_toml(file)}, file.parent)


def checked_spec(content: Mapping[str, object], beside: Path = Path()) -> Spec:
    """`read_spec` of a dictionary. An error's `place` is the key at fault."""
    content = {"name": "sweep", **as_toml_types(content)}
    grid, hints = content.get("grid"), {}
    if content.keys() - Document.model_fields.keys():
        axes = axes_of(grid_model(grid if isinstance(grid, dict) else {}))
        hints = dict.fromkeys([*axes, "method", "model"], "move it under [grid]")
    document = validated(Document, content, hints=hints)
    grid = filled_grid(document.grid, simulated=document.tracks is None)
    return _spec(document.model_copy(update={"grid": grid}), beside, SavedValues())


def _spec(written: Document, beside: Path, saved: SavedValues) -> Spec:
    document = merged_document(written, saved)
    entries, model = document.grid, grid_model(document.grid)
    drawn = [name for name in model.parameters if entries.get(name) == "prior"]
    grid = {k: distinct(v, f"grid.{k}") for k, v in entries.items() if k not in (*drawn, "model")}
    known = _known_keys(document, model)

    named = Algorithms(document.methods, model.name)
    algorithms = named.labelled(grid.pop("method"))
    budgets = [] if document.budget is None else distinct(document.budget, "budget")
    if budgets and "budget" in model.keywords:
        raise InputError(
            f"budget: is also a keyword of {model.name}, and the results can have only one axis "
            "of that name; rename the keyword, or list values of each method's own setting"
        )
    _check_size(document, math.prod(map(len, [*grid.values(), algorithms, budgets or [1]])))
    variants = [
        at_budget(*each, budget) for budget in budgets or [1] for each in algorithms.items()
    ]
    fitting, reference, true_settings = dict(algorithms), None, list[str]()
    if document.reference is not None:
        reference, true_settings = named.reference(document.reference)
        fitting[""] = reference  # no label is empty

    names = dict.fromkeys([model.name, *(method.model for method in fitting.values())])
    models = [refresh_model(name) for name in names]
    priors = priors_of(models, document.prior)
    fitted_priors = {name: inferred_part(prior, known) for name, prior in priors.items()}

    for label, method in fitting.items():
        if isinstance(method.call, MethodCall):
            with within(f"method {label or document.reference!r}"):
                method.call.check_prior(fitted_priors[method.model])

    recording, assumed = None, {}
    if document.tracks is None:
        check_lengths(grid)
        if model.check_grid:
            largest = priors[model.name].values_at(priors[model.name].upper)
            model.check_grid({name: [largest[name]] for name in drawn} | grid)
        for label, method in fitting.items():
            assumed[label] = assumed_values(
                method, model, known if label else known + true_settings
            )
    else:
        fitted = [lookup_model(method.model) for method in fitting.values()]
        recording = read_recording(document.tracks, grid["dt"], beside, fitted)
        true_settings = []

    layout = Layout(
        name=document.name,
        spec=_as_json(document, priors, recording),
        seed=document.seed,
        replicates=document.replicates,
        keep_draws=document.keep_draws,
        grid=grid,
        swept=[key for key in grid if isinstance(entries[key], list)],
        drawn=identity.drawn_truths(drawn, priors[model.name], document.seed, document.replicates),
        prior={},
        methods={label: identity.method_record(method) for label, method in algorithms.items()},
        budgets=budgets,
        scaled_settings=[identity.method_record(each)["settings"] for each in variants if budgets],
        approximate=[method.approximate for method in algorithms.values()],
        from_grid=[label for label, method in algorithms.items() if method.from_grid],
        reference=None,
        approximate_reference=bool(reference and reference.approximate),
        tracks=recording.digest if recording else None,
        warnings=recording.warnings if recording else [],
        known=known,
        assumed=assumed,
    )
    layout = identity.with_models(layout, models, priors, axes_of(model))
    if reference:
        layout = identity.with_reference(layout, str(document.reference), reference)
    spec = Spec(
        layout,
        algorithms,
        variants,
        model,
        model.observations,
        fitted_priors,
        reference,
        true_settings,
        recording,
        written,
        beside,
    )
    if reference:
        _check_reference(spec, reference)
    if known:
        points = list(layout.points())
        truths = {key: layout.drawn.get(key) or {p[key] for p in points} for key in known}
        for method in fitting.values():
            check_known_values(method, truths)
    return spec


def _known_keys(document: Document, model: Model) -> list[str]:
    """The entries of the grid that the spec names as known, in sorted order."""
    keys = sorted(set(document.known or ()))
    if keys and document.tracks is not None:
        raise InputError("real tracks have no true values", place="known", hint="leave it out")
    for key in keys:
        if key not in can_be_known(model):
            hint = suggest(key, can_be_known(model))
            raise InputError(f"{key!r} is not a keyword of {model.name}", place="known", hint=hint)
    return keys


def _as_json(
    document: Document, priors: Mapping[str, UniformPrior], recording: Recording | None
) -> str:
    """The spec with its defaults filled in, as text that is itself a spec in any folder."""
    content = document.model_dump(exclude_none=True)
    content["prior"] = agreed_ranges(priors)
    if recording:
        content["tracks"]["file"] = str(recording.file)
    # JSON has no infinity, and a spec takes "inf" in its place.
    finite = json.loads(json.dumps(content, default=str), parse_constant=lambda c: repr(float(c)))
    return json.dumps(finite)


def _check_reference(spec: Spec, reference: Configured) -> None:
    name = spec.written.reference
    fitted = {each for method in spec.variants for each in spec.priors[method.model].names}
    if not fitted & set(spec.priors[reference.model].names):
        raise InputError(
            f"reference: {name} fits {reference.model}, which shares no parameter "
            "with the models that the methods fit; choose another, or leave it out"
        )
    for key in spec.true_settings:
        for value in spec.layout.grid[key]:
            try:
                with_known_values(reference, {key: value})
            except InputError as error:
                problem = f"{value:g} does not suit the {name} reference"
                hint = f"{error.hint}, or else leave out `reference`"
                raise InputError(problem, place=f"grid.{key}", hint=hint) from None


def _check_size(document: Document, cells_per_replicate: int) -> None:
    cells = cells_per_replicate * document.replicates
    if cells > limits.CELLS:
        raise InputError(
            f"with replicates it has {cells:,} cells, over {limits.CELLS:,}",
            place="grid",
            hint="split the sweep",
        )
    if cells * document.keep_draws > limits.KEPT_DRAWS:
        raise InputError(
            f"keep_draws: {document.keep_draws:,} for each of {cells:,} cells is too many; "
            f"use at most {limits.KEPT_DRAWS // cells:,}"
        )


_RANGE = list[float], None, "a range; use two numbers, [low, high], or a table with `distribution`"


def priors_of(models: list[Model], table: Mapping[str, object]) -> dict[str, UniformPrior]:
    """By model. A range applies to every model that has its key, and the rest keep their own."""
    keys = {key: _RANGE for model in models for key in model.prior_keys()}
    # A table names a distribution, and is checked as that is made.
    ranges = {k: v for k, v in table.items() if not (k in keys and isinstance(v, dict))}
    validated(table_with(keys), ranges, "prior")
    for model in models:
        for name, parameter in model.parameters.items():
            if (name if parameter.scale == "log" else f"log10_{name}") in keys:
                raise InputError(
                    f"{name} is on a {parameter.scale} scale in {model.name} and not in another "
                    "model here, so they cannot be compared; give both one scale, or rename one"
                )
    return {model.name: model.prior(table) for model in models}


def agreed_ranges(priors: Mapping[str, UniformPrior]) -> dict[str, object]:
    """The ranges that could be written in [prior] and change nothing."""
    pairs = [pair for prior in priors.values() for pair in prior.ranges.items()]
    return {
        key: _written(edges)
        for key, edges in pairs
        if all(e == edges for k, e in pairs if k == key)
    }


def _written(edges: Range) -> object:
    """A distribution with no name is the model's own, which a plain range keeps."""
    if isinstance(edges, Marginal) and "distribution" in edges.record:
        return edges.record | {"range": list(edges)}
    return list(edges)


def inferred_part(prior: UniformPrior, known: Collection[str]) -> UniformPrior:
    """The prior of the parameters that are not known."""
    pairs = zip(prior.names, prior.ranges.items(), strict=True)
    ranges = dict(entry for name, entry in pairs if name not in known)
    if not ranges:
        raise InputError("names every parameter", place="known", hint="leave at least one to infer")
    return prior if len(ranges) == len(prior.names) else UniformPrior(**ranges)
