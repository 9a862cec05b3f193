"""What a worker does with a batch of jobs."""

import pickle
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from distributed import get_worker

from vjpsweep.cluster.child_process import ChildJobs, end_children, run_in_child
from vjpsweep.numerics.blas import one_blas_thread

# Expressions for a worker to evaluate.
STARTED = f"__import__({__name__!r}, fromlist='started').started()"
END_RUN = f"__import__({__name__!r}, fromlist='end_run').end_run(run)"

_KEPT, _KEPT_PER_THREAD = 24, 4  # replies: more than a client has waiting

_lock = threading.Lock()
# The latest replies by key, or None while one is being made. A scheduler forgets the results of a
# client that it has lost, and that client then asks for them again.
_replies: dict[str, bytes | None] = {}


class Batch(NamedTuple):
    """Jobs for the worker's own thread, and then jobs for a child."""

    key: str  # of its task, which holds the name of its run
    works: list[Callable[[], object]]
    in_child: ChildJobs | None
    seconds: float  # after which no other job is started


def run_batch(payload: bytes, code: bytes | None) -> bytes:
    """Run a pickled `Batch`, until it is done or has taken too long. `code` is a user's.

    Returns each job's pickled result and its seconds, all pickled, so that the scheduler needs
    nothing but Dask.
    """
    last = time.monotonic()
    batch: Batch = pickle.loads(payload)
    with _lock:
        if reply := _replies.setdefault(batch.key, None):
            return reply
    done = []
    for result in _results(batch, code):
        done.append((result, (now := time.monotonic()) - last))
        last = now
    reply = pickle.dumps(done)
    with _lock:
        _replies.pop(batch.key, None)
        _replies[batch.key] = reply
        finished = [key for key, each in _replies.items() if each]
        for key in finished[: -_KEPT - _KEPT_PER_THREAD * get_worker().state.nthreads]:
            del _replies[key]
    return reply


def _results(batch: Batch, code: bytes | None) -> Iterator[bytes]:
    end = time.monotonic() + batch.seconds
    if batch.works:
        with one_blas_thread():
            for work in batch.works:
                yield pickle.dumps(work())
                if time.monotonic() > end:
                    return
    if batch.in_child:
        yield from run_in_child(batch.in_child, code, end - time.monotonic())


def unpacked(reply: bytes) -> tuple[list[object], list[float]]:
    """The results of a batch's first jobs, and the seconds that each took."""
    done = pickle.loads(reply)
    return [pickle.loads(result) for result, _ in done], [seconds for _, seconds in done]


def started() -> list[str]:
    """The keys of the batches that this worker is running, or still has the results of."""
    with _lock:
        return list(_replies)


def end_run(run: str) -> None:
    """Let go of all that this worker holds for a run."""
    end_children(run)
    with _lock:
        for key in [key for key in _replies if run in key]:
            del _replies[key]
