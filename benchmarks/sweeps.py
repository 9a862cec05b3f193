"""What a sweep costs beyond its cells, in wall time on a local cluster of two workers."""

import tempfile
import time
from functools import partial
from typing import Any

import numpy as np
from distributed import Client
from numpy.random import Generator

import vjpsweep
from benchmarks.harness import peak_megabytes, report, wall_seconds
from vjpsweep import Observations, Posterior, Prior
from vjpsweep.sweep.cluster import local_cluster


def trivial(data: Observations, prior: Prior, rng: Generator, *, seconds: float = 0.0) -> Posterior:
    end = time.thread_time() + seconds
    while seconds and time.thread_time() < end:
        pass
    return Posterior(prior.sample(100, rng))


def sweep(client: Client | str, cells: int, **settings: Any) -> float:
    """The wall time, with the journal and `results.nc` written."""
    vjpsweep.register_method("trivial", trivial)
    spec = {
        "replicates": cells // 10,
        "keep_draws": 0,
        "grid": {"dt": np.arange(1, 11), "sigma": 0.04, "method": "trivial"},
        "methods": {"trivial": settings},
    }
    with tempfile.TemporaryDirectory() as folder:
        return wall_seconds(partial(vjpsweep.run, spec, folder, client))


def main() -> None:
    with local_cluster(2) as cluster, Client(cluster) as client:
        sweep(client, 100)
        small = np.array([sweep(client, 10_000) for _ in range(3)])
        large = np.array([sweep(client, 100_000) for _ in range(3)])
        report("100,000 trivial cells: microseconds each", large * 10)
        report("100,000 cells / 10,000 cells, time", large / small, "10 or less")
        for cells in (10_000, 100_000):
            peak = peak_megabytes(partial(sweep, cluster.scheduler_address, cells))
            report(f"{cells:,} cells: peak MB of the client", peak, "under 1,000")

        # This process holds the client and the scheduler, which a large cluster cannot multiply.
        for cells, seconds, what in [(100_000, 0.0, "batched cell"), (100, 0.3, "task")]:
            start = time.process_time()
            sweep(client, cells, seconds=seconds)
            spent = (time.process_time() - start) / cells
            report(f"client and scheduler: CPU microseconds for each {what}", 1e6 * spent)

        report(
            "40 cells of 1 s: share of time that workers compute",
            20 / sweep(client, 40, seconds=1.0),
            "0.9",
        )
        bare = wall_seconds(lambda: client.gather(client.map(abs, range(100_000), pure=False)))
        report("100,000 trivial cells / client.map of as many no-ops", large / bare, "0.5 or less")


if __name__ == "__main__":
    main()
