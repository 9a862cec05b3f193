"""Get a Dask client."""

import logging
import os
import platform
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import dask
from dask.system import CPU_COUNT
from distributed import Client, Scheduler, SpecCluster, Status

from vjpsweep.core.errors import InputError, one_line
from vjpsweep.sweep.cluster.cluster_file import ClusterFile, read_cluster_file
from vjpsweep.sweep.cluster.job_pool import JobPool, started_in_queue
from vjpsweep.sweep.cluster.local import local_cluster, started_locally
from vjpsweep.sweep.cluster.loopback import is_local, is_queue
from vjpsweep.sweep.cluster.worker_pool import launch, replace_lost_workers

CONNECT_SECONDS = 10

log = logging.getLogger("vjpsweep")

# A closed dask_gateway.Gateway prints a traceback if it is collected before Python exits.
_gateways: list[object] = []


class Connection(NamedTuple):
    client: Client
    jobs: JobPool | None = None  # if the workers come from a queue that this run submits to


@contextmanager
def connected(
    given: Any, workers: int | None, cluster_file: str | os.PathLike[str] | None, cells: int
) -> Iterator[Connection]:
    """A client of the user's client, cluster, scheduler or cluster file, or of a local cluster.

    Only what is opened here is closed here.
    """
    with ExitStack() as stack:
        if cluster_file is not None:
            yield _from_file(cluster_file, stack)
        elif given is None:
            cluster = stack.enter_context(local_cluster(min(workers or CPU_COUNT, cells)))
            yield Connection(stack.enter_context(_TidyClient(cluster, set_as_default=False)))
        elif isinstance(given, str):
            yield Connection(stack.enter_context(_at_address(given)))
        elif isinstance(given, Client):
            _check_usable(given, "client")
            _warn_of_grouped_jobs(given.cluster)
            yield Connection(given)
        elif "scheduler_address" in dir(given):
            _check_usable(given, "cluster")
            _warn_of_grouped_jobs(given)
            yield Connection(stack.enter_context(_TidyClient(given, set_as_default=False)))
        else:
            raise InputError(
                f"client: {given!r:.60} will not do; "
                "give a Dask client or cluster, or a scheduler's address"
            )


class _TidyClient(Client):
    """Closed at once if it cannot connect.

    Dask leaves that to the garbage collector, which deadlocks if it runs as another client starts.
    """

    def start(self, **kwargs: Any) -> None:
        try:
            super().start(**kwargs)
        except Exception:
            with suppress(Exception):
                self.close()
            raise


def _check_usable(given: Any, kind: str) -> None:
    status = getattr(given, "status", "running")
    if (status.name if isinstance(status, Status) else status) in ("closing", "closed", "failed"):
        raise InputError(f"client: this {kind} is closed; give an open one, or leave it out")
    if getattr(given, "asynchronous", False):
        raise InputError(
            f"client: this {kind} is asynchronous, and `run` blocks; make one without "
            "asynchronous=True, or give its scheduler's address and call `run` in another thread"
        )


def _warn_of_grouped_jobs(cluster: Any) -> None:
    if is_queue(cluster) and "group" in cluster.new_spec:
        log.warning(
            "This cluster's jobs hold several processes. Dask's `adapt` cancels such jobs while "
            "they wait, and it never replaces one that ends, so the run can stall. Use "
            "processes=1, or describe the cluster in a file and give that as `cluster`."
        )


def _at_address(address: str) -> Client:
    try:
        return _TidyClient(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
        encrypted = address.startswith("tls:") or dask.config.get(
            "distributed.comm.require-encryption"
        )
        way_out = (
            "give a running scheduler's tls://HOST:PORT, its CA file, and a certificate and key "
            "that the CA signed"
            if encrypted
            else "give the address of a running Dask scheduler, as tcp://HOST:PORT"
        )
        cause = error.__cause__ if isinstance(error.__cause__, ssl.SSLError) else error
        raise InputError(
            f"scheduler: cannot connect to {address!r} ({one_line(cause)}); {way_out}"
        ) from None


def _from_file(path: str | os.PathLike[str], stack: ExitStack) -> Connection:
    file, jobs = read_cluster_file(path), None
    try:
        if is_queue(file.manager):
            jobs = stack.enter_context(started_in_queue(file))
            cluster = jobs.cluster
        else:
            cluster = _started(file, stack)
        client = stack.enter_context(_TidyClient(cluster, set_as_default=False))
        if file.idle_timeout:
            _close_when_idle(client, file.idle_timeout)
    except InputError:
        raise
    except Exception as error:  # each library has its own
        raise InputError(
            f"{path}: {file.manager.__name__} did not start ({one_line(error)}); "
            "check its arguments, and that this machine can use that cluster"
        ) from error
    return Connection(client, jobs)


def _started(file: ClusterFile, stack: ExitStack) -> Any:
    """A cluster that scales itself."""
    local = is_local(file.manager)
    cluster = stack.enter_context(
        started_locally(file.manager, file.arguments) if local else file.manager(**file.arguments)
    )
    if hasattr(cluster, "gateway"):
        _gateways.append(cluster.gateway)
    if isinstance(cluster, SpecCluster) and (file.scale or file.adapt):
        launch(cluster, file.scale or 1)
    elif file.scale:
        cluster.scale(file.scale)
    if file.adapt:
        cluster.adapt(**file.adapt)
    if isinstance(cluster, SpecCluster) and not local:
        replace_lost_workers(cluster)
    return cluster


def _close_when_idle(client: Client, seconds: float) -> None:
    def set_timeout(dask_scheduler: Scheduler) -> bool:
        known = hasattr(dask_scheduler, "idle_timeout")
        dask_scheduler.idle_timeout = seconds
        return known

    # The function travels as bytecode, which can crash another version of Python.
    python = client.get_versions()["scheduler"]["packages"]["python"]  # type: ignore[index]
    same_python = python.split(".")[:2] == list(platform.python_version_tuple()[:2])
    if not (same_python and client.run_on_scheduler(set_timeout)):
        log.warning(
            "The scheduler has another Python or Dask, so idle_timeout could not be set. "
            "If this process is killed, shut the cluster down yourself."
        )
