"""A sweep's overheads, in wall time, beside xyzpy and beside Dask alone."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import xyzpy
from distributed import Client

from benchmarks.harness import REPEATS, report, wall_seconds
from benchmarks.trivial import sweep
from vjpsweep.sweep.cluster.local import local_cluster

_BARE = """
from distributed import Client, LocalCluster
with LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster, Client(cluster):
    pass
"""
_SPEC = '[grid]\ndt = 1\nsigma = 0.04\nmethod = "two-state"'


def tiny_cells() -> None:
    """xyzpy's cell only adds two numbers, and nothing of it is saved. Ours is a whole cell."""

    def theirs(cells: int) -> float:
        combos = {"dt": range(10), "replicate": range(cells // 10)}
        runner = xyzpy.Runner(lambda dt, replicate: dt + replicate, var_names="sum")
        return (
            wall_seconds(partial(runner.run_combos, combos, executor=client, verbosity=0)) / cells
        )

    with local_cluster(2) as cluster, Client(cluster) as client:
        theirs(100), sweep(client, 100)
        peer, ours = np.array([(theirs(1_000), sweep(client, 20_000) / 20_000) for _ in range(3)]).T
    report("a tiny cell: microseconds, xyzpy", 1e6 * peer)
    report("a tiny cell: microseconds, ours", 1e6 * ours)
    report("a tiny cell: xyzpy / ours", peer / ours, "10 or more")


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "one.toml").write_text(_SPEC)

        def seconds(*command: str | Path) -> float:
            run = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
            return wall_seconds(run)

        command = partial(seconds, Path(sys.executable).with_name("vjpsweep"), "run", "one.toml")
        command("--out", "first")
        bare, fresh, again = np.array(
            [
                (
                    seconds(sys.executable, "-c", _BARE),
                    command("--out", str(i)),
                    command("--out", str(i)),
                )
                for i in REPEATS
            ]
        ).T
    report("a bare local cluster: seconds", bare)
    report("a one-cell sweep into a new folder / a bare cluster", fresh / bare, "2 or less")
    report("a one-cell sweep into the same folder / a bare cluster", again / bare, "2 or less")
