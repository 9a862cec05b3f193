"""Start the workers of a cluster that lists them in a spec, and keep up their number."""

from collections.abc import Awaitable, Callable

from distributed import SpecCluster, Status
from tornado.ioloop import PeriodicCallback

_CHECK_MILLISECONDS = 1_000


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
        timer = PeriodicCallback(if_running, _CHECK_MILLISECONDS)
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
