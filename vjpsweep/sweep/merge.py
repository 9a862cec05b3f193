"""Join the folders of one sweep, from their journals alone."""

import json
import logging
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from vjpsweep.core.errors import InputError
from vjpsweep.core.files import replacing, user_path
from vjpsweep.core.results_folder import claimed
from vjpsweep.core.signals import interruptible
from vjpsweep.sweep.execution.conflicts import any_version, conflicts, earlier_methods
from vjpsweep.sweep.spec.identity import MethodRecord, is_corrected
from vjpsweep.sweep.storage import journal, store
from vjpsweep.sweep.storage.journal import REFERENCE, Journal, Row
from vjpsweep.sweep.storage.layout import Layout
from vjpsweep.sweep.storage.salvage import Salvage

_log = logging.getLogger("vjpsweep")


class _Source(NamedTuple):
    folder: Path
    layouts: list[Layout]  # of the runs that saved numbers, and then of the latest run
    finished: list[tuple[str | None, MethodRecord]]  # as `Journal.finished_methods` gives
    versions: str  # of the code in the latest run


def merge(
    folders: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], out: str | os.PathLike[str]
) -> xr.Dataset:
    """Join the folders of one sweep, such as its shards, into one that resumes and extends.

    With one folder it makes a safe copy, even during a run. From a damaged journal it saves the
    cells that are sound, and warns of the rest. It needs no plugin and no track file.

    Args:
        folders: Folders that `run` wrote or is writing. They are never changed. If several have
            a cell, the first that has numbers for it is used.
        out: A new or empty folder.

    Returns:
        The results of the largest of the folders' specs. Cells outside it stay saved.

    Raises:
        InputError: If the folders are not of one sweep, by the rules of resuming. Nothing is
            written then.
    """
    given = [folders] if isinstance(folders, str | os.PathLike) else folders
    paths, out = [user_path(folder) for folder in given], user_path(out)
    _check_folders(paths, out)
    with interruptible(), claimed(out, store.JOURNAL):
        if (out / store.JOURNAL).exists():
            raise InputError(f"{out}: already holds a sweep; choose a new or empty folder")
        with replacing(out / store.JOURNAL) as partial, journal.created(partial) as merged:
            _join(paths, merged)
        results = store.load(out)
        store.export(out, results)
    return results


def _check_folders(folders: list[Path], out: Path) -> None:
    if not folders:
        raise InputError("folders: there are none; give at least one")
    for folder in folders:
        if not os.path.isfile(folder / store.JOURNAL):
            hint = "give a folder that `vjpsweep run` wrote"
            raise InputError(f"{folder}: there is no {store.JOURNAL} there; {hint}")
        if out.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{out}: would change {folder}; choose a new folder outside it")


def _join(folders: list[Path], merged: Journal) -> None:
    distinct: dict[str, _Source] = {}  # shards are alike, so there are few to compare
    for folder in folders:
        with journal.unchanged(folder / store.JOURNAL) as saved:
            source = _copy(folder, saved, merged)
        key = json.dumps([[vars(layout) for layout in source.layouts], source.finished])
        if key not in distinct:
            for other in distinct.values():
                _check_one_sweep(other, source)
            distinct[key] = source
    largest = max(distinct.values(), key=lambda source: math.prod(source.layouts[-1].shape))
    layout = _with_corrections(largest.layouts[-1], merged)
    merged.add_run(layout.to_json(), largest.versions)
    if len(folders) > 1 and (outside := _count_outside(layout, merged)):
        _log.warning(
            f"The results are those of the spec of {largest.folder}. Another {outside:,} cells are "
            "saved; to see them, run a spec that lists them in the merged folder"
        )


def _copy(folder: Path, saved: Journal, merged: Journal) -> _Source:
    """Add a folder's runs, methods, labels and sound cells to `merged`."""
    runs, keys, labels = saved.runs(), saved.method_keys(), saved.labels()
    try:
        layouts = {run: Layout(**json.loads(text)) for run, (text, _) in runs.items()}
        methods = {number: json.loads(key) for number, key in keys.items()}
        latest = max(runs)
    except (TypeError, ValueError):
        raise InputError(f"{folder}: its journal has no spec to read; leave it out") from None
    run_ids = {run: merged.add_run(*row) for run, row in runs.items()}
    method_ids = {number: merged.add_method(key, labels[number]) for number, key in keys.items()}
    method_ids[REFERENCE] = REFERENCE
    salvage = Salvage(saved, layouts, {number: m.get("model") for number, m in methods.items()})
    finished_runs, finished_methods = set[int](), set[int]()

    def renumbered() -> Iterator[Row]:
        for row in salvage:
            number, run, point, method, replicate, status = row[:6]
            if status != "failed":
                finished_runs.add(run)
                finished_methods.add(method)
            yield number, run_ids[run], point, method_ids[method], replicate, status, *row[6:]

    merged.add_rows(renumbered())
    if saved.runs() != runs:  # it may have discarded cells
        raise OSError(f"{folder}: a run began there during the merge; merge again")
    if salvage.damaged:
        _log.warning(
            f"{folder}: its journal is damaged, and at least {salvage.lost:,} cells could not be "
            "saved; run the spec in the merged folder to compute all that is missing"
        )
    finished: list[tuple[str | None, MethodRecord]] = [
        (label, methods[number])
        for number in sorted(finished_methods - {REFERENCE})
        for label in labels[number] or [""]  # no label is empty
    ]
    used = [layouts[run] for run in sorted(finished_runs | {latest})]
    return _Source(folder, used, finished, runs[latest][1])


def _check_one_sweep(*pair: _Source) -> None:
    """Refuse two folders unless the spec of each could be run in the other."""
    for one, other in permutations(pair):
        for wanted in reversed(other.layouts):
            labels = wanted.methods if wanted is other.layouts[-1] else ()
            earlier = earlier_methods(one.finished, wanted, labels)
            for conflict in conflicts(one.layouts[-1], one.layouts, wanted, earlier):
                raise InputError(
                    f"{one.folder}: holds cells made with {conflict.saved}, and {other.folder} "
                    f"has {conflict.wanted}; merge only the folders of one sweep"
                )


def _with_corrections(layout: Layout, merged: Journal) -> Layout:
    """`layout` with the newest version of each corrected method, whose cells replace older ones."""
    methods = {number: json.loads(key) for number, key in merged.method_keys().items()}
    newest = dict(layout.methods)
    for old_id, old in methods.items():
        for new_id, new in methods.items() if is_corrected(old) else ():
            if any_version(old) == any_version(new) and _is_newer(new, old):
                merged.supersede(old_id, new_id)
    for label in [label for label, method in newest.items() if is_corrected(method)]:
        for new in methods.values():
            if any_version(newest[label]) == any_version(new) and _is_newer(new, newest[label]):
                newest[label] = newest[label] | {"version": new["version"]}
    return replace(layout, methods=newest)


def _is_newer(new: MethodRecord, old: MethodRecord) -> bool:
    """Built-in versions count up."""
    return bool((len(new["version"]), new["version"]) > (len(old["version"]), old["version"]))


def _count_outside(layout: Layout, merged: Journal) -> int:
    points, methods = set(layout.point_keys()), set[int]().union(*merged.versions_of(layout))
    return sum(
        not (point in points and method in methods and replicate < layout.replicates)
        for (point, method, replicate), outcome in merged.cells(with_draws=False)
        if outcome.status != "failed"
    )
