"""Run a sweep: spec, plan, cluster, journal, results."""

import os
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from numbers import Integral
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import xarray as xr

from vjpsweep.errors import InputError
from vjpsweep.files import user_path
from vjpsweep.signals import interruptible
from vjpsweep.sweep import journal, store
from vjpsweep.sweep.jobs import Backlog
from vjpsweep.sweep.plan import Plan
from vjpsweep.sweep.results import assemble
from vjpsweep.sweep.resume import plan_for
from vjpsweep.sweep.spec import Source, read_spec

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

    from vjpsweep.sweep.cluster.connect import Connection

Progress = Callable[[int, int], None]


def run(
    spec: Source,
    out: str | os.PathLike[str] | None = None,
    client: "Client | Cluster | str | None" = None,
    *,
    workers: int | None = None,
    cluster: "str | os.PathLike[str] | Cluster | None" = None,
    progress: Progress = lambda done, total: None,
) -> xr.Dataset:
    """Compute the cells of a spec, which is a TOML file or a dictionary.

    With `out`, each cell is saved in that folder as it ends, and cells that the folder already
    holds are not computed again.

    `client` is a Dask client, a cluster or a scheduler's address, which is left running. `cluster`
    is a file that describes a cluster to start. With neither, a local cluster of `workers`
    processes (one for each CPU by default) is started and stopped. `progress` is called with the
    number of cells done, and the number to do; references count as cells.

    SIGTERM and SIGHUP raise KeyboardInterrupt, unless the program handles or ignores them.
    """
    _check_where(client, workers, cluster)
    if not isinstance(cluster, str | os.PathLike | None):
        client, cluster = cluster, None  # it is running already
    workers = None if workers is None else int(workers)
    sweep = read_spec(spec)
    with interruptible(), ExitStack() as stack:
        folder = user_path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        stack.enter_context(store.claimed(folder))
        plan = plan_for(sweep, folder)
        if plan.count:
            # Dask is slow to import, and a finished sweep does not need it.
            from vjpsweep.sweep.cluster.connect import connected
            from vjpsweep.sweep.cluster.worker_check import check_workers

            connection = stack.enter_context(connected(client, workers, cluster, plan.count))
            check_workers(connection.client)
        saved = stack.enter_context(journal.opened(folder / store.JOURNAL))
        saved.begin(plan.spec.layout)

        def finish() -> xr.Dataset:
            results = assemble(plan.spec.layout, saved)
            if out is not None:
                store.export(folder, results)
            return results

        try:
            if plan.count:
                _compute(plan, saved, connection, progress)
        except BaseException:
            with suppress(Exception):  # the journal has it all, and the first fault is the news
                finish()
            raise
        return finish()


def _compute(
    plan: Plan, saved: journal.Journal, connection: "Connection", progress: Progress
) -> None:
    from vjpsweep.sweep.dispatch import Dispatcher

    missing = plan.references(saved)
    done, total = 0, len(missing) + plan.count
    progress(done, total)
    with closing(Dispatcher(connection, plan.spec.time_limit, total)) as dispatcher:
        for backlog in (
            Backlog(plan.reference_jobs(missing), len(missing)),
            Backlog(plan.jobs(saved), plan.count),
        ):
            for outcomes in dispatcher.run(backlog):
                saved.save(outcomes)
                done += len(outcomes)
                progress(done, total)


def _check_where(client: object, workers: int | None, cluster: object) -> None:
    if client is not None and cluster is not None:
        raise InputError("cluster: starts one, but a client or scheduler is given too; keep one")
    if workers is None:
        return
    if client is not None or cluster is not None:
        raise InputError("workers: sizes only a local cluster; leave it out when giving your own")
    if not isinstance(workers, Integral) or workers < 1:
        raise InputError(f"workers: {workers!r} is not a count; use a whole number, 1 or more")
