"""Get a Dask client, and pass cells through it."""

import logging
import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from types import ModuleType
from typing import Any

import dask
from distributed import Client, Future, LocalCluster, as_completed

from vjpsweep.errors import InputError
from vjpsweep.sweep.cells import Cell, Index
from vjpsweep.sweep.task import Outcome, Reference, compute, compute_reference

CONNECT_SECONDS = 10
SUBMITTED_AT_ONCE = 2_000  # cells; the client holds about twice as many futures at most

# Dask also sets MALLOC_TRIM_THRESHOLD_, under which every large array costs fresh pages from
# the kernel, and ABC takes twice as long.
_WORKER_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), 1
)

# Ctrl-C reaches every process of the terminal. Workers leave it to the client, which stops them.
_IGNORE_INTERRUPT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def connected(client: Client | str | None, workers: int) -> Iterator[Client]:
    """The user's client, one to their scheduler's address, or one to a new local cluster.

    Only what is opened here is closed here.
    """
    if client is None:
        with local_cluster(workers) as cluster, Client(cluster, set_as_default=False) as own:
            yield own
    elif isinstance(client, str):
        try:
            own = Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"scheduler: cannot connect to {client!r} ({error}); "
                "give the address of a running Dask scheduler, as tcp://HOST:PORT"
            ) from None
        with own:
            yield own
    else:
        yield client


@contextmanager
def local_cluster(workers: int) -> Iterator[LocalCluster]:
    """Worker processes of one thread each, with every server on loopback."""
    with (
        _main_hidden(),
        dask.config.set({"distributed.nanny.pre-spawn-environ": _WORKER_ENVIRONMENT}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            # The HTTP servers start even without a dashboard, by default on every interface.
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            preload=[_IGNORE_INTERRUPT],
            memory_limit=None,  # workers hold nothing to spill, so one that paused would stay so
            silence_logs=logging.CRITICAL,  # a cell's fault is reported in its message
        ) as cluster,
    ):
        yield cluster


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Spawned workers import `__main__`, which would start an unguarded script's sweep again."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def outcomes(
    client: Client, cells: Iterable[tuple[Index, Cell]]
) -> Generator[tuple[Index, Outcome], None, None]:
    """Each cell's outcome as it ends. Closing the generator cancels the rest.

    Neighbouring cells of one data set share a reference, and start once it has come back.
    """
    data_sets = (dict(group) for _, group in groupby(cells, lambda item: item[1].experiment))
    running: dict[Future, Index] = {}
    held: dict[Future, dict[Index, Cell]] = {}  # by the reference that they wait for
    finished = as_completed(loop=client.loop)

    def start(batch: dict[Index, Cell], reference: Reference | None = None) -> None:
        # Ahead of the other references, so that an interrupt wastes few of them.
        futures = client.map(
            compute, list(batch.values()), reference=reference, pure=False, priority=1
        )
        running.update(zip(futures, batch, strict=True))
        finished.update(futures)

    def admit() -> int:
        ready: dict[Index, Cell] = {}
        count = 0
        while count < SUBMITTED_AT_ONCE and (batch := next(data_sets, None)):
            count += len(batch)
            if (first := next(iter(batch.values()))).reference is None:
                ready |= batch
            else:
                future = client.submit(compute_reference, first, pure=False)
                held[future] = batch
                finished.add(future)
        if ready:
            start(ready)
        return count

    try:
        unfinished = admit()
        for future in finished:
            result = _result(future)
            if future in running:
                unfinished -= 1
                yield running.pop(future), result
            elif isinstance(result, Reference):
                start(held.pop(future), result)
            else:
                unfinished -= len(held[future])
                failure = Outcome("failed", f"the reference failed: {result.message}")
                yield from ((index, failure) for index in held.pop(future))
            if unfinished < SUBMITTED_AT_ONCE:
                unfinished += admit()
    finally:
        for future in (*running, *held):
            future.release()


def _result(future: Future) -> Any:
    if future.cancelled():
        raise ConnectionError("the cluster dropped the sweep; check its scheduler and run again")
    if future.status == "error":  # tasks return their own errors, so this is a dead worker's
        return Outcome.failure(future.exception())
    return future.result()
