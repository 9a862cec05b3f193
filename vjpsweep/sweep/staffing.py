"""Start the workers of a local or job-queue cluster, and keep up their number."""

from distributed import SpecCluster, Status
from tornado.ioloop import PeriodicCallback

_CHECK_MILLISECONDS = 2_000


def launch(cluster: SpecCluster, workers: int) -> None:
    """Scale, and raise if a job cannot be submitted. Dask alone logs that, and waits for ever."""

    async def scale() -> None:
        cluster.scale(workers)
        await _start_missing(cluster)

    cluster.sync(scale)


def replace_lost_workers(cluster: SpecCluster) -> None:
    """Dask gives up a worker for good if it is away 15 s after it died.

    That is so for a pre-empted job, and for a process that happens to be restarting again.
    """

    async def check() -> None:
        if cluster.status == Status.running and cluster.worker_spec.keys() - cluster.workers.keys():
            await _start_missing(cluster)

    async def begin() -> None:
        timer = PeriodicCallback(check, _CHECK_MILLISECONDS)
        cluster.periodic_callbacks[__name__] = timer  # which the cluster stops as it closes
        timer.start()

    cluster.sync(begin)


async def _start_missing(cluster: SpecCluster) -> None:
    try:
        await cluster
    except Exception:
        for job in cluster.workers.values():
            if job.status == Status.created:
                job.status = Status.failed  # or the cluster refuses to close
        raise
