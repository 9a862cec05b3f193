"""How the time and memory of `fit`, with its checks, grow with a film."""

import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd

import vjpsweep
from benchmarks.harness import peak_megabytes, report, wall_seconds
from vjpsweep.sweep.simulate import simulated_tracks

DT = 0.05
TRUTHS = {"tumbles": {"rate": 1.0}, "turns": {"rate": 5.0, "sigma": 0.1}}


def film(model: str, tracks: int, points: int) -> pd.DataFrame:
    grid = {"dt": DT, "t_final": (points - 1) * DT, **TRUTHS[model]}
    return simulated_tracks(grid, tracks, 1, model)


def with_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """The same points, with 5,000 missing frames after every 20."""
    return table.assign(t=table["t"] + 5_000 * DT * (table.groupby("track").cumcount() // 20))


def measure(model: str, table: pd.DataFrame) -> tuple[float, float, float]:
    """The wall seconds, the CPU seconds over all threads, and the peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(file := Path(folder, "film.csv"), index=False)
        fit, start = partial(vjpsweep.fit_tracks, file, model=model), time.process_time()
        return wall_seconds(fit), time.process_time() - start, peak_megabytes(fit)


def compare(model: str, first: pd.DataFrame, others: dict[str, pd.DataFrame]) -> None:
    measure(model, film(model, 4, 100))  # compiles
    name, (wall, cpu, peak) = f"{model}, {len(first):,} points", measure(model, first)
    report(f"{name}: wall seconds", wall)
    report(f"{name}: CPU microseconds a point", 1e6 * cpu / len(first))
    report(f"{name}: peak MB", peak)
    for change, table in others.items():
        its_wall, _, its_peak = measure(model, table)
        report(f"{name}, {change}: wall time / that", its_wall / wall)
        report(f"{name}, {change}: peak MB", its_peak)


def main() -> None:
    larger, shorter = film("tumbles", 1_500, 240), film("tumbles", 7_200, 5)
    others = {"ten times the tracks": larger, "in tracks of five": shorter}
    compare("tumbles", film("tumbles", 150, 240), others)
    small = film("tumbles", 4, 100)
    compare("tumbles", small, {"with long gaps": with_gaps(small)})
    compare("turns", film("turns", 30, 100), {"ten times the tracks": film("turns", 300, 100)})


if __name__ == "__main__":
    main()
