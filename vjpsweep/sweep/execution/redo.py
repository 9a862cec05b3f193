"""Which saved cells belong to a label, and which of them `--redo` discards."""

from collections.abc import Iterable, Mapping
from typing import Any

from vjpsweep.core.errors import InputError, suggest
from vjpsweep.registry.methods import METHODS
from vjpsweep.sweep.spec.reading import Spec
from vjpsweep.sweep.storage.journal import Journal
from vjpsweep.sweep.storage.layout import Layout, method_key


def labels_to_redo(spec: Spec, names: Iterable[str]) -> list[str]:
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
        if spec.reference and spec.reference.name == use and not METHODS.is_built_in(use):
            raise InputError(
                f"redo: {label} is also the reference, which every cell is measured from; "
                "choose another folder"
            )
    return labels


def any_version(method: Mapping[str, Any]) -> str:
    """Text that names a method by its settings and model, whatever its version."""
    return method_key({**method, "version": None})


def variants_of(layout: Layout, label: str) -> set[str]:
    """`any_version` of a label at each of its budgets; nothing if the layout lacks it."""
    if label not in layout.methods:
        return set()
    place = list(layout.methods).index(label)
    return {any_version(method) for method in layout.variants()[place :: len(layout.methods)]}


def saved_methods(
    layout: Layout, label: str, finished: Iterable[tuple[str | None, dict[str, Any]]]
) -> list[dict[str, Any]]:
    """Those with cells that were saved under this label, or with its settings under any version."""
    variants = variants_of(layout, label)
    return [old for own, old in finished if own == label or any_version(old) in variants]


def discarded(journal: Journal, wanted: Layout, labels: list[str]) -> set[str]:
    """The keys of the saved methods whose cells go, at every grid point that the folder holds.

    They have the present settings of these labels, or earlier ones that no other label has had.
    """
    if not labels:
        return set()
    layouts = [*journal.layouts(), wanted]
    earlier, others = set[str](), set[str]()
    for layout in layouts:
        for label in layout.methods:
            (earlier if label in labels else others).update(variants_of(layout, label))
    going = (earlier - others).union(*(variants_of(wanted, label) for label in labels))
    return {method_key(old) for _, old in journal.finished_methods() if any_version(old) in going}
