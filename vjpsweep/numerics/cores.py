"""Share compiled work among the processor's cores, where nothing else is using them.

A cluster's workers already fill their cores, so work stays on its own thread unless a caller has
opened `all_cores`. The jobs are the same either way, and so are the numbers.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

from vjpsweep.core.background import checkpoint
from vjpsweep.numerics.clock import charge

_helpers: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)


@contextmanager
def all_cores(cores: int) -> Iterator[None]:
    """Let `run_jobs` use this many cores until the block ends, in its background threads too."""
    count = cores - 1
    with ThreadPoolExecutor(max(count, 1)) as pool:
        token = _helpers.set((pool, count))
        try:
            yield
        finally:
            _helpers.reset(token)


def run_jobs(jobs: Sequence[Callable[[], None]]) -> None:
    """Run short jobs that release the GIL, in any order. This thread is charged for all of them."""
    waiting = deque(jobs)

    def work() -> float:
        start = time.thread_time()
        while True:
            checkpoint()
            try:
                job = waiting.popleft()
            except IndexError:
                return time.thread_time() - start
            job()

    helping = []
    if helpers := _helpers.get():
        pool, count = helpers
        helping = [pool.submit(work) for _ in range(min(count, len(jobs) - 1))]
    try:
        work()
    finally:
        waiting.clear()
    charge(sum(helper.result() for helper in helping if not helper.cancel()))
