"""A sweep's overheads, in wall time, beside xyzpy and beside Dask alone."""

import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xyzpy
from distributed import Client

import vjpsweep
from benchmarks.harness import SIGMA, report, wall_seconds
from benchmarks.trivial import as_in_a_child, sweep, trivial
from vjpsweep.cluster.local import local_cluster
from vjpsweep.core.arrays import Array
from vjpsweep.sweep.execution.cells import cell_of
from vjpsweep.sweep.execution.task import compute
from vjpsweep.sweep.spec.reading import Spec, read_spec
from vjpsweep.sweep.storage.outcome import DTYPE

_BARE = """
from distributed import Client, LocalCluster
with LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster, Client(cluster):
    pass
"""
_SPEC = '[grid]\ndt = 1\nsigma = 0.04\nmethod = "two-state"'
_REPEATS = range(3)
_BATCHES = 20  # few enough to cost next to nothing, and enough to keep two workers level
_HELD = ExitStack()


def _add(dt: int, replicate: int) -> int:
    return dt + replicate


def _whole_cell(spec: Spec, points: list[Any], dt: int, replicate: int) -> Array:
    """The work of one of our tiny cells, as its numbers."""
    outcome = compute(cell_of(spec, points[dt], spec.algorithms["trivial"], replicate))
    if not outcome.numbers:
        raise RuntimeError(outcome.message)
    return np.frombuffer(outcome.numbers, DTYPE)


def _hold_as_child(hold: bool) -> None:
    """xyzpy's cells should not each pay for what ours are spared."""
    if hold:
        _HELD.enter_context(as_in_a_child())
    else:
        _HELD.close()


def _combos(cells: int) -> dict[str, range]:
    return {"dt": range(10), "replicate": range(cells // 10)}


def _unbatched(runner: xyzpy.Runner, client: Client, cells: int) -> float:
    """Seconds for each cell, with a task for each and nothing saved."""
    run = partial(runner.run_combos, _combos(cells), executor=client, verbosity=0)
    return wall_seconds(run) / cells


def _batched(runner: xyzpy.Runner, client: Client, cells: int) -> float:
    """Seconds for each cell, in a `Crop`, which saves each batch; the Dataset is saved too."""

    def run(folder: str) -> None:
        crop = runner.Crop("tiny", folder, num_batches=_BATCHES)
        crop.sow_combos(_combos(cells), verbosity=0)
        crop.grow(executor=client, raise_errors=True, verbosity=0)
        xyzpy.save_ds(crop.reap(verbosity=0), str(Path(folder, "results.h5")))

    with tempfile.TemporaryDirectory() as folder:
        return wall_seconds(partial(run, folder)) / cells


def tiny_cells(cells: int = 20_000) -> None:
    """xyzpy runs a cell that only adds two numbers, and then one that does all that ours does."""
    vjpsweep.register_method("trivial", trivial)
    grid = {"dt": np.arange(1, 11), "sigma": SIGMA, "method": "trivial"}
    spec = read_spec({"keep_draws": 0, "grid": grid})
    whole_cell = partial(_whole_cell, spec, list(spec.layout.points()))
    adding = xyzpy.Runner(_add, var_names="sum")
    whole = xyzpy.Runner(whole_cell, "numbers", ("dt", "replicate"), var_dims=["number"])

    def seconds(client: Client, cells: int) -> dict[str, float]:
        theirs = {
            "unbatched, adding": _unbatched(adding, client, cells // 20),
            "batched, adding": _batched(adding, client, cells),
        }
        client.run(_hold_as_child, True)
        theirs["batched, with our cell"] = _batched(whole, client, cells)
        client.run(_hold_as_child, False)
        return theirs | {"ours": sweep(client, cells) / cells}

    with local_cluster(2) as cluster, Client(cluster) as client:
        seconds(client, 400)
        repeats = pd.DataFrame([seconds(client, cells) for _ in _REPEATS])
    ours = repeats.pop("ours")
    report("a tiny cell: microseconds, ours", 1e6 * ours)
    for way, peer in repeats.items():
        goal = "10 or more" if way == "unbatched, adding" else ""
        report(f"a tiny cell: microseconds, xyzpy {way}", 1e6 * peer)
        report(f"a tiny cell: xyzpy {way} / ours", peer / ours, goal)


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
                for i in _REPEATS
            ]
        ).T
    report("a bare local cluster: seconds", bare)
    report("a one-cell sweep into a new folder / a bare cluster", fresh / bare, "2 or less")
    report("a one-cell sweep into the same folder / a bare cluster", again / bare, "2 or less")
