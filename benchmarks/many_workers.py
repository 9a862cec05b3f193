"""How busy 500 worker threads are kept by cells that sleep, on a real scheduler on loopback."""

import tempfile
import time

import numpy as np
from distributed import Client, LocalCluster
from numpy.random import Generator

import vjpsweep
from benchmarks.harness import report, wall_seconds
from vjpsweep import Observations, Posterior, Prior

_THREADS, _SECONDS, _CELLS = 500, 0.25, 200_000


def sleeper(data: Observations, prior: Prior, rng: Generator) -> Posterior:
    time.sleep(_SECONDS)
    return Posterior(prior.sample(100, rng))


def sweep(client: Client, cells: int) -> float:
    grid = {"dt": np.arange(1, 11), "sigma": 0.04, "t_final": 32, "method": "sleeper"}
    spec = {"replicates": cells // 10, "keep_draws": 0, "grid": grid}
    with tempfile.TemporaryDirectory() as folder:
        return wall_seconds(lambda: vjpsweep.run(spec, folder, client))


if __name__ == "__main__":
    vjpsweep.register_method("sleeper", sleeper, version=1)
    threads = {"n_workers": 2, "threads_per_worker": _THREADS // 2}
    with (
        LocalCluster(**threads, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        sweep(client, 20)
        use = _CELLS * _SECONDS / (_THREADS * sweep(client, _CELLS))
        report(f"{_CELLS:,} cells: time asleep / all threads' wall time", use, "0.85 or more")
