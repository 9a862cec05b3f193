"""Whether a spec's numbers may stand beside those that a folder already holds."""

from collections.abc import Iterator

from vjpsweep.registry import methods as registry
from vjpsweep.sweep.storage.journal import Journal
from vjpsweep.sweep.storage.layout import Layout

_ELSEWHERE = "or choose another folder"


def conflicts(journal: Journal, wanted: Layout) -> Iterator[str]:
    """Each difference, with the way out. Only finished cells bind a folder."""
    saved = journal.layout()
    if saved is None or not (finished := journal.finished_methods()):
        return
    if saved.tracks != wanted.tracks:
        data = "other tracks, or tracks read with other options" if saved.tracks else "simulations"
        yield f"{data}; restore the file and [tracks] as they were, {_ELSEWHERE}"
    before, after = _shared(saved), _shared(wanted)
    for key in before:
        if before[key] != after[key]:
            yield f"{key} = {before[key]}, and the spec has {after[key]}; put it back, {_ELSEWHERE}"
    for label, method in wanted.methods.items():
        for old_label, old in finished:
            if old["use"] == method["use"] and old["version"] != method["version"]:
                way_out = "go back to that version"
                if registry.lookup(method["use"]).digest:
                    way_out = (
                        "its code or a value that it uses has changed, so put that back, "
                        f"register it with version={old['version']!r} if its numbers are the same"
                    )
                yield (
                    f"version {old['version']} of {old['use']}, which is now {method['version']}; "
                    f"{way_out}, {_ELSEWHERE}"
                )
            elif old_label == label and old != method:
                was, now = ({"use": m["use"], **m["settings"]} for m in (old, method))
                key = next(key for key in was | now if was.get(key) != now.get(key))
                yield (
                    f"methods.{label}.{key} = {was.get(key)!r}, and the spec has {now.get(key)!r}; "
                    f"put it back, list both values, label the new one with `use`, {_ELSEWHERE}"
                )


def _shared(layout: Layout) -> dict[str, object]:
    return {
        "seed": layout.seed,
        **{f"prior.log10_{name}": bounds for name, bounds in layout.prior.items()},
        "keep_draws": layout.keep_draws,
        "reference": layout.reference or "none",
    }
