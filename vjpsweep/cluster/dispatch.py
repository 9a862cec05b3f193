"""Run jobs on a Dask cluster, a limited number at a time, and retry those whose workers die."""

import asyncio
import logging
import time
import uuid
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import CancelledError
from concurrent.futures import Future as Promise
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import cloudpickle
from distributed import Future, KilledWorker

from vjpsweep.cluster import child_process
from vjpsweep.cluster.child_process import ChildJobs
from vjpsweep.cluster.connect import Connection
from vjpsweep.cluster.jobs import Backlog, Failure, Job, batch_seconds, least_batch_seconds
from vjpsweep.cluster.serialise import UsersCode
from vjpsweep.cluster.worker_check import Batch, check_reply, refusal, submit_batch
from vjpsweep.core.errors import InputError, one_line

SILENCE_SECONDS = 30  # from the scheduler, after which it counts as lost
_NO_WORKERS_SECONDS = 5  # without workers, before saying so
_REMINDER_SECONDS = 300
_TASKS_PER_THREAD = 3
_FILLING_SECONDS = 0.2
_OVERRUN = 4  # a batch that proves this much slower comes back unfinished, so that it is saved
_LEAST_TASKS = 24  # a cluster that adapts by Dask's own rule grows only if it sees work waiting
_LARGE_CODE = 100_000  # bytes
_CLOSING_SECONDS = 3
_LOST = "lost the scheduler; every finished cell is saved, so run again when it is back"
_KILLED_WORKERS = Failure(
    "it killed every worker that it met; it may need more memory, or crash its process"
)

log = logging.getLogger("vjpsweep")


class _Task(NamedTuple):
    future: Future
    jobs: list[Job]
    alone: bool  # whether nothing else of this run was on the cluster


class Dispatcher:
    """When a worker dies, Dask blames every task that it held, started or not.

    So blamed jobs are sent again singly. One that is blamed again waits until the end, and fails
    only if it also kills its workers when nothing else is running.
    """

    def __init__(
        self,
        connection: Connection,
        time_limit: float | None,
        total: int,
        on_workers: Callable[[int], None],
        code: UsersCode | None = None,
    ) -> None:
        """`on_workers` is called about once a second, with the number of workers.

        `code` has all of the user's that the jobs hold.
        """
        self._run, self._code, self._has_children = uuid.uuid4().hex, code, False
        self._on_workers = on_workers
        self._client, self._pool = connection
        self._time_limit = time_limit
        self._sent_code: bytes | Future | None = code.content if code else None
        if code and len(code.content) > _LARGE_CODE:  # then each worker fetches it once
            self._sent_code = self._client.submit(bytes, code.content, key=f"code-{self._run}")
        self._left = total  # jobs, over all the backlogs to come
        self._tasks: dict[Promise, _Task] = {}
        self._done: SimpleQueue[Promise] = SimpleQueue()
        self._to_run_singly: deque[Job] = deque()
        self._to_run_alone: deque[Job] = deque()
        self._submitted = self._threads = 0
        self._thread_count: Promise | None = None
        self._silent_polls = 0
        self._asked = self._had_workers = time.monotonic()
        self._last_warning, self._warned_at = "", 0.0

    def run(self, backlog: Backlog) -> Iterator[list[tuple[Job, Any]]]:
        """Jobs as they end, each with its result or a `Failure`."""
        while backlog or self._tasks or self._to_run_singly or self._to_run_alone:
            if self._pool:
                batched = sum(len(task.jobs) - 1 for task in self._tasks.values())
                self._pool.report(self._left, batched)
            self._watch_scheduler()
            self._fill(backlog)
            done = self._replies()
            self._silent_polls = 0 if done else self._silent_polls + 1
            # Replies first, so that they are saved even if another task has raised.
            for failed in (False, True):
                group = [p for p in done if (p.cancelled() or bool(p.exception())) == failed]
                if results := [pair for p in group for pair in self._collect(p, backlog)]:
                    self._left -= len(results)
                    yield results

    def close(self) -> None:
        """Cancel the tasks that have not started, and end the workers' children.

        Dask cannot stop a task that has started in a worker's own thread.
        """
        # This ends each promise too. Cancelling one could cancel the request in which the client
        # fetches all waiting results, and that client would never fetch another.
        for task in self._tasks.values():
            task.future.release()
        if self._has_children and self._client.status == "running":
            call = f"__import__({child_process.__name__!r}, fromlist='end').end_children(run)"
            with suppress(Exception):  # a child that is not told ends when it has long been idle
                self._client.sync(self._tell_workers, call, callback_timeout=_CLOSING_SECONDS)

    async def _tell_workers(self, call: str) -> None:
        await self._client.run(eval, call, {"run": self._run}, on_error="ignore")

    def _fill(self, backlog: Backlog) -> None:
        room = max(_TASKS_PER_THREAD * self._threads, _LEAST_TASKS)
        lasting, least = batch_seconds(self._threads), least_batch_seconds(self._threads)
        # On a large cluster this takes seconds, and the first replies tell how to size the rest.
        until = time.monotonic() + _FILLING_SECONDS
        while len(self._tasks) < room and (self._to_run_singly or backlog):
            if time.monotonic() > until and not self._done.empty():
                break
            # Batches shrink towards the end, so that the workers finish together.
            share = len(backlog) // max(4 * self._threads, 8) + 1
            if self._to_run_singly:
                self._submit([self._to_run_singly.popleft()])
            else:
                self._submit(backlog.take(share, lasting, least))
        if not self._tasks and self._to_run_alone:
            self._submit([self._to_run_alone.popleft()], alone=True)

    def _submit(self, jobs: list[Job], alone: bool = False) -> None:
        if self._client.status != "running":
            raise ConnectionError(_LOST)
        self._submitted += 1
        own = [job for job in jobs if not job.from_user and self._time_limit is None]
        others = [job for job in jobs if job.from_user or self._time_limit is not None]
        in_child = None
        if others:
            dumps = self._code.dumps if self._code else cloudpickle.dumps
            in_child = ChildJobs(self._run, dumps([job.work for job in others]), self._time_limit)
            self._has_children = True
        batch = Batch([job.work for job in own], in_child, _OVERRUN * batch_seconds(self._threads))
        code = self._sent_code if others else None
        future = submit_batch(self._client, batch, code, -self._submitted)
        promise = self._promise(future)
        self._tasks[promise] = _Task(future, own + others, alone)
        promise.add_done_callback(self._done.put)

    def _replies(self) -> list[Promise]:
        """The tasks that have ended, after waiting up to a second for one."""
        done = []
        with suppress(Empty):
            done.append(self._done.get(timeout=1))
            while True:
                done.append(self._done.get_nowait())
        return done

    def _collect(self, promise: Promise, backlog: Backlog) -> list[tuple[Job, Any]]:
        future, jobs, alone = self._tasks.pop(promise)
        try:
            results, seconds = check_reply(promise.result())
        except KilledWorker:
            if alone:
                return [(jobs[0], _KILLED_WORKERS)]
            (self._to_run_singly if len(jobs) > 1 else self._to_run_alone).extend(jobs)
            return []
        except (CancelledError, OSError):
            raise ConnectionError(_LOST) from None
        except InputError:
            raise
        except Exception as error:  # a job must catch its own faults
            raise refusal(f"a worker could not run its cells ({one_line(error)})") from error
        finally:
            future.release()
        finished = jobs[: len(results)]
        backlog.timed(finished, seconds)
        backlog.put_back(jobs[len(results) :])
        return list(zip(finished, results, strict=True))

    def _watch_scheduler(self) -> None:
        """Count the threads every second, which also finds a scheduler that has gone silent."""
        now = time.monotonic()
        if self._thread_count is None:
            if self._client.scheduler is None:
                raise ConnectionError(_LOST)
            if now > self._asked + 1 or not self._submitted:
                self._thread_count, self._asked = (
                    self._promise(self._client.scheduler.ncores()),
                    now,
                )
        elif self._thread_count.done():
            if self._thread_count.cancelled() or self._thread_count.exception():
                raise ConnectionError(_LOST)
            threads, self._thread_count = self._thread_count.result(), None
            self._threads = sum(threads.values())
            self._on_workers(len(threads))
            self._silent_polls = 0
            if self._threads:
                self._had_workers, self._last_warning = now, ""
            elif now > self._had_workers + _NO_WORKERS_SECONDS:
                self._warn_waiting(now)
        # Polls are counted, not timed, so that a laptop's sleep is not taken for silence.
        elif self._silent_polls > SILENCE_SECONDS:
            raise ConnectionError(_LOST)

    def _warn_waiting(self, now: float) -> None:
        state = self._pool.describe() if self._pool else "the cluster has none"
        if state != self._last_warning or now > self._warned_at + _REMINDER_SECONDS:
            log.warning("Waiting for workers; %s. Ctrl-C loses nothing.", state)
            self._last_warning, self._warned_at = state, now

    def _promise(self, awaitable: Awaitable[Any]) -> Promise:
        """Wait on the client's event loop, so that this thread never blocks on the network."""

        async def result() -> Any:
            return await awaitable

        loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(result(), loop.asyncio_loop)
