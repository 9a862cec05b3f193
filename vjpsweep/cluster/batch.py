"""A worker's loop over a batch of jobs."""

import pickle
import time

from vjpsweep.cluster.time_limit import run_limited
from vjpsweep.numerics.blas import one_blas_thread


def run_batch(payload: bytes) -> bytes:
    """Run the pickled jobs, until they are done or have taken too long.

    Returns the results and the seconds that each took, pickled, so that the scheduler needs
    nothing but Dask.
    """
    works, time_limit, batch_limit = pickle.loads(payload)
    results, seconds = [], []
    start = last = time.monotonic()
    with one_blas_thread():
        for work in works:
            results.append(work() if time_limit is None else run_limited(work, time_limit))
            now = time.monotonic()
            seconds.append(now - last)
            last = now
            if now - start > batch_limit:
                break
    return pickle.dumps((results, seconds))
