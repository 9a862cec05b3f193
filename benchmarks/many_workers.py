"""How busy 500 worker threads are kept by cells that sleep, on a real scheduler on loopback.

A real cell also simulates its data and measures its draws. That is under a millisecond on its own
core, but 500 threads of it need more than two cores. So the cell that only sleeps shows what the
client and the scheduler can feed, and the whole cell shows what this machine can.
"""

import tempfile
import time
from functools import partial
from unittest.mock import patch

import numpy as np
from distributed import Client, LocalCluster
from numpy.random import Generator

import vjpsweep
from benchmarks.harness import report, wall_seconds
from vjpsweep import Observations, Posterior, Prior
from vjpsweep.cluster.local import started_locally
from vjpsweep.cluster.loopback import confined
from vjpsweep.sweep.execution import plan, task
from vjpsweep.sweep.execution.cells import cell_of
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.storage.outcome import Outcome

_THREADS, _SECONDS = 500, 0.25
_GRID = {"dt": np.arange(1, 11), "sigma": 0.04, "t_final": 32, "method": "sleeper"}


def sleeper(data: Observations, prior: Prior, rng: Generator) -> Posterior:
    time.sleep(_SECONDS)
    return Posterior(prior.sample(100, rng))


def only_sleep(outcome: Outcome, *_: object) -> Outcome:
    """In place of all that a worker does with a cell, which is still made, sent and saved."""
    time.sleep(_SECONDS)
    return outcome


def use(client: Client, cells: int) -> float:
    """Time asleep over all threads' wall time, from the spec to the written `results.nc`."""
    spec = {"replicates": cells // 10, "keep_draws": 0, "grid": _GRID}
    with tempfile.TemporaryDirectory() as folder:
        seconds = wall_seconds(partial(vjpsweep.run, spec, folder, client))
    return cells * _SECONDS / (_THREADS * seconds)


def main() -> None:
    vjpsweep.register_method("sleeper", sleeper, version=1)
    spec = read_spec({"keep_draws": 0, "grid": _GRID})
    outcome = task.compute(cell_of(spec, next(spec.layout.points()), spec.algorithms["sleeper"], 0))
    size = confined(LocalCluster, {"n_workers": 2, "threads_per_worker": _THREADS // 2})
    with started_locally(LocalCluster, size) as cluster, Client(cluster) as client:
        use(client, 40)
        with patch.object(plan, "compute", partial(only_sleep, outcome)):
            report("200,000 cells that only sleep: use", use(client, 200_000), "0.85 or more")
        report("50,000 whole cells with a method that sleeps: use", use(client, 50_000))


if __name__ == "__main__":
    main()
