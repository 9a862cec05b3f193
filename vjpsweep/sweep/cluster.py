"""Get a Dask client."""

import logging
import os
import ssl
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, SpecCluster

from vjpsweep.errors import InputError
from vjpsweep.sweep.cluster_file import one_line, read_cluster_file
from vjpsweep.sweep.loopback import Manager, confined, is_local
from vjpsweep.sweep.staffing import launch, replace_lost_workers

CONNECT_SECONDS = 10


# Dask also sets MALLOC_TRIM_THRESHOLD_, under which every large array costs fresh pages from
# the kernel, and ABC takes twice as long.
_WORKER_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), 1
)

# Ctrl-C reaches every process of the terminal. Workers leave it to the client, which stops them.
# They end sooner with no last collection of garbage.
_WORKER_SET_UP = """
import atexit, gc, signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
atexit.register(gc.freeze)
"""

# A closed dask_gateway.Gateway prints a traceback if it is collected before Python exits.
_gateways: list[object] = []


@contextmanager
def connected(
    client: Client | str | None,
    workers: int | None,
    cluster_file: str | os.PathLike[str] | None,
    cells: int,
) -> Iterator[Client]:
    """The user's client, or one to their scheduler, their file's cluster or a local cluster.

    Only what is opened here is closed here.
    """
    if isinstance(client, str):
        with _connect(client) as own:
            yield own
    elif client is not None:
        yield client
    elif cluster_file is not None:
        with _started(cluster_file) as own:
            yield own
    else:
        with (
            local_cluster(min(workers or CPU_COUNT, cells)) as cluster,
            Client(cluster, set_as_default=False) as own,
        ):
            yield own


@contextmanager
def tls_files(ca_file: Path | None, cert: Path | None, key: Path | None) -> Iterator[None]:
    """Make clients use these files, and refuse plain TCP. The rest is Dask's configuration."""
    files = {"ca-file": ca_file, "client.cert": cert, "client.key": key}
    settings: dict[str, Any] = {}
    for name, file in files.items():
        if file is not None:
            if not file.is_file():
                raise InputError(f"{file}: there is no such file; give the path of a PEM file")
            settings[f"distributed.comm.tls.{name}"] = str(file)
    if settings:
        settings["distributed.comm.require-encryption"] = True
        settings["distributed.comm.default-scheme"] = "tls"
    with dask.config.set(settings):
        yield


def local_cluster(workers: int) -> AbstractContextManager[LocalCluster]:
    """Worker processes of one thread each, with every server on loopback."""
    return _local(LocalCluster, confined(LocalCluster, {"n_workers": workers}))


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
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


@contextmanager
def _started(path: str | os.PathLike[str]) -> Iterator[Client]:
    manager, arguments, scale, adapt = read_cluster_file(path)
    with ExitStack() as stack:
        try:
            cluster = stack.enter_context(
                _local(manager, arguments) if is_local(manager) else manager(**arguments)
            )
            if hasattr(cluster, "gateway"):
                _gateways.append(cluster.gateway)
            if isinstance(cluster, SpecCluster) and (scale or adapt):
                launch(cluster, scale or 1)
            elif scale:
                cluster.scale(scale)
            if adapt:
                cluster.adapt(**adapt)
            if isinstance(cluster, SpecCluster) and not is_local(manager):
                replace_lost_workers(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        except Exception as error:  # each library has its own
            raise InputError(
                f"{path}: {manager.__name__} did not start ({one_line(error)}); "
                "check its arguments, and that this machine can use that cluster"
            ) from error
        yield client


@contextmanager
def _local(manager: Manager, arguments: dict[str, Any]) -> Iterator[LocalCluster]:
    defaults = {
        "threads_per_worker": 1,
        "processes": True,
        "preload": [_WORKER_SET_UP] if arguments.get("processes", True) else [],
        "memory_limit": None,  # workers hold nothing to spill, so one that paused would stay so
        "silence_logs": logging.CRITICAL,  # a cell's fault is reported in its message
    }
    scheduler = {"dashboard": False, "allowed_failures": 1} | arguments.get("scheduler_kwargs", {})
    with (
        _main_hidden(),
        # Without a time to live, workers outlast a laptop's sleep.
        dask.config.set(
            {
                "distributed.nanny.pre-spawn-environ": _WORKER_ENVIRONMENT,
                "distributed.scheduler.worker-ttl": None,
                # These serve only Dask's dashboard, and take cores from the cells.
                "distributed.worker.profile.enabled": False,
                "distributed.admin.tick.interval": "500ms",
                "distributed.admin.system-monitor.interval": "5s",
            }
        ),
        manager(**(defaults | arguments | {"scheduler_kwargs": scheduler})) as cluster,
    ):
        replace_lost_workers(cluster)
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
