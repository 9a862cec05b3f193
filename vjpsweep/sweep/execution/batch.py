"""A worker's loop over a batch of jobs."""

import pickle
import time
from typing import Any

from vjpsweep.numerics.blas import one_blas_thread
from vjpsweep.sweep.execution.time_limit import run_limited


def run_batch(payload: bytes) -> tuple[list[tuple[Any, ...]], list[float]]:
    works, time_limit, patience = pickle.loads(payload)
    outcomes, seconds = [], []
    start = last = time.monotonic()
    with one_blas_thread():
        for work in works:
            outcomes.append(tuple(work() if time_limit is None else run_limited(work, time_limit)))
            now = time.monotonic()
            seconds.append(now - last)
            last = now
            if now - start > patience:
                break
    return outcomes, seconds
