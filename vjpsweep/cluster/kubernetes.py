"""The spec that a Kubernetes cluster file submits.

dask-kubernetes 2026.3 starts `dask-scheduler` and `dask-worker`, which Dask no longer installs.
"""

import getpass
import os
import uuid
from typing import Any

import dask

from vjpsweep.cluster.loopback import Manager

# The arguments of KubeCluster that go into its spec, with their keys in Dask's configuration.
_SPEC_ARGUMENTS = {
    "image": "image",
    "n_workers": "count.start",
    "resources": "resources",
    "env": "env",
    "worker_command": "worker-command",
    "scheduler_service_type": "scheduler-service-type",
    "idle_timeout": "idle-timeout",
    "jupyter": "scheduler-jupyter",
}


def is_kubernetes(manager: Manager) -> bool:
    return manager.__module__.startswith("dask_kubernetes.") and manager.__name__ == "KubeCluster"


def with_current_commands(arguments: dict[str, Any]) -> dict[str, Any]:
    """`arguments`, with the spec that the library would make, mended. A user's own spec stands."""
    from dask_kubernetes.operator import make_cluster_spec

    def setting(name: str, key: str) -> Any:
        return arguments.get(name, dask.config.get(f"kubernetes.{key}", None))

    arguments = {"quiet": True} | arguments  # or it draws on standard output
    if setting("custom_cluster_spec", "custom-cluster-spec"):
        return arguments
    fields = {**os.environ, "user": getpass.getuser(), "uuid": uuid.uuid4().hex[:10]}
    spec = make_cluster_spec(
        name=setting("name", "name").format(**fields),
        **{name: setting(name, key) for name, key in _SPEC_ARGUMENTS.items()},
    )
    for role in ("scheduler", "worker"):
        command = spec["spec"][role]["spec"]["containers"][0]["args"]
        if command[0] == f"dask-{role}":
            command[:1] = ["dask", role]
    return arguments | {"custom_cluster_spec": spec}
