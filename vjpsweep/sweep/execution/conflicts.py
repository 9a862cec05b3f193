"""Whether a spec's numbers may stand beside those that a folder already holds."""

import shlex
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from vjpsweep.core.defaults import DEFAULT_MODEL
from vjpsweep.core.marginal import described
from vjpsweep.registry.methods import METHODS
from vjpsweep.registry.models import MODELS
from vjpsweep.sweep.spec.identity import MethodRecord, is_corrected
from vjpsweep.sweep.spec.recording import same_tracks
from vjpsweep.sweep.storage.layout import (
    Layout,
    ModelRecord,
    method_key,
    prior_distributions,
    prior_ranges,
)

_ELSEWHERE = "or choose another folder"
_READ_ANEW = (
    "If neither has changed, this release has corrected how the file is read: "
    "run the sweep in a new folder, and quote those numbers"
)


class Conflict(NamedTuple):
    saved: str  # what the cells were made with
    wanted: str  # what the other side has
    way_out: str  # for a run
    joint: str = ", and the spec has {}"

    def __str__(self) -> str:
        return f"{self.saved}{self.joint.format(self.wanted)}; {self.way_out}"


def conflicts(
    saved: Layout,
    finished: list[Layout],
    wanted: Layout,
    earlier: Mapping[str, list[MethodRecord]],
) -> Iterator[Conflict]:
    """Each difference from a folder, given the layouts of its latest run and of its cells.

    `earlier` is as `earlier_methods` gives it.
    """
    if not all(same_tracks(old.tracks, wanted.tracks) for old in finished):
        data = "other tracks, or tracks read with other options" if saved.tracks else "simulations"
        way_out = f"restore the file and [tracks] as they were, {_ELSEWHERE}"
        if saved.tracks and wanted.tracks:
            way_out += f". {_READ_ANEW}"
        yield Conflict(data, "its own tracks" if wanted.tracks else "simulations", way_out, "")
    before, after = _shared(saved), _shared(wanted)
    for key in before:
        if before[key] != after[key]:
            yield Conflict(f"{key} = {before[key]}", str(after[key]), f"put it back, {_ELSEWHERE}")
    for layout in finished:
        for name in sorted(layout.records().keys() & wanted.records().keys()):
            yield from _of_model(name, layout.records()[name], wanted.records()[name])
    changed = {}
    for label, olds in earlier.items():
        if change := next(filter(None, (_of_method(wanted, label, old) for old in olds)), None):
            changed[label] = change
    flags = " ".join(f"--redo {shlex.quote(label)}" for label in changed)
    for change in changed.values():
        yield change._replace(
            way_out=f"{change.way_out}, {_ELSEWHERE}. To discard those cells and compute "
            f"them again, add `{flags}` (in Python, redo={list(changed)})"
        )


def earlier_methods(
    finished: list[tuple[str | None, MethodRecord]], wanted: Layout, labels: Iterable[str]
) -> dict[str, list[MethodRecord]]:
    """For each label: the methods saved under it, or with its settings under any version."""
    earlier = {}
    for label in labels:
        variants = variants_of(wanted, label)
        earlier[label] = [
            old for saved_as, old in finished if saved_as == label or any_version(old) in variants
        ]
    return earlier


def any_version(method: MethodRecord) -> str:
    """Text that names a method by its settings and model, whatever its version."""
    return method_key({**method, "version": None})


def variants_of(layout: Layout, label: str) -> set[str]:
    """`any_version` of a label at each of its budgets; nothing if the layout lacks it."""
    if label not in layout.methods:
        return set()
    place = list(layout.methods).index(label)
    return {any_version(method) for method in layout.variants()[place :: len(layout.methods)]}


def _of_method(wanted: Layout, label: str, old: MethodRecord) -> Conflict | None:
    method = wanted.methods[label]
    other_version = old["use"] == method["use"] and old["version"] != method["version"]
    corrected = METHODS.is_built_in(old["use"]) and (is_corrected(old) or is_corrected(method))
    if other_version and not corrected:
        digested = old["use"] in METHODS.names() and bool(METHODS.lookup(old["use"]).digest)
        return _of_version(old["use"], old["version"], method["version"], digested)
    if any_version(old) in {any_version(method), *variants_of(wanted, label)}:
        return None
    was, now = (
        {"use": m["use"], "model": m.get("model", DEFAULT_MODEL), **m["settings"]}
        for m in (old, method)
    )
    key = next(key for key in was | now if was.get(key, ...) != now.get(key, ...))
    return Conflict(
        f"methods.{label}.{key} = {was.get(key)!r}",
        repr(now.get(key)),
        "put it back, list both values, label the new one with `use`",
    )


def _of_model(name: str, old: ModelRecord, new: ModelRecord) -> Iterator[Conflict]:
    if old["version"] != new["version"]:
        digested = name in MODELS.names() and bool(MODELS.lookup(name).digest)
        conflict = _of_version(name, old["version"], new["version"], digested)
        yield conflict._replace(way_out=f"{conflict.way_out}, {_ELSEWHERE}")
    was, now = prior_ranges(old), prior_ranges(new)
    if list(was) != list(now):
        made_with = f"{name} with the parameters {', '.join(was)}"
        yield Conflict(made_with, ", ".join(now), f"put them back, {_ELSEWHERE}", "")
    for key in was:
        if was[key] != now.get(key):
            made_with = f"prior.{key} = {was[key]}"
            yield Conflict(made_with, str(now.get(key)), f"put it back, {_ELSEWHERE}")
    was_shaped, now_shaped = prior_distributions(old), prior_distributions(new)
    for key in was_shaped | now_shaped:
        if was_shaped.get(key) != now_shaped.get(key):
            before, after = (described(each.get(key)) for each in (was_shaped, now_shaped))
            yield Conflict(f"prior.{key} as {before}", after, f"put it back, {_ELSEWHERE}")


def _of_version(name: str, old: str, new: str, digested: bool) -> Conflict:
    way_out = "go back to that version"
    if digested:
        way_out = (
            "its code or a value that it uses has changed, so put that back, "
            f"register it with version={old!r} if its numbers are the same"
        )
    return Conflict(f"version {old} of {name}", new, way_out, ", which is now {}")


def _shared(layout: Layout) -> dict[str, object]:
    return {
        "seed": layout.seed,
        "grid.model": layout.model or DEFAULT_MODEL,
        "known": list(layout.known),
        "keep_draws": layout.keep_draws,
        "reference": layout.reference or "none",
    }
