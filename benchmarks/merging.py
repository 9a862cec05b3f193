"""The time and memory of merging eight shards of made-up cells, against loading the result."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import vjpsweep
from benchmarks.harness import peak_megabytes, report, wall_seconds
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.storage import journal, store
from vjpsweep.sweep.storage.outcome import PER_PARAMETER, Outcome, packed

SHARDS, DRAWS = 8, 100


def shards(root: Path, cells: int) -> list[Path]:
    grid = {"dt": 1, "sigma": 0.04, "method": "two-state"}
    layout = read_spec({"replicates": cells, "keep_draws": DRAWS, "grid": grid}).layout
    numbers = packed({"cpu_seconds": [1.0]} | {name: [1.0, 1.0] for name in PER_PARAMETER})
    outcome = Outcome("ok", "", numbers, np.ones(2 * DRAWS).tobytes(), "made up")
    folders = [root / str(shard) for shard in range(SHARDS)]
    for shard, folder in enumerate(folders):
        folder.mkdir()
        with journal.opened(folder / store.JOURNAL) as saved:
            saved.begin(layout)
            [point], [method] = layout.point_keys(), saved.method_ids(layout)
            saved.save(((point, method, r), outcome) for r in range(shard, cells, SHARDS))
    return folders


def load(folder: Path) -> None:
    vjpsweep.load(folder)


def merge(folders: list[Path], out: Path) -> None:
    vjpsweep.merge(folders, out)


def main() -> None:
    for cells in 1_000, 25_000, 100_000:  # the first pays for the imports
        with TemporaryDirectory() as name:
            root = Path(name)
            folders = shards(root, cells)
            seconds = wall_seconds(partial(merge, folders, root / "timed"))
            report(f"merging {cells:,} cells, µs for each", 1e6 * seconds / cells)
            if cells == 100_000:
                report("peak MB of merging", peak_megabytes(partial(merge, folders, root / "out")))
                report("peak MB of loading", peak_megabytes(partial(load, root / "out")))


if __name__ == "__main__":
    main()
