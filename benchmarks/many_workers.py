"""How busy 500 worker threads are kept by cells that sleep, on a real scheduler on loopback.

A real cell would need more than two cores here. One that only sleeps shows what the client and the
scheduler can feed.
"""

import tempfile
import time
from functools import partial
from unittest.mock import patch

import numpy as np
from distributed import Client, LocalCluster

import vjpsweep
from benchmarks.harness import report, wall_seconds
from vjpsweep.cluster.local import started_locally
from vjpsweep.cluster.loopback import confined
from vjpsweep.sweep.execution import plan, task
from vjpsweep.sweep.execution.cells import cell_of
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.storage.outcome import Outcome

_THREADS, _SECONDS = 500, 0.25
_GRID = {"dt": np.arange(1, 11), "sigma": 0.04, "t_final": 32, "method": "threshold"}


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
    spec = read_spec({"keep_draws": 0, "grid": _GRID})
    outcome = task.compute(
        cell_of(spec, next(spec.layout.points()), spec.algorithms["threshold"], 0)
    )
    size = confined(LocalCluster, {"n_workers": 2, "threads_per_worker": _THREADS // 2})
    with started_locally(LocalCluster, size) as cluster, Client(cluster) as client:
        use(client, 40)
        with patch.object(plan, "compute", partial(only_sleep, outcome)):
            report("200,000 cells that only sleep: use", use(client, 200_000), "0.85 or more")


if __name__ == "__main__":
    main()
