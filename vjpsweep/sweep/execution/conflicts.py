"""Whether a spec's numbers may stand beside those that a folder already holds."""

from collections.abc import Iterator

from vjpsweep.core.model import DEFAULT_MODEL
from vjpsweep.registry.methods import METHODS
from vjpsweep.registry.models import MODELS
from vjpsweep.sweep.spec.recording import same_tracks
from vjpsweep.sweep.storage.journal import Journal
from vjpsweep.sweep.storage.layout import Layout, ModelRecord, prior_ranges

_ELSEWHERE = "or choose another folder"


def conflicts(journal: Journal, wanted: Layout) -> Iterator[str]:
    """Each difference, with the way out. Only finished cells bind a folder."""
    saved = journal.layout()
    if saved is None or not (finished := journal.finished_methods()):
        return
    if not all(same_tracks(old.tracks, wanted.tracks) for old in journal.finished_layouts()):
        data = "other tracks, or tracks read with other options" if saved.tracks else "simulations"
        yield f"{data}; restore the file and [tracks] as they were, {_ELSEWHERE}"
    before, after = _shared(saved), _shared(wanted)
    for key in before:
        if before[key] != after[key]:
            yield f"{key} = {before[key]}, and the spec has {after[key]}; put it back, {_ELSEWHERE}"
    for layout in journal.finished_layouts():
        for name in sorted(layout.records().keys() & wanted.records().keys()):
            yield from _of_model(name, layout.records()[name], wanted.records()[name])
    for label, method in wanted.methods.items():
        for old_label, old in finished:
            if old["use"] == method["use"] and old["version"] != method["version"]:
                way_out = _way_back(old["version"], bool(METHODS.lookup(old["use"]).digest))
                yield (
                    f"version {old['version']} of {old['use']}, which is now {method['version']}; "
                    f"{way_out}"
                )
            elif old_label == label and old != method:
                was, now = (
                    {"use": m["use"], "model": m.get("model", DEFAULT_MODEL), **m["settings"]}
                    for m in (old, method)
                )
                key = next(key for key in was | now if was.get(key) != now.get(key))
                yield (
                    f"methods.{label}.{key} = {was.get(key)!r}, and the spec has {now.get(key)!r}; "
                    f"put it back, list both values, label the new one with `use`, {_ELSEWHERE}"
                )


def _of_model(name: str, old: ModelRecord, new: ModelRecord) -> Iterator[str]:
    if old["version"] != new["version"]:
        way_out = _way_back(old["version"], digested=bool(MODELS.lookup(name).digest))
        yield f"version {old['version']} of {name}, which is now {new['version']}; {way_out}"
    was, now = prior_ranges(old), prior_ranges(new)
    if list(was) != list(now):
        yield f"{name} with the parameters {', '.join(was)}; put them back, {_ELSEWHERE}"
    for key in was:
        if was[key] != now.get(key):
            yield (
                f"prior.{key} = {was[key]}, and the spec has {now.get(key)}; "
                f"put it back, {_ELSEWHERE}"
            )


def _way_back(version: str, digested: bool) -> str:
    if not digested:
        return f"go back to that version, {_ELSEWHERE}"
    return (
        "its code or a value that it uses has changed, so put that back, "
        f"register it with version={version!r} if its numbers are the same, {_ELSEWHERE}"
    )


def _shared(layout: Layout) -> dict[str, object]:
    return {
        "seed": layout.seed,
        "grid.model": layout.model or DEFAULT_MODEL,
        "keep_draws": layout.keep_draws,
        "reference": layout.reference or "none",
    }
