"""Keep a cluster at the size that the remaining jobs call for.

Dask's own `adapt` goes by the tasks that have been submitted. A run submits only a few at a time,
so by that rule its cluster would hardly grow.

On Gateway and Kubernetes the client sets the size, so if it is killed, that size stays until
`idle_timeout` closes the cluster. A user's own adaptive cluster gets its minimum back afterwards.
"""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from distributed.deploy import Adaptive, Cluster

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
    def __init__(self, adaptive: Adaptive, may_shrink: bool) -> None:
        super().__init__((int(adaptive.minimum), int(adaptive.maximum)))
        self._adaptive, self._may_shrink = adaptive, may_shrink

    def report(self, jobs_left: int, batched: int = 0) -> None:
        super().report(jobs_left, batched)
        held = 0 if self._may_shrink else len(self._adaptive.plan)
        self._adaptive.minimum = max(self.wanted, held)


@contextmanager
def pool_by_minimum(adaptive: Adaptive | None, may_shrink: bool = True) -> Iterator[Pool | None]:
    """For a user's own adaptive cluster: hold its minimum at the workers that are wanted.

    Dask then starts them, and retires idle ones as the minimum falls. One with no maximum is left
    alone, or it would start a worker for every job.
    """
    if adaptive is None or not math.isfinite(adaptive.maximum):
        yield None
        return
    minimum = adaptive.minimum
    try:
        yield _AdaptivePool(adaptive, may_shrink)
    finally:
        adaptive.minimum = minimum


@contextmanager
def pool_by_scale(cluster: Cluster, size: tuple[int, int]) -> Iterator[Pool]:
    """For a cluster whose server adapts it, as with Gateway: call `scale` instead.

    The server retires idle workers first. A refusal of the first request is raised.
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
