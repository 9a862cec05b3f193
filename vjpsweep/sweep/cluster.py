"""Get a Dask client, and pass cells through it."""

import logging
import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from types import ModuleType

from distributed import Client, Future, LocalCluster, as_completed

from vjpsweep.errors import InputError
from vjpsweep.sweep.cells import Cell, Index
from vjpsweep.sweep.task import Outcome, compute

CONNECT_SECONDS = 10
SUBMITTED_AT_ONCE = 2_000  # the client holds at most twice as many futures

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
    """Each cell's outcome as it ends. Closing the generator cancels the rest."""
    waiting = iter(cells)
    submitted: dict[Future, Index] = {}
    finished = as_completed(loop=client.loop)

    def submit() -> None:
        if batch := dict(islice(waiting, SUBMITTED_AT_ONCE)):
            futures = client.map(compute, list(batch.values()), pure=False)
            submitted.update(zip(futures, batch, strict=True))
            finished.update(futures)

    try:
        submit()
        for future in finished:
            yield submitted.pop(future), _outcome(future)
            if len(submitted) < SUBMITTED_AT_ONCE:
                submit()
    finally:
        for future in submitted:
            future.release()


def _outcome(future: Future) -> Outcome:
    if future.cancelled():
        raise ConnectionError("the cluster dropped the sweep; check its scheduler and run again")
    if future.status == "error":  # `compute` returns its own errors, so this is a dead worker's
        return Outcome.failure(future.exception())
    return future.result()
