"""Start a cluster through the Dask operator, keep it at its size, and delete it.

When a worker group's replicas are lowered, the operator ends connected workers, busy or not, and
keeps the Pending ones. So each worker has a group of its own, which is deleted by name.

KubeCluster waits for its scheduler in silence and for ever, and leaves it behind if interrupted.
So the DaskCluster is made and deleted here, and KubeCluster only connects to it.
"""

import asyncio
import logging
import math
import time
from collections.abc import Coroutine, Iterable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

from distributed.utils import LoopRunner
from tornado.ioloop import IOLoop

from vjpsweep.cluster.cluster_file import ClusterFile
from vjpsweep.cluster.kubernetes_spec import (
    CLUSTER_LABEL,
    OWN_LABEL,
    Spec,
    cluster_spec,
    group_of_one,
    setting,
)
from vjpsweep.cluster.kubernetes_status import Wait, waiting_for
from vjpsweep.cluster.managed_pool import ManagedPool
from vjpsweep.cluster.scaling import CHECK_SECONDS
from vjpsweep.core.errors import ClusterError, InputError, one_line

_REQUEST_SECONDS = 30
_RELEASE_SECONDS = 10  # for the scheduler, and then the operator, to let go
_QUIET_SECONDS = 5  # before a start says what it waits for
_INSTALL = "install it, as at https://kubernetes.dask.org/en/latest/installing.html"

T = TypeVar("T")

log = logging.getLogger("vjpsweep")


@contextmanager
def started(file: ClusterFile) -> Iterator["KubernetesPool"]:
    """Start the scheduler and wait for it. However the block or the wait ends, nothing is left."""
    logging.getLogger("asyncio").addFilter(_is_not_of_port_forward)
    runner = LoopRunner()
    with ExitStack() as stack:
        runner.start()
        stack.callback(runner.stop)
        resource = _DaskCluster(file)
        stack.callback(lambda: _finish(resource.release(), runner.loop))
        _finish(resource.create(), runner.loop)
        connecting = asyncio.run_coroutine_threadsafe(resource.connect(), runner.loop.asyncio_loop)
        stack.callback(connecting.cancel)
        size = file.size() if file.scale or file.adapt else (resource.workers, resource.workers)
        pool = KubernetesPool(connecting.result(), resource, size, file.start_timeout)
        if file.scale or file.adapt or resource.is_new:
            pool.begin()
        yield pool


def _finish(work: Coroutine[Any, Any, T], loop: IOLoop) -> T:
    """Run `work` on the loop. An interruption is raised only once it is done."""
    future = asyncio.run_coroutine_threadsafe(work, loop.asyncio_loop)  # type: ignore[attr-defined]
    try:
        return future.result()
    finally:
        wait([future])


def _is_not_of_port_forward(record: logging.LogRecord) -> bool:
    """The library's tunnel logs a traceback for each connection that drops."""
    return not str(record.threadName).startswith("DaskKubernetesPortForward")


class _DaskCluster:
    """The DaskCluster of a cluster file, and what belongs to it in Kubernetes."""

    def __init__(self, file: ClusterFile) -> None:
        from dask_kubernetes.operator.validation import validate_cluster_name

        self._file = file
        self.spec = cluster_spec(file.arguments, file.idle_timeout)
        self.name: str = self.spec["metadata"]["name"]
        validate_cluster_name(self.name)
        self.workers: int = self.spec["spec"]["worker"].get("replicas", 1)
        self.spec["spec"]["worker"]["replicas"] = 0
        self.is_new = False
        self._namespace = setting(file.arguments, "namespace")
        self._api: Any = None  # kept, since kr8s signs in again whenever it is asked for one
        self._cluster: Any = None  # the KubeCluster, once it has connected

    async def request(self, method: str, url: str, **options: Any) -> Spec | None:
        """The API server's answer about this namespace, or None if there is no such thing."""
        import kr8s

        versions = {"pods": "v1", "deployments": "apps/v1"}
        try:
            async with asyncio.timeout(_REQUEST_SECONDS):
                self._api = self._api or await kr8s.asyncio.api()
                self._namespace = self._namespace or self._api.namespace
                async with self._api.call_api(
                    method,
                    version=versions.get(url, "kubernetes.dask.org/v1"),
                    namespace=self._namespace,
                    url=url,
                    **options,
                ) as response:
                    return dict(response.json())
        except kr8s.ServerError as error:
            if error.response is not None and error.response.status_code == 404:
                return None
            raise

    async def parts(self, kind: str, labels: dict[str, str]) -> list[Spec]:
        """This cluster's objects of one kind that have these labels."""
        selector = ",".join(f"{k}={v}" for k, v in (labels | {CLUSTER_LABEL: self.name}).items())
        found = await self.request("GET", kind, params={"labelSelector": selector})
        return found["items"] if found else []

    async def create(self) -> None:
        """Or take the one of this name, as `create_mode` allows."""
        mode = setting(self._file.arguments, "create_mode")
        existing = await self.request("GET", f"daskclusters/{self.name}")
        if mode == ("CREATE_ONLY" if existing else "CONNECT_ONLY"):
            state = "already exists" if existing else "does not exist"
            raise ValueError(f"{self.name} {state}, and create_mode is {mode}")
        if not existing:
            self.is_new = True  # first, since a request can take effect and yet fail
            if not await self.request("POST", "daskclusters", json=self.spec):
                raise InputError(
                    f"cluster: Kubernetes has no namespace {self._namespace!r}, or no Dask "
                    f"operator; check the namespace, or {_INSTALL}"
                )

    async def read(self) -> Spec:
        found = await self.request("GET", f"daskclusters/{self.name}")
        if not found or "deletionTimestamp" in found["metadata"]:
            raise ClusterError(
                f"cluster: the DaskCluster {self.name} was deleted, by someone or by its "
                "idle_timeout; run again, which loses nothing"
            )
        return found

    async def connect(self) -> Any:
        """A KubeCluster, once the scheduler answers. Meanwhile, say what it waits for."""
        from dask_kubernetes.operator.kubecluster.kubecluster import CreateMode

        fixed = {
            "custom_cluster_spec": self.spec,
            "namespace": self._namespace,
            "create_mode": CreateMode.CONNECT_ONLY,
            "shutdown_on_close": False,
            "resource_timeout": 0,  # or it raises for a crash, without the cause
        }
        cluster = self._file.manager(
            **self._file.arguments | fixed, loop=IOLoop.current(), asynchronous=True
        )
        connecting, began, said = asyncio.ensure_future(cluster), time.monotonic(), ""
        try:
            while not (await asyncio.wait([connecting], timeout=CHECK_SECONDS))[0]:
                waited = time.monotonic() - began
                cause, remedy = await self._scheduler_wait(waited)
                if remedy:
                    raise ClusterError(f"cluster: the scheduler cannot start: {cause}; {remedy}")
                if waited > self._file.start_timeout:
                    raise ClusterError(
                        f"cluster: the scheduler did not start in {self._file.start_timeout:g} s; "
                        f"{cause}. Mend that, or raise the cluster file's start_timeout"
                    )
                if waited > _QUIET_SECONDS and cause != said:
                    log.warning("Waiting for the scheduler; %s. Ctrl-C loses nothing.", cause)
                    said = cause
        finally:
            connecting.cancel()
        self._cluster = connecting.result()
        return self._cluster

    async def _scheduler_wait(self, waited: float) -> Wait:
        if "phase" not in (await self.read()).get("status", {}):
            late = waited > setting(self._file.arguments, "resource_timeout")
            remedy = f"check that it runs and watches this namespace, or {_INSTALL}"
            return Wait("the Dask operator has not answered", remedy if late else "")
        labels = {"dask.org/component": "scheduler"}
        pods = await self.parts("pods", labels)
        if any(c["ready"] for pod in pods for c in pod["status"].get("containerStatuses", [])):
            return Wait("its pod is ready, but has not been reached by its service or port-forward")
        return waiting_for(pods, await self.parts("deployments", labels))

    async def release(self) -> None:
        """Delete it, unless the file keeps it. One that was made here and never ran always goes."""
        if self._cluster:
            with suppress(Exception):  # the scheduler may be out of reach
                await asyncio.wait_for(self._cluster.close(), _RELEASE_SECONDS)
        if not (
            setting(self._file.arguments, "shutdown_on_close") if self._cluster else self.is_new
        ):
            return
        try:
            await self._delete()
        except Exception as error:  # of the network, the credentials or the server
            log.warning(
                "The cluster could not be deleted (%s), and may still cost money. Run: "
                "kubectl delete daskcluster %s --namespace %s",
                *(one_line(error), self.name, self._namespace),
            )

    async def _delete(self) -> None:
        url = f"daskclusters/{self.name}"
        await self.request("DELETE", url)
        # Its parts go once the operator lets it go, which an operator that is down never does.
        deadline = time.monotonic() + _RELEASE_SECONDS
        while await self.request("GET", url):
            if time.monotonic() > deadline:
                await self.request("DELETE", url, json={"propagationPolicy": "Foreground"})
                break
            await asyncio.sleep(CHECK_SECONDS / 4)
        # The operator makes this group first, and gives it an owner later.
        await self.request("DELETE", f"daskworkergroups/{self.name}-default")


class KubernetesPool(ManagedPool):
    """Its members are worker groups of one pod each."""

    def __init__(
        self, cluster: Any, resource: _DaskCluster, size: tuple[int, int], start_timeout: float
    ) -> None:
        super().__init__(cluster, size, start_timeout)
        self._resource = resource
        self._cause = ""
        self._groups_by_host: dict[str | None, str] = {}
        self._has_worked = False

    def describe(self) -> str:
        """The workers' pods by state, and why they are in it."""
        return self._cause or super().describe()

    def owner(self, worker_name: str) -> str | None:
        """The operator names a worker after its group. Without that name, it has its address."""
        if "://" in worker_name:
            return self._groups_by_host.get(urlsplit(worker_name).hostname)
        return worker_name.rpartition("-worker-")[0]

    async def names(self) -> Iterable[str]:
        groups = await self._resource.parts("daskworkergroups", OWN_LABEL)
        return [group["metadata"]["name"] for group in groups]

    async def add(self, count: int) -> None:
        cluster = await self._resource.read()
        for _ in range(count):
            await self._resource.request("POST", "daskworkergroups", json=group_of_one(cluster))

    async def remove(self, names: list[str]) -> None:
        for name in names:
            await self._resource.request("DELETE", f"daskworkergroups/{name}")

    async def remove_lost(self) -> None:
        """First learn why workers are missing. Raises if none has come, and none can."""
        members = self.members.values()
        self._has_worked |= any(math.isfinite(member.first_seen) for member in members)
        if not all(member.workers for member in members):
            pods = await self._resource.parts("pods", OWN_LABEL)
            self._groups_by_host = {
                pod["status"].get("podIP"): pod["metadata"]["labels"]["dask.org/workergroup-name"]
                for pod in pods
            }
        if members and not any(member.workers for member in members):
            deployments = await self._resource.parts("deployments", OWN_LABEL)
            self._cause, remedy = waiting_for(pods, deployments)
            if remedy and not self._has_worked:
                raise ClusterError(f"cluster: no worker can start: {self._cause}; {remedy}")
        await super().remove_lost()
