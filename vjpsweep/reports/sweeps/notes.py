"""What a reader must know about these results in particular. General caveats are in the manual."""

import json
from collections import defaultdict

import xarray as xr

from vjpsweep.core.errors import DOUBTFUL_REFERENCE
from vjpsweep.reports.sweeps.cost_notes import cost_cautions
from vjpsweep.reports.value_formats import ESS_MARKS, some, tally
from vjpsweep.sweep.summary import metadata
from vjpsweep.sweep.summary.costs import CPU
from vjpsweep.sweep.summary.labels import number, setting_text, symbol
from vjpsweep.sweep.summary.statistics import all_drawn, status_counts, summarise

REAL_TRACKS = (
    "These are real tracks, which may not follow the model: `vjpsweep fit` checks that. "
    "An estimate that moves with the frame interval is not a property of the cells."
)
_LEAST_P = 0.001  # low, since each grid point and parameter has a test


def notes(results: xr.Dataset) -> list[str]:
    """All that goes with a table or a plot of `results`, which are `standardised`."""
    return marks_explained(results) + cautions(results)


def cells_by_status(results: xr.Dataset) -> str:
    """Such as "Cells: 10 ok, 2 failed." One that a reference has measured may be far from ok."""
    names = {"ok": "measured"} if "distance" in results else {}
    return f"Cells: {tally({names.get(s, s): n for s, n in status_counts(results).items()})}."


def marks_explained(results: xr.Dataset) -> list[str]:
    """The meaning of each mark on an ESS."""
    return [mark.note for flag, mark in ESS_MARKS.items() if results[flag].values.any()]


def cautions(results: xr.Dataset, cost: str | None = CPU) -> list[str]:
    """What could mislead in a comparison of `results`, which are `standardised`, by any `cost`."""
    truth, lower, upper = (results.variables[n] for n in ("truth", "prior_lower", "prior_upper"))
    outside = ((truth < lower) | (truth > upper)).transpose("parameter", ...).values
    return [
        *assumptions(results),
        *(_of_reference(results) if "distance" in results else []),
        *_of_models(results),
        *(
            f"{count:,} {'cell is' if count == 1 else 'cells are'} from the older version "
            f"{version} of {name}, which {fault}."
            for (name, version, fault), count in metadata.outdated_cells(results).items()
        ),
        *(cost_cautions(results, cost) if cost else []),
        *([REAL_TRACKS] if "tracks" in results.attrs else []),
        *(
            f"The true {symbol(results, name)} of some cells is outside the prior, "
            "where no posterior reaches."
            for name, cells in zip(results["parameter"].values, outside, strict=True)
            if cells.any()
        ),
    ]


def calibration(results: xr.Dataset) -> list[str]:
    """The outcome of the test of ranks, if the truths were drawn from the prior."""
    if not all_drawn(results) or results.sizes["replicate"] < 2:
        return []
    wrong = summarise(results)["uniformity_p"] < _LEAST_P
    anywhere = wrong.any([dim for dim in wrong.dims if dim != "algorithm"])
    names = some([str(label) for label in results["algorithm"].values[anywhere.values]])
    return [
        f"The ranks of the truth show a wrong posterior for {names or 'no method'}, at "
        f"p < {_LEAST_P}; `show --cells` has the tests and the coverage."
    ]


def assumptions(results: xr.Dataset) -> list[str]:
    """A sentence for each set of fits that takes some keywords at values that are not the truth."""
    groups = defaultdict(list)
    for assumed, fits in metadata.wrong_assumptions(results).items():
        groups[tuple(fits.items())].append(assumed)
    said = []
    for group, wrong in groups.items():
        names = [label or "the reference" for label, _ in group]
        can_be_told = [label or "the reference" for label, can in group if can]
        is_all = len(names) > 1 and len(names) == results.sizes["algorithm"] + (
            "distance" in results
        )
        values = some([setting_text(results[key], number(value)) for key, value in wrong])
        known = f"known = {json.dumps([key for key, _ in wrong], ensure_ascii=False)}"
        if can_be_told == names:
            remedy = f"may bias them; put {known} at the top of the spec"
        else:
            remedy = "test robustness"
            remedy += f"; {known} suits only {some(can_be_told)}" if can_be_told else ""
        who = "All fits" if is_all else f"Fits by {some(names)}"
        said.append(f"{who} assume {values}, so other true values {remedy}.")
    return said


def _of_reference(results: xr.Dataset) -> list[str]:
    said, name = [], results.attrs.get("reference", "reference")
    simulated = metadata.StoredSweep(results).model
    if other := metadata.other_reference_model(results):
        said.append(
            f"The reference fits {other}, but the data are from {simulated}."
            " It is not their posterior, so it can rank a wrong model above the right one."
        )
    if metadata.approximate_reference(results):
        said.append(f"The reference, {name}, is itself approximate.")
    timed = results.get(metadata.StoredSweep(results).free_name("wall_seconds"))
    is_measured = results["distance"].notnull().any("parameter")
    if (
        timed is not None
        and 0 < (old := int((is_measured & timed.isnull()).sum())) < is_measured.sum()
    ):
        said.append(
            f"An earlier release measured the accuracy of {old:,} of the cells. It overrates a "
            "blurred posterior where there are peaks far apart."
        )
    if count := _saying(results, DOUBTFUL_REFERENCE):
        said.append(f"The reference is doubtful for {count:,} of the cells.")
    return said


def _saying(results: xr.Dataset, words: str) -> int:
    return sum(words in message for message in results["message"].values.ravel())


def _of_models(results: xr.Dataset) -> list[str]:
    said, stored = [], metadata.StoredSweep(results)
    methods, simulated = stored.methods(), stored.model
    if names := [label for label, method in methods.items() if method.one_turn]:
        said.append(f"The likelihood of {some(names)} is approximate: one turn per frame.")
    models = zip(methods, metadata.of_methods(results, "fitted_model"), strict=True)
    if fitted := some([f"{label} fits {model}" for label, model in models if model != simulated]):
        source = "grid's" if "tracks" in results.attrs else "simulated"
        said.append(
            f"The {source} model is {simulated}, but {fitted}. Parameters are matched by "
            "name, and a method is judged only on those that it fits, under its model's prior."
        )
    return said
