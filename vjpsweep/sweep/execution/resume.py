"""Set a spec against what a folder already holds."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.results_folder import check_usable
from vjpsweep.registry.methods import METHODS
from vjpsweep.registry.models import MODELS
from vjpsweep.sweep.execution.conflicts import any_version, conflicts, earlier_methods, variants_of
from vjpsweep.sweep.execution.plan import WHOLE, Plan, Shard
from vjpsweep.sweep.spec.reading import Spec
from vjpsweep.sweep.spec.rounding import saved_values, with_saved_sigmas
from vjpsweep.sweep.storage import journal, store
from vjpsweep.sweep.storage.journal import Journal
from vjpsweep.sweep.storage.layout import Layout, method_key

_log = logging.getLogger("vjpsweep")


def plan_for(
    spec: Spec, folder: Path, redo: str | Iterable[str] = (), shard: Shard = WHOLE
) -> Plan:
    """What is left of `spec`, given what `folder` holds. Nothing is written.

    The plan's own spec names values and versions as the folder does. The cells of the labels in
    `redo` count as missing.
    """
    check_usable(folder, store.JOURNAL)
    redo = [redo] if isinstance(redo, str) else list(redo)
    _labels_to_redo(spec, redo)
    if not (folder / store.JOURNAL).exists():
        return Plan(spec, None, shard=shard)
    with journal.reading(folder / store.JOURNAL) as saved:
        if not (latest := saved.layout()) or not (finished := saved.finished_methods()):
            return Plan(spec, saved, shard=shard)
        points = saved.finished_points()
        spec = spec.with_saved_values(saved_values(saved, points))
        layout, labels = with_saved_sigmas(spec.layout, points), _labels_to_redo(spec, redo)
        discarded = _discarded(saved, layout, labels)
        kept = [(label, old) for label, old in finished if method_key(old) not in discarded]
        earlier = earlier_methods(
            kept, layout, [each for each in layout.methods if each not in labels]
        )
        versions = {label: olds[0]["version"] for label, olds in earlier.items() if olds}
        layout = _with_saved_versions(layout, versions)
        if conflict := next(conflicts(latest, saved.finished_layouts(), layout, earlier), None):
            raise InputError(f"{folder}: holds cells made with {conflict}")
        for name, version, doubt in _doubts(layout, versions, saved):
            _log.warning(
                f"{folder}: cannot tell whether {name} is as it was for the saved cells, since "
                f"{doubt}. If it has changed, choose another folder; if not, register it with "
                f"version={version!r}, and change that whenever its numbers do"
            )
        return Plan(replace(spec, layout=layout), saved, discarded, shard)


def _labels_to_redo(spec: Spec, names: Iterable[str]) -> list[str]:
    """The labels that `names` stand for. A table's name stands for all of its variants."""
    labels = []
    for name in names:
        variants = [label for label in spec.algorithms if label.startswith(f"{name}[")]
        if name not in spec.algorithms and not variants:
            hint = suggest(str(name), spec.algorithms)
            raise InputError(f"redo: {name!r} is not a label in the spec; {hint}")
        labels += [name] if name in spec.algorithms else variants
    for label in labels:
        use = spec.algorithms[label].name
        # A user's code may have been corrected, and then the saved references are out of date too.
        if spec.reference and spec.reference.name == use and not METHODS.is_built_in(use):
            raise InputError(
                f"redo: {label} is also the reference, which every cell is measured from; "
                "choose another folder"
            )
    return labels


def _discarded(saved: Journal, wanted: Layout, labels: list[str]) -> set[str]:
    """The keys of the saved methods whose cells go, at every grid point that the folder holds.

    They have the present settings of these labels, or earlier ones that no other label has had.
    """
    if not labels:
        return set()
    earlier, others = set[str](), set[str]()
    for layout in [*saved.layouts(), wanted]:
        for label in layout.methods:
            (earlier if label in labels else others).update(variants_of(layout, label))
    going = (earlier - others).union(*(variants_of(wanted, label) for label in labels))
    return {method_key(old) for _, old in saved.finished_methods() if any_version(old) in going}


def _with_saved_versions(layout: Layout, versions: dict[str, str]) -> Layout:
    """Keep the folder's name for a method's version, if an earlier release gave it that."""
    methods = dict(layout.methods)
    for label, version in versions.items():
        if version in METHODS.lookup(methods[label]["use"]).older_versions():
            methods[label] = methods[label] | {"version": version}
    return replace(layout, methods=methods)


def _doubts(
    layout: Layout, versions: dict[str, str], saved: Journal
) -> Iterator[tuple[str, str, str]]:
    """The name and version of each method or model that may have changed unseen, and why."""
    used = {(layout.methods[label]["use"], version) for label, version in versions.items()}
    for name, version in sorted(used):
        method = METHODS.lookup(name)
        if method.digest and (doubt := method.older_versions().get(version) or method.digest.doubt):
            yield name, version, doubt
    for name in layout.models:
        digest = MODELS.lookup(name).digest
        if digest and digest.doubt and any(name in old.models for old in saved.finished_layouts()):
            yield name, digest.text, digest.doubt
