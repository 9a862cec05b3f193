"""Say what Kubernetes' pods are waiting for, and whether waiting can help."""

import re
from collections import Counter
from typing import NamedTuple

from vjpsweep.cluster.kubernetes_spec import Spec

_MOST_RESTARTS = 3
# A registry that is slow or busy may answer later. One that says this will not.
_REFUSED = re.compile("not found|manifest unknown|denied|unauthorized|forbidden", re.IGNORECASE)
_IMAGE_ADVICE = "check the image's name, that it is pushed, and that the cluster may pull it"


class Wait(NamedTuple):
    cause: str
    remedy: str = ""  # only if waiting cannot help


def waiting_for(pods: list[Spec], deployments: list[Spec]) -> Wait:
    """The pods by state, such as "61 pods Pending (0/1 nodes are available: ...)"."""
    waits = [_wait_of(pod) for pod in pods if "deletionTimestamp" not in pod["metadata"]]
    parts = [
        f"{count} {'pod' if count == 1 else 'pods'} {cause}"
        for cause, count in Counter(wait.cause for wait in waits).most_common(3)
    ]
    for deployment in deployments:
        if refusal := _condition(deployment, "ReplicaFailure", "True"):  # such as a quota's
            parts.append(f"a pod was refused{_aside(refusal)}")
            break
    remedy = next((wait.remedy for wait in waits if wait.remedy), "")
    return Wait("; ".join(parts) or "the Dask operator has made no pod yet", remedy)


def _wait_of(pod: Spec) -> Wait:
    status = pod["status"]
    if no_room := _condition(pod, "PodScheduled", "False"):
        return Wait(f"Pending{_aside(no_room)}")
    for container in status.get("initContainerStatuses", []) + status.get("containerStatuses", []):
        state = container["state"]
        waiting = state.get("waiting", {})
        reason, message = waiting.get("reason", ""), waiting.get("message", "")
        if "Image" in reason:
            certain = reason in ("InvalidImageName", "ErrImageNeverPull") or _REFUSED.search(
                message
            )
            return Wait(
                f"cannot pull the image {container['image']}{_aside(message or reason)}",
                _IMAGE_ADVICE if certain else "",
            )
        if reason == "CrashLoopBackOff":
            end = container.get("lastState", {}).get("terminated", {})
            last_line = end.get("message", "").strip().rpartition("\n")[2]
            certain = container["restartCount"] >= _MOST_RESTARTS
            return Wait(
                f"crashed with status {end.get('exitCode')}"
                + _aside(last_line or end.get("reason", "")),
                "mend the image, or the pod's command or memory" if certain else "",
            )
        if waiting:
            return Wait(f"starting{_aside(message or reason)}")
    return Wait("starting" if status["phase"] in ("Pending", "Running") else status["phase"])


def _condition(item: Spec, kind: str, value: str) -> str:
    """The message of a condition, if the item is in it."""
    for condition in item.get("status", {}).get("conditions", []):
        if (condition["type"], condition["status"]) == (kind, value):
            return str(condition.get("message") or kind)
    return ""


def _aside(text: str) -> str:
    return f" ({' '.join(text.split())[:400].rstrip('.')})" if text else ""
