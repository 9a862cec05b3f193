"""Fits of a film with frames dropped, made beside its main fit."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

STRIDES = (2, 4, 8)  # one frame in this many is kept
LEAST_ANGLES = 10  # for a refit

T = TypeVar("T")


@contextmanager
def in_background(jobs: Mapping[int, Callable[[], T]]) -> Iterator[dict[int, Future[T]]]:
    """Run `jobs` in turn on a second thread. Those not begun when the block ends are dropped."""
    pool = ThreadPoolExecutor(1)
    try:
        yield {key: pool.submit(job) for key, job in jobs.items()}
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
