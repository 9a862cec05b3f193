"""The data, the timing and the printing that all benchmarks share."""

import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

from vjpsweep.core.angles import frame_times
from vjpsweep.core.arrays import Array
from vjpsweep.models.turns.paths import observe, simulate_path

RATE, SIGMA = 0.2, 0.04
REPEATS = range(5)


def angles(dt: float = 0.25, t_final: float = 64, seed: int = 1) -> Array:
    """By default, the standard cell."""
    path = simulate_path(RATE, t_final, np.inf, np.random.default_rng([seed, 0]))
    return observe(
        path.positions(frame_times(dt, t_final)), SIGMA, np.random.default_rng([seed, 1])
    )


def cpu_seconds(work: Callable[[], Any], calls: int = 1) -> float:
    """Per call."""
    start = time.thread_time()
    for _ in range(calls):
        work()
    return (time.thread_time() - start) / calls


def wall_seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _peak_after(work: Callable[[], Any]) -> float:
    work()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def peak_megabytes(work: Callable[[], Any]) -> float:
    """Of a new process that does `work`, imports included."""
    # Forked from a bare server: a process spawned from this one would inherit its peak.
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_peak_after, work).result()


def report(what: str, values: Sequence[float] | Array | float, goal: str = "") -> None:
    """The median, and the range over repeats. A median that misses its goal is marked."""
    low, middle, high = (
        np.format_float_positional(q, 3, fractional=False, trim="-")
        for q in np.quantile(values, [0, 0.5, 1])
    )
    spread = f" ({low} to {high})" if np.size(values) > 1 else ""
    verdict = (
        f"goal: {goal}{'' if meets(float(np.median(values)), goal) else '  MISSED'}" if goal else ""
    )
    print(f"{what:<68} {middle + spread:<28} {verdict}", flush=True)


def meets(value: float, goal: str) -> bool:
    """A goal is "N or more", "N or less" or "under N"."""
    match goal.replace(",", "").split():
        case [bound, "or", "more"]:
            return value >= float(bound)
        case [bound, "or", "less"]:
            return value <= float(bound)
        case ["under", bound]:
            return value < float(bound)
    raise ValueError(f"{goal!r} is not a goal")


def agree(what: str, gap: float, standard_error: float) -> None:
    """Costs are compared only between runs that reach the same answer."""
    if not abs(gap) < 4 * standard_error:
        raise SystemExit(
            f"{what} differ by {gap:.3g}, with a standard error of {standard_error:.3g}"
        )
    report(f"{what}: gap in standard errors", abs(gap) / standard_error, "under 4")
