"""The specs that a Kubernetes cluster file submits to the Dask operator."""

import copy
import getpass
import math
import os
import uuid
from pathlib import Path
from typing import Any

import dask
import yaml

from vjpsweep.cluster.loopback import Manager

Spec = dict[str, Any]  # a Kubernetes object, as JSON

CLUSTER_LABEL = "dask.org/cluster-name"
OWN_LABEL = {"vjpsweep/component": "worker"}

# The arguments of KubeCluster that go into its spec.
_SPEC_ARGUMENTS = (
    "image",
    "n_workers",
    "resources",
    "env",
    "worker_command",
    "scheduler_service_type",
    "idle_timeout",
    "jupyter",
)
_CONFIGURATION_KEYS = {"n_workers": "count.start", "jupyter": "scheduler-jupyter"}

# Without an answer at this route, the operator sends a function as bytecode, which crashes a
# scheduler on another Python. Dask's own route comes with others that let a caller end workers.
# This one only tells a time, and a run that is waiting for workers does not count as idle.
_IDLE_ROUTE = """
from tornado.web import RequestHandler

def dask_setup(scheduler):
    class IdleSince(RequestHandler):
        def get(self):
            since = scheduler.check_idle()
            heard = [client.last_seen for client in scheduler.clients.values()]
            self.write({"idle_since": max([since, *heard]) if since else 0})

    scheduler.http_application.add_handlers(".*", [("/api/v1/check_idle", IdleSince)])
"""
_PRELOAD = "DASK_DISTRIBUTED__SCHEDULER__PRELOAD"


def is_kubernetes(manager: Manager) -> bool:
    return manager.__module__.startswith("dask_kubernetes.") and manager.__name__ == "KubeCluster"


def setting(arguments: dict[str, Any], name: str) -> Any:
    """An argument of KubeCluster, or else its value in Dask's configuration."""
    key = _CONFIGURATION_KEYS.get(name, name)
    return arguments.get(name, dask.config.get(f"kubernetes.{key}", None))


def with_current_commands(arguments: dict[str, Any]) -> dict[str, Any]:
    """`arguments`, with the spec that the library would make, mended. A user's own spec stands.

    dask-kubernetes 2026.3 starts `dask-scheduler` and `dask-worker`, which Dask no longer installs.
    """
    from dask_kubernetes.operator import make_cluster_spec

    arguments = {"quiet": True} | arguments  # or it draws on standard output
    if setting(arguments, "custom_cluster_spec"):
        return arguments
    fields = {**os.environ, "user": getpass.getuser(), "uuid": uuid.uuid4().hex[:10]}
    spec = make_cluster_spec(
        name=setting(arguments, "name").format(**fields),
        **{name: setting(arguments, name) for name in _SPEC_ARGUMENTS},
    )
    for role in ("scheduler", "worker"):
        container = spec["spec"][role]["spec"]["containers"][0]
        container["terminationMessagePolicy"] = "FallbackToLogsOnError"  # to say why it crashed
        if container["args"][0] == f"dask-{role}":
            container["args"][:1] = ["dask", role]
    return arguments | {"custom_cluster_spec": spec}


def cluster_spec(arguments: dict[str, Any], idle_timeout: float | None) -> Spec:
    """The DaskCluster of these arguments, with an idle timeout that works on any Python."""
    given = setting(arguments, "custom_cluster_spec")
    spec: Spec = (
        yaml.safe_load(Path(given).read_text()) if isinstance(given, str) else copy.deepcopy(given)
    )
    if idle_timeout:
        spec["spec"]["idleTimeout"] = math.ceil(idle_timeout)
    if spec["spec"].get("idleTimeout"):
        scheduler = spec["spec"]["scheduler"]["spec"]["containers"][0]
        variables = scheduler.get("env") or []
        own = [dask.config.interpret_value(v["value"]) for v in variables if v["name"] == _PRELOAD]
        preloads = own[-1] if own else []
        preloads = [preloads] if isinstance(preloads, str) else preloads
        scheduler["env"] = [
            *(each for each in variables if each["name"] != _PRELOAD),
            {"name": _PRELOAD, "value": repr([*preloads, _IDLE_ROUTE])},
        ]
    return spec


def group_of_one(cluster: Spec) -> Spec:
    """A new DaskWorkerGroup of one worker, which is deleted with `cluster`, a live DaskCluster."""
    metadata = cluster["metadata"]
    name, annotations = metadata["name"], metadata.get("annotations", {})
    owner = {"apiVersion": cluster["apiVersion"], "kind": cluster["kind"], "name": name}
    return {
        "apiVersion": cluster["apiVersion"],
        "kind": "DaskWorkerGroup",
        "metadata": {
            "name": f"{name}-{uuid.uuid4().hex[:8]}",
            "labels": metadata.get("labels", {}) | OWN_LABEL | {CLUSTER_LABEL: name},
            # Those of kopf are the operator's notes of what it has already done.
            "annotations": {k: v for k, v in annotations.items() if not k.startswith("kopf.")},
            "ownerReferences": [owner | {"uid": metadata["uid"]}],
        },
        "spec": {"cluster": name, "worker": cluster["spec"]["worker"] | {"replicas": 1}},
    }
