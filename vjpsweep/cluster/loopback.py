"""Keep the servers that a cluster manager starts on loopback, unless its arguments open them.

Dask's HTTP servers start even without a dashboard, by default on every interface.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
from distributed import LocalCluster

from vjpsweep.core.errors import InputError

Manager = Callable[..., Any]  # a class, or a function such as distributed.SSHCluster

_HOST = "127.0.0.1"
_ANY_PORT = f"{_HOST}:0"


def is_local(manager: Manager) -> bool:
    return isinstance(manager, type) and issubclass(manager, LocalCluster)


def is_queue(manager: Any) -> bool:
    """Whether a class, or a cluster, is one of dask-jobqueue's."""
    return getattr(manager, "job_cls", None) is not None


def queue_setting(manager: Any, arguments: dict[str, Any], name: str, empty: Any) -> Any:
    """An argument of a dask-jobqueue cluster, or else its value in Dask's configuration."""
    section = arguments.get("config_name", manager.job_cls.config_name)
    value = arguments.get(name, dask.config.get(f"jobqueue.{section}.{name}", None)) or empty
    if not isinstance(value, type(empty)):
        kind = {"dict": "a table", "list": "a list", "str": "text"}[type(empty).__name__]
        raise InputError(f"arguments.{name}: {value!r:.60} is not {kind}; write it as one")
    return value


def confined(manager: Manager, arguments: dict[str, Any]) -> dict[str, Any]:
    """`arguments`, completed. Other managers run their scheduler and workers elsewhere."""
    if is_local(manager):
        host = {} if "interface" in arguments else {"host": _HOST}
        pages = {"dashboard_address": _ANY_PORT, "worker_dashboard_address": _ANY_PORT}
        # Without processes Dask would connect in memory, which takes no host.
        in_threads = not (arguments.get("processes", True) or arguments.get("security"))
        return host | pages | ({"protocol": "tcp://"} if in_threads else {}) | arguments
    if is_queue(manager):
        return _jobqueue(manager, arguments)
    return arguments


def _jobqueue(manager: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    # An argument replaces the user's Dask configuration, so that has to be carried over.
    setting = partial(queue_setting, manager, arguments)
    interface = setting("interface", "")
    scheduler = {"dashboard_address": _ANY_PORT} | setting("scheduler_options", {})
    flags = list(setting("worker_extra_args", []))
    given = {word.partition("=")[0] for flag in flags for word in str(flag).split()}
    local = manager.job_cls.config_name == "local"
    if not (interface or {"host", "interface"} & scheduler.keys()):
        if not local:
            raise InputError(
                "arguments.interface: is missing, and jobs cannot reach a scheduler on loopback; "
                'name the network that the nodes share, such as "ib0"'
            )
        scheduler["host"] = _HOST
    if local and not (interface or given & {"--host", "--interface", "--listen-address"}):
        flags += ["--host", _HOST]
    if "--dashboard-address" not in given:
        flags += ["--dashboard-address", _ANY_PORT]
    return arguments | {"scheduler_options": scheduler, "worker_extra_args": flags}
