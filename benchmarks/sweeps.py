"""What a sweep costs beyond its cells, in wall time on a local cluster of two workers."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import patch

import numpy as np
import psutil
from distributed import Client, LocalCluster
from numpy.random import Generator

import vjpsweep
from benchmarks.harness import peak_megabytes, report, wall_seconds
from benchmarks.trivial import sweep
from vjpsweep import Observations, Posterior, Prior
from vjpsweep.cluster import jobs
from vjpsweep.cluster.local import local_cluster, started_locally
from vjpsweep.cluster.loopback import confined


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


def child_memory(client: Client) -> None:
    def own_memory(data: Observations, prior: Prior, rng: Generator) -> Posterior:
        unshared = psutil.Process().memory_full_info().uss
        return Posterior(prior.sample(100, rng), evaluations=unshared)

    vjpsweep.register_method("own-memory", own_memory)
    spec = {"replicates": 20, "grid": {"dt": 1, "sigma": 0.04, "method": "own-memory"}}
    sizes = vjpsweep.run(spec, client=client)["evaluations"].values
    report("a child for users' code: MB that it shares with no other", sizes.max() / 1e6)


def charges() -> None:
    """The same work, of about half a second, with three cells at once on one worker."""
    work = "sum(range(30_000_000))"

    def anywhere(data: Observations, prior: Prior, rng: Generator, *, where: str = "") -> Posterior:
        if where == "inline":
            eval(work)
        elif where == "thread":
            with ThreadPoolExecutor(1) as pool:
                pool.submit(eval, work, {}).result()
        else:
            subprocess.run([sys.executable, "-S", "-c", work], check=True)
        return Posterior(prior.sample(100, rng))

    vjpsweep.register_method("anywhere", anywhere)
    places = ["inline", "thread", "subprocess"]
    spec = {"replicates": 5, "grid": {"dt": 1, "sigma": 0.04, "method": "anywhere"}}
    arguments = confined(LocalCluster, {"n_workers": 1, "threads_per_worker": 3})
    with started_locally(LocalCluster, arguments) as cluster:
        results = vjpsweep.run(spec | {"methods": {"anywhere": {"where": places}}}, client=cluster)
    inline, *others = results["cpu_seconds"].values
    for place, seconds in zip(places[1:], others, strict=True):
        report(f"CPU seconds of work in a {place} / inline", seconds / inline)


if __name__ == "__main__":
    with local_cluster(2) as cluster, Client(cluster) as client:
        sweep(client, 100)
        utilisation(client)
        central_costs(client)
        child_memory(client)
        many_cells(client)
    charges()
