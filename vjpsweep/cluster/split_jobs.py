"""Follow the jobs that have split into pieces. See `core.split_job`."""

import time
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from vjpsweep.cluster.jobs import Job
from vjpsweep.core.split_job import Joined, Piece, Split


@dataclass(eq=False)
class _Round:
    """The pieces that a job is waiting for."""

    job: Job
    split: Split
    results: dict[int, Any] = field(default_factory=dict)
    delays: dict[int, float] = field(default_factory=dict)


class Part(NamedTuple):
    """The key of a job that is a later call of another."""

    round: _Round
    piece: int | None  # None for the call that goes on from the pieces
    sent: float


class SplitJobs:
    """Turns a job's `Split` into jobs for its pieces, and their results into its next call.

    Attributes:
        ready: The parts that can be run. They go before other jobs, and never in batches.
    """

    def __init__(self) -> None:
        self.ready: deque[Job] = deque()

    def finished(self, job: Job, result: Any, seconds: float) -> list[tuple[Job, Any]]:
        """Take the result of a call that ran for `seconds`. Returns the job, if that ends it."""
        part, now = job.key if isinstance(job.key, Part) else None, time.monotonic()
        delay = max(now - part.sent - seconds, 0.0) if part else 0.0
        if part and part.piece is not None:
            return self._piece_done(part.round, part.piece, result, delay)
        whole = part.round.job if part else job
        if not isinstance(result, Split):
            return [(whole, result)]
        new = _Round(whole, result)
        for number in range(result.pieces):
            self._add(new, number, Piece(result.state, number), now - delay)  # so that delay counts
        return []

    def _piece_done(
        self, round_: _Round, number: int, result: object, delay: float
    ) -> list[tuple[Job, Any]]:
        round_.results[number], round_.delays[number] = result, delay
        if len(round_.results) < round_.split.pieces:
            return []
        numbers = range(round_.split.pieces)
        results = [round_.results[number] for number in numbers]
        # A piece gives bytes, or else what its job is to end with.
        if faults := [each for each in results if not isinstance(each, bytes)]:
            return [(round_.job, faults[0])]
        joined = Joined(round_.split.state, results, [round_.delays[n] for n in numbers])
        round_.results.clear()
        self._add(round_, None, joined, time.monotonic())
        return []

    def _add(self, round_: _Round, piece: int | None, given: Piece | Joined, sent: float) -> None:
        job = round_.job
        key, work = Part(round_, piece, sent), partial(job.work, given)
        self.ready.append(job._replace(key=key, work=work, spent=round_.split.seconds))


def threads_taken(jobs: list[Job]) -> int:
    """By those of these jobs that can split, each counted once however many parts it has here."""
    whole = (job.key.round.job if isinstance(job.key, Part) else job for job in jobs)
    return sum({id(job): job.threads for job in whole if job.threads > 1}.values())
