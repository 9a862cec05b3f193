"""What a sweep costs beyond its cells, in wall time on a local cluster of two workers."""

import time
from functools import partial
from unittest.mock import patch

import numpy as np
from distributed import Client

from benchmarks.harness import peak_megabytes, report, wall_seconds
from benchmarks.trivial import sweep
from vjpsweep.cluster import jobs
from vjpsweep.cluster.local import local_cluster


def many_cells(client: Client) -> None:
    small = np.array([sweep(client, 10_000) for _ in range(3)])
    large = np.array([sweep(client, 100_000) for _ in range(3)])
    report("100,000 trivial cells: microseconds each", large * 10)
    report("100,000 cells / 10,000 cells, time", large / small, "10 or less")
    for cells in (10_000, 100_000):
        peak = peak_megabytes(partial(sweep, client.scheduler.address, cells))
        report(f"{cells:,} cells: peak MB of the client", peak, "under 1,000")
    bare = wall_seconds(lambda: client.gather(client.map(abs, range(100_000), pure=False)))
    report("100,000 trivial cells / client.map of as many no-ops", large / bare, "0.5 or less")


def central_costs(client: Client) -> None:
    """This process holds the client and the scheduler, which a large cluster cannot multiply."""
    for cells, batch_seconds, what in [
        (30_000, jobs.BATCH_SECONDS, "batched"),
        (1_000, 1e-9, "lone"),
    ]:
        with patch.multiple(jobs, BATCH_SECONDS=batch_seconds, _SECONDS_PER_THREAD=0):
            start = time.process_time()
            sweep(client, cells)
        spent = (time.process_time() - start) / cells
        report(f"client and scheduler: CPU microseconds for each {what} cell", 1e6 * spent)


def utilisation(client: Client) -> None:
    share = 40 / (2 * sweep(client, 40, seconds=1.0))
    report("40 cells of 1 s: their CPU time / both workers' wall time", share, "0.9 or more")


if __name__ == "__main__":
    with local_cluster(2) as cluster, Client(cluster) as client:
        sweep(client, 100)
        utilisation(client)
        central_costs(client)
        many_cells(client)
