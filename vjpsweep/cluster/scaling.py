"""Keep a cluster at the size that the remaining jobs call for.

Dask's own `adapt` goes by the tasks that have been submitted. A run submits only a few at a time,
so by that rule its cluster would hardly grow.

On Gateway and Kubernetes the client sets the size, so if it is killed, that size stays until
`idle_timeout` closes the cluster. A user's own adaptive cluster gets its minimum back afterwards.
"""

import logging
import math
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

from distributed import SpecCluster, Status
from distributed.deploy import Adaptive, Cluster
from tornado.ioloop import PeriodicCallback

from vjpsweep.core.errors import one_line

CHECK_SECONDS = 1.0

log = logging.getLogger("vjpsweep")


class Pool:
    """Wants a worker for each job that is left, from the least to the most that `size` allows.

    For a cluster that the run starts, subclass `managed_pool.ManagedPool`, which gets them.
    """

    def __init__(self, size: tuple[int, int]) -> None:
        self._size = size
        self.jobs_left = self._batched = 0

    @property
    def wanted(self) -> int:
        """Never 0, since the run is not over while its cluster is open."""
        least, most = self._size
        return min(max(self.jobs_left - self._batched, least, 1), most)

    def report(self, jobs_left: int, batched: int = 0) -> None:
        """Say how much work is left. It returns at once.

        `batched` of those jobs wait behind another in one task, so more workers cannot help them.
        """
        self.jobs_left, self._batched = jobs_left, batched

    def describe(self) -> str:
        """What the run is waiting for, when it has no workers."""
        return f"{self.wanted:,} asked for"


class _AdaptivePool(Pool):
    def __init__(self, adaptive: Adaptive) -> None:
        super().__init__((int(adaptive.minimum), int(adaptive.maximum)))
        self._adaptive = adaptive

    def report(self, jobs_left: int, batched: int = 0) -> None:
        super().report(jobs_left, batched)
        self._adaptive.minimum = self.wanted


@contextmanager
def pool_by_minimum(adaptive: Adaptive | None) -> Iterator[Pool | None]:
    """For a cluster that adapts in this process: hold its minimum at the workers that are wanted.

    Dask then starts them, and retires idle ones as the minimum falls. One with no maximum is left
    alone, or it would start a worker for every job.
    """
    if adaptive is None or not math.isfinite(adaptive.maximum):
        yield None
        return
    minimum = adaptive.minimum
    try:
        yield _AdaptivePool(adaptive)
    finally:
        adaptive.minimum = minimum


@contextmanager
def pool_by_scale(cluster: Cluster, size: tuple[int, int]) -> Iterator[Pool]:
    """For a cluster whose server adapts it, as with Gateway and Kubernetes: call `scale` instead.

    Those servers retire idle workers first. A refusal of the first request is raised.
    """
    pool, ended = Pool(size), threading.Event()
    cluster.scale(pool.wanted)

    def follow(asked: int) -> None:
        warned = False
        while not ended.wait(CHECK_SECONDS):
            try:
                if (wanted := pool.wanted) != asked:
                    cluster.scale(wanted)
                    asked = wanted
            except Exception as error:  # each library has its own, and the run can go on
                if not (warned or ended.is_set()):
                    log.warning("The cluster did not resize (%s); trying again.", one_line(error))
                warned = True

    threading.Thread(target=follow, args=[pool.wanted], daemon=True).start()
    try:
        yield pool
    finally:
        ended.set()


def launch(cluster: SpecCluster, workers: int) -> None:
    """Scale, and raise if a worker cannot start. Dask alone logs that, and waits for ever."""

    async def scale() -> None:
        cluster.scale(workers)
        await match_spec(cluster)

    cluster.sync(scale)


def replace_lost_workers(cluster: SpecCluster) -> None:
    """Dask gives up a worker for good if it is away 15 s after it died.

    That is so even for a process that happens to be restarting again.
    """

    async def check() -> None:
        if cluster.worker_spec.keys() - cluster.workers.keys():
            await match_spec(cluster)

    every_second(cluster, check)


def every_second(cluster: SpecCluster, check: Callable[[], Awaitable[None]]) -> None:
    """Call `check` on the cluster's event loop for as long as the cluster runs."""

    async def if_running() -> None:
        if cluster.status == Status.running:
            await check()

    async def begin() -> None:
        timer = PeriodicCallback(if_running, 1_000 * CHECK_SECONDS)
        cluster.periodic_callbacks[__name__] = timer  # which the cluster stops as it closes
        timer.start()

    cluster.sync(begin)


async def match_spec(cluster: SpecCluster) -> None:
    """Start and stop workers until they are those of `cluster.worker_spec`."""
    try:
        await cluster
    except Exception:
        for worker in cluster.workers.values():
            if worker.status == Status.created:
                worker.status = Status.failed  # or the cluster refuses to close
        raise
