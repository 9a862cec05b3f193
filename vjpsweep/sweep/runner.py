"""Run a sweep: spec, plan, cluster, journal, results."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import xarray as xr

from vjpsweep.cluster.destination import Destination
from vjpsweep.cluster.jobs import Failure
from vjpsweep.core.files import user_path
from vjpsweep.core.results_folder import claimed
from vjpsweep.core.signals import interrupt_postponed, interruptible
from vjpsweep.sweep.execution.plan import Plan, Shard
from vjpsweep.sweep.execution.resume import plan_for
from vjpsweep.sweep.spec.reading import Source, read_spec
from vjpsweep.sweep.storage import journal, store
from vjpsweep.sweep.storage.outcome import Outcome
from vjpsweep.sweep.storage.results import assemble

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

    from vjpsweep.cluster.dispatch import Dispatcher

log = logging.getLogger("vjpsweep")


@dataclass
class Tally:
    """How far a run has come."""

    asked: int  # cells in the spec, or in its shard
    cells: int  # of those, to compute
    references: int  # to compute
    cells_done: int = 0
    references_done: int = 0
    share: float = 0.0  # of the CPU time that the work was expected to take


def run(
    spec: Source,
    out: str | os.PathLike[str] | None = None,
    client: "Client | Cluster | str | None" = None,
    *,
    workers: int | None = None,
    cluster: "str | os.PathLike[str] | Cluster | None" = None,
    progress: Callable[[int, int], None] | None = None,
    redo: str | Iterable[str] = (),
    shard: tuple[int, int] | None = None,
) -> xr.Dataset:
    """Run, resume or extend a sweep.

    A cell that raises is marked "failed" in the results, and the rest go on.

    Args:
        spec: A TOML file, or a dictionary of the same shape.
        out: A folder in which each cell is saved as it ends. Cells that it already holds are not
            computed again. Without it nothing is kept.
        client: A Dask client, a cluster or a scheduler's address, which is left running.
        workers: Processes in the local cluster that is started and stopped when there is no
            `client` or `cluster`. By default there is one for each CPU.
        cluster: A file that describes a cluster to start.
        progress: Called with the number of cells done, and the number to do. References count
            as cells. By default a notebook shows a progress bar, and a script shows nothing.
        redo: Labels whose saved cells are to be discarded and computed again, under the present
            version and settings. Leave it out to resume, unless an interrupted run says that
            nothing was discarded.
        shard: `(2, 8)` computes only the second of eight disjoint shares, and leaves the other
            cells "pending". Give each share its own folder, and join them with `merge`.

    Returns:
        The results, over the grid's lists, `algorithm`, `replicate` and `parameter`.

    Raises:
        InputError: If the spec will not do, or conflicts with what `out` holds.
        OSError: If the cluster or the disk fails. The cells in `out` are kept.
        KeyboardInterrupt: At SIGTERM and SIGHUP too, unless the program handles or ignores them.
    """
    show = default_progress() if progress is None else progress

    def report(tally: Tally) -> None:
        show(tally.references_done + tally.cells_done, tally.references + tally.cells)

    return run_at(
        Destination.checked(client, workers, cluster), spec, out, report, redo, shard=shard
    )


def run_at(
    destination: Destination,
    spec: Source,
    out: str | os.PathLike[str] | None,
    report: Callable[[Tally], None],
    redo: str | Iterable[str] = (),
    on_workers: Callable[[int], None] = lambda count: None,
    shard: tuple[int, int] | None = None,
) -> xr.Dataset:
    """`run`, with a fuller report of its progress."""
    share, sweep = Shard.checked(shard), read_spec(spec)
    with interruptible(), ExitStack() as stack:
        folder = user_path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        stack.enter_context(claimed(folder, store.JOURNAL))
        plan = plan_for(sweep, folder, redo, share)
        try:
            if plan.count:
                # Dask is slow to import, and a finished sweep does not need it.
                from vjpsweep.cluster.dispatch import dispatching

                code, limit = plan.users_code(), plan.spec.written.time_limit
                running = dispatching(destination, plan.threads, on_workers, code, limit)
                dispatcher = stack.enter_context(running)
            saved = stack.enter_context(journal.opened(folder / store.JOURNAL))
        except BaseException:
            if plan.discarded:
                log.warning("Nothing was discarded, so ask for the redo again.")
            raise
        with interrupt_postponed():
            saved.begin(plan.spec.layout, plan.discarded)

        def finish() -> xr.Dataset:
            results = assemble(plan.spec.layout, saved)
            if out is not None:
                store.export(folder, results)
            return results

        try:
            if plan.count:
                _compute(plan, saved, dispatcher, report)
        except BaseException:
            with suppress(Exception):  # the journal has it all, so re-raise the original error
                finish()
            raise
        return finish()


def _compute(
    plan: Plan, saved: journal.Journal, dispatcher: "Dispatcher", report: Callable[[Tally], None]
) -> None:
    missing = plan.references(saved)
    tally = Tally(plan.asked, plan.count, len(missing))
    expected, backlog = plan.expected_seconds(missing), plan.backlog(saved, missing)
    report(tally)
    for finished in dispatcher.run(backlog):
        saved.save((job.key, _outcome(result)) for job, result in finished)
        references = [job.key for job, _ in finished if job.group == journal.REFERENCE]
        for key in references:
            backlog.add(*plan.cells_after(key, saved))
        tally.references_done += len(references)
        tally.cells_done += len(finished) - len(references)
        tally.share += sum(job.seconds for job, _ in finished) / expected
        report(tally)


def _outcome(result: Outcome | Failure) -> Outcome:
    return Outcome("failed", result.message) if isinstance(result, Failure) else result


_UPDATE_SECONDS = 0.5


def default_progress() -> Callable[[int, int], None]:
    """A function of the cells done and to do. It draws a bar in a notebook, and else nothing."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return _Bar() if hasattr(shell, "kernel") else lambda done, total: None


class _Bar:
    def __init__(self) -> None:
        self._handle: Any = None
        self._shown = 0.0

    def __call__(self, done: int, total: int) -> None:
        text = f"{done:,}/{total:,} cells"
        html = f'<progress value="{done}" max="{total}"></progress> {text}'
        content = {"text/plain": text, "text/html": html}
        if self._handle is None:
            display = import_module("IPython.display").display  # the notebook has it
            self._handle = display(content, raw=True, display_id=True)
        elif done == total or time.monotonic() - self._shown > _UPDATE_SECONDS:
            self._handle.update(content, raw=True)
            self._shown = time.monotonic()
