"""A worker's loop over a batch of jobs."""

import pickle
import time
from typing import Any

from vjpsweep.numerics.blas import one_blas_thread
from vjpsweep.sweep.execution.time_limit import run_limited

_RETURN_SECONDS = 1.0  # a batch that proves slower comes back unfinished, so that it is saved


def run_batch(payload: bytes) -> tuple[list[tuple[Any, ...]], list[float]]:
    works, time_limit = pickle.loads(payload)
    outcomes, seconds = [], []
    start = last = time.monotonic()
    with one_blas_thread():
        for work in works:
            outcomes.append(tuple(work() if time_limit is None else run_limited(work, time_limit)))
            now = time.monotonic()
            seconds.append(now - last)
            last = now
            if now - start > _RETURN_SECONDS:
                break
    return outcomes, seconds
