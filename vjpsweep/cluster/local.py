"""Worker processes on this machine."""

import asyncio
import logging
import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import ModuleType
from typing import Any

import dask
from distributed import LocalCluster, Nanny

from vjpsweep.cluster import fork_server
from vjpsweep.cluster.loopback import Manager, confined
from vjpsweep.cluster.spec_pool import SpecPool
from vjpsweep.core.errors import InputError
from vjpsweep.core.signals import interrupt_postponed

_GRACE_SECONDS = 0.5

# Ctrl-C and a hang-up reach every process of the terminal. Workers leave them to the client, which
# stops them. They import, compile and end sooner with fewer collections of garbage.
_WORKER_SET_UP = """
import atexit, gc, signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
gc.set_threshold(50_000)
atexit.register(gc.freeze)
"""


@contextmanager
def local_cluster(workers: int) -> Iterator[LocalCluster]:
    """Worker processes of one thread each, with every server on loopback."""
    # With no address a worker does not import Bokeh, and its HTTP server takes the cluster's host.
    arguments = {"n_workers": workers, "worker_dashboard_address": None}
    with (
        started_locally(LocalCluster, confined(LocalCluster, arguments)) as cluster,
        SpecPool(cluster, (workers, workers)).running(),  # which replaces those that are lost
    ):
        yield cluster


@contextmanager
def started_locally(manager: Manager, arguments: dict[str, Any]) -> Iterator[LocalCluster]:
    """A `LocalCluster`, or a subclass of it, with defaults that suit a sweep."""
    processes = arguments.get("processes", True)
    if processes and multiprocessing.current_process().daemon:
        raise InputError(
            "workers: a daemon process, such as a multiprocessing.Pool's, cannot start any; call "
            "`run` from the main process, which already uses every CPU, or give it client=ADDRESS"
        )
    defaults = {
        "threads_per_worker": 1,
        "processes": True,
        "preload": [_WORKER_SET_UP] if processes else [],
        "memory_limit": None,  # workers hold nothing to spill, so one that paused would stay so
        "silence_logs": logging.CRITICAL,  # a cell's fault is reported in its message
    }
    scheduler = {"dashboard": False, "allowed_failures": 1} | arguments.get("scheduler_kwargs", {})
    with (
        _main_hidden(),
        dask.config.set(
            {
                "distributed.nanny.pre-spawn-environ": fork_server.WORKER_ENVIRONMENT,
                **fork_server.dask_settings(),
                # Without a time to live, workers outlast a laptop's sleep.
                "distributed.scheduler.worker-ttl": None,
                # These serve only Dask's dashboard, and take cores from the cells.
                "distributed.worker.profile.enabled": False,
                "distributed.admin.tick.interval": "500ms",
                "distributed.admin.system-monitor.interval": "5s",
            }
        ),
        ExitStack() as stack,
    ):
        with interrupt_postponed():  # Dask cannot close a cluster that is half started
            settings = defaults | arguments | {"scheduler_kwargs": scheduler}
            cluster = stack.enter_context(manager(**settings))
        try:
            yield cluster
        except BaseException:
            with suppress(Exception):  # closing the cluster comes next, and can only be slower
                cluster.sync(_kill_workers, cluster)
            raise


async def _kill_workers(cluster: LocalCluster) -> None:
    """Dask would wait several seconds for their cells, whose results are no longer wanted."""
    cluster.worker_spec.clear()
    nannies = [worker for worker in cluster.workers.values() if isinstance(worker, Nanny)]
    await asyncio.gather(*(nanny.close(timeout=_GRACE_SECONDS) for nanny in nannies))


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Spawned workers import `__main__`, which would start an unguarded script's sweep again.

    Python has no switch for that. Were this to stop working, such a script would get Python's
    own error, which asks for a `__main__` guard.
    """
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
