"""Get a Dask client."""

import logging
import os
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import dask
from dask.system import CPU_COUNT
from distributed import Client, SpecCluster, Status

from vjpsweep.cluster import kubernetes
from vjpsweep.cluster.cluster_file import ClusterFile, read_cluster_file
from vjpsweep.cluster.job_pool import started_in_queue
from vjpsweep.cluster.kubernetes_spec import is_kubernetes
from vjpsweep.cluster.local import local_cluster, started_locally
from vjpsweep.cluster.loopback import is_local, is_queue
from vjpsweep.cluster.machines import MachinePool, has_machines, started_on_machines
from vjpsweep.cluster.on_scheduler import close_when_idle
from vjpsweep.cluster.scaling import Pool, pool_by_minimum, pool_by_scale
from vjpsweep.cluster.spec_pool import SpecPool
from vjpsweep.core.errors import ClusterError, InputError, one_line
from vjpsweep.core.files import user_path
from vjpsweep.core.signals import interrupt_postponed

CONNECT_SECONDS = 10

log = logging.getLogger("vjpsweep")

# A closed dask_gateway.Gateway prints a traceback if it is collected before Python exits.
_gateways: list[object] = []


class Connection(NamedTuple):
    client: Client
    pool: Pool | None = None  # if this run sizes the cluster


@contextmanager
def connected(
    given: Any, workers: int | None, cluster_file: str | os.PathLike[str] | None, jobs: int
) -> Iterator[Connection]:
    """A client of the user's client, cluster, scheduler or cluster file, or of a local cluster.

    Only what is opened here is closed here.
    """
    with ExitStack() as stack:
        if cluster_file is not None:
            yield _from_file(cluster_file, stack)
        elif given is None:
            cluster = stack.enter_context(local_cluster(min(workers or CPU_COUNT, jobs)))
            yield Connection(stack.enter_context(SelfClosingClient(cluster, set_as_default=False)))
        elif isinstance(given, str):
            yield Connection(stack.enter_context(_at_address(given)))
        elif isinstance(given, Client):
            _check_usable(given, "client")
            yield Connection(given, _users_pool(given.cluster, stack))
        elif "scheduler_address" in dir(given):
            _check_usable(given, "cluster")
            client = stack.enter_context(SelfClosingClient(given, set_as_default=False))
            yield Connection(client, _users_pool(given, stack))
        else:
            raise InputError(
                f"client: {given!r:.60} will not do; "
                "give a Dask client or cluster, or a scheduler's address"
            )


class SelfClosingClient(Client):
    """Closed at once if it cannot connect.

    Dask leaves that to the garbage collector, which deadlocks if it runs as another client starts.
    """

    def start(self, **kwargs: Any) -> None:
        # A frozen scheduler's port still opens, and Dask then waits for its greeting for ever.
        try:
            super().start(callback_timeout=2 * kwargs["timeout"], **kwargs)
        except Exception:
            with suppress(Exception):
                self.close()
            raise


def _check_usable(given: object, kind: str) -> None:
    status = getattr(given, "status", "running")
    if (status.name if isinstance(status, Status) else status) in ("closing", "closed", "failed"):
        raise InputError(f"client: this {kind} is closed; give an open one, or leave it out")
    if getattr(given, "asynchronous", False):
        raise InputError(
            f"client: this {kind} is asynchronous, and `run` blocks; make one without "
            "asynchronous=True, or give its scheduler's address and call `run` in another thread"
        )


def _users_pool(cluster: Any, stack: ExitStack) -> Pool | None:
    """For a cluster that the user made, if they called its `adapt`."""
    if is_queue(cluster) and "group" in cluster.new_spec:
        log.warning(
            "This cluster's jobs hold several processes. Dask's `adapt` cancels such jobs while "
            "they wait, and it never replaces one that ends, so the run can stall. Use "
            "processes=1, or describe the cluster in a file and give that as `cluster`."
        )
    # Dask has no public way to find it. Without it, the cluster adapts by Dask's own rule.
    adaptive = getattr(cluster, "_adaptive", None)
    if adaptive and has_machines(cluster):
        log.warning(
            "Dask's `adapt` ends this cluster's machines even while they work, and never replaces "
            "one. With a `maximum`, the run keeps it from shrinking. To have idle machines ended, "
            "describe the cluster in a file and give that as `cluster`."
        )
    return stack.enter_context(pool_by_minimum(adaptive, may_shrink=not has_machines(cluster)))


def _at_address(address: str) -> Client:
    try:
        return SelfClosingClient(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
        encrypted = address.startswith("tls:") or dask.config.get(
            "distributed.comm.require-encryption"
        )
        hint = (
            "give a running scheduler's tls://HOST:PORT, its CA file, and a certificate and key "
            "that the CA signed"
            if encrypted
            else "give the address of a running Dask scheduler, as tcp://HOST:PORT"
        )
        cause = error.__cause__ if isinstance(error.__cause__, ssl.SSLError) else error
        raise InputError(
            f"scheduler: cannot connect to {address!r} ({one_line(cause)}); {hint}"
        ) from None


def _from_file(path: str | os.PathLike[str], stack: ExitStack) -> Connection:
    file = read_cluster_file(path)
    try:
        cluster, pool = _started(file, stack)
        client = stack.enter_context(SelfClosingClient(cluster, set_as_default=False))
        idle = None if is_kubernetes(file.manager) else file.idle_timeout  # which its operator has
        if idle and not client.sync(close_when_idle, client.scheduler, idle):
            log.warning(
                "The scheduler has another Dask, so idle_timeout could not be set. "
                "If this process is killed, shut the cluster down yourself."
            )
    except (InputError, ClusterError):
        raise
    except Exception as error:  # each library has its own
        raise InputError(
            f"{path}: {file.manager.__name__} did not start ({one_line(error)}); "
            "check its arguments, and that this machine can use that cluster"
        ) from error
    return Connection(client, pool)


def _started(file: ClusterFile, stack: ExitStack) -> tuple[Any, Pool | None]:
    """The file's cluster, and its pool if the run sizes it."""
    if is_queue(file.manager):
        jobs = stack.enter_context(started_in_queue(file))
        return jobs.cluster, jobs
    if is_kubernetes(file.manager):
        pods = stack.enter_context(kubernetes.started(file))
        return pods.cluster, pods
    cluster: Any
    if is_local(file.manager):
        cluster = stack.enter_context(started_locally(file.manager, file.arguments))
    elif has_machines(file.manager):
        cluster = stack.enter_context(started_on_machines(file))
    else:
        with interrupt_postponed():  # a cluster that is half started cannot be closed
            cluster = stack.enter_context(file.manager(**file.arguments))
    if isinstance(cluster, SpecCluster):
        size = file.size() if file.scale or file.adapt else (len(cluster.plan),) * 2
        if not size[1]:
            return cluster, None
        kind = MachinePool if has_machines(cluster) else SpecPool
        return cluster, stack.enter_context(kind(cluster, size, file.start_timeout).running())
    if hasattr(cluster, "gateway"):
        _gateways.append(cluster.gateway)
    if file.adapt:
        return cluster, stack.enter_context(pool_by_scale(cluster, file.size()))
    if file.scale:
        cluster.scale(file.scale)
    return cluster, None


@contextmanager
def tls_files(ca_file: Path | None, cert: Path | None, key: Path | None) -> Iterator[None]:
    """Make clients use these files, and refuse plain TCP. The rest is Dask's configuration."""
    files = {"ca-file": ca_file, "client.cert": cert, "client.key": key}
    settings: dict[str, object] = {"require-encryption": True, "default-scheme": "tls"}
    for name, file in files.items():
        if file is not None:
            if not user_path(file).is_file():
                raise InputError(f"{file}: there is no such file; give the path of a PEM file")
            settings[f"tls.{name}"] = str(user_path(file))
    with dask.config.set({f"distributed.comm.{key}": value for key, value in settings.items()}):
        yield
