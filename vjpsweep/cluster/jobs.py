"""Work for a cluster, and its packing into batches that are worth a task each."""

from collections import deque
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

BATCH_SECONDS = 0.25  # long beside Dask's few milliseconds a task, short for a person who waits
_SECONDS_PER_THREAD = 0.02  # so that at most 50 tasks a second pass, of the 170 that can
_TASK_SECONDS = 0.006  # of the CPU of the client and the scheduler
_LONGEST_BATCH = 60.0
_BATCH_JOBS = 2_000
_BATCH_BYTES = 2_000_000


def batch_seconds(threads: int) -> float:
    """How long a batch should last, for the scheduler to keep so many threads busy."""
    return min(max(BATCH_SECONDS, _SECONDS_PER_THREAD * threads), _LONGEST_BATCH)


def least_batch_seconds(threads: int) -> float:
    """Shorter batches would leave threads waiting for the scheduler, even at the end of a run."""
    return _TASK_SECONDS * threads


class Job(NamedTuple):
    """One call to make on a worker."""

    key: Any  # the caller's name for it
    work: Callable[..., object]  # takes no argument, unless it has split
    seconds: float  # expected; it need only be in proportion to the truth within one group
    size: int  # bytes that travel
    group: Hashable = None  # of jobs whose times can be told from each other's
    from_user: bool = False  # whether it runs any of a user's code
    threads: int = 1  # the most pieces that it may split into
    spent: float = 0.0  # seconds of its time limit, by its earlier calls


class Failure(NamedTuple):
    """Given in place of the result of a job that ran out of time, or killed its process."""

    message: str


class Backlog:
    """Jobs not yet sent. They are made only as they are taken."""

    def __init__(self, jobs: Iterator[Job], count: int, awaited: int = 0) -> None:
        """`awaited` more will be added later."""
        self._sources, self._count, self.awaited = deque([jobs]), count, awaited
        self._returned: deque[Job] = deque()
        self._time_ratios: dict[Hashable, float] = {}  # seconds taken over expected, by group

    def __len__(self) -> int:
        return self._count

    def add(self, jobs: Iterator[Job], count: int) -> None:
        """More jobs, to follow the rest."""
        self._sources.append(jobs)
        self._count += count
        self.awaited = max(self.awaited - count, 0)

    def take(self, most: int, lasting: float = BATCH_SECONDS, least: float = 0.0) -> list[Job]:
        """The next batch: `most` jobs, or more if it takes them to last `least` seconds.

        It lasts no longer than `lasting`, unless one job does. A group's jobs go singly until one
        has been timed.
        """
        batch: list[Job] = []
        seconds = size = 0.0
        while self._count and len(batch) < _BATCH_JOBS and (len(batch) < most or seconds < least):
            job = self._returned.popleft() if self._returned else self._next()
            ratio = self._time_ratios.get(job.group)
            seconds += lasting if ratio is None else ratio * job.seconds
            size += job.size
            if batch and (seconds > lasting or size > _BATCH_BYTES):
                self._returned.appendleft(job)
                break
            batch.append(job)
            self._count -= 1
        return batch

    def _next(self) -> Job:
        while (job := next(self._sources[0], None)) is None:
            self._sources.popleft()
        return job

    def put_back(self, jobs: list[Job]) -> None:
        self._returned.extendleft(reversed(jobs))
        self._count += len(jobs)

    def timed(self, jobs: list[Job], seconds: list[float]) -> None:
        totals: dict[Hashable, tuple[float, float]] = {}
        for job, taken in zip(jobs, seconds, strict=True):
            before = totals.get(job.group, (0.0, 0.0))
            totals[job.group] = before[0] + taken, before[1] + job.seconds
        self._time_ratios |= {
            group: taken / expected for group, (taken, expected) in totals.items()
        }
