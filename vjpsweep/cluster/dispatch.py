"""Run jobs on a Dask cluster, a limited number at a time, and send again those that are lost."""

import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from concurrent.futures import Future as Promise
from contextlib import closing, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import cloudpickle
from distributed import Future, KilledWorker

from vjpsweep.cluster import batches, worker_check
from vjpsweep.cluster.child_process import ChildJobs
from vjpsweep.cluster.connect import Connection, connected
from vjpsweep.cluster.destination import Destination
from vjpsweep.cluster.jobs import Backlog, Failure, Job, batch_seconds, least_batch_seconds
from vjpsweep.cluster.link import Link, LinkLostError, without_link_tracebacks
from vjpsweep.cluster.scaling import Pool
from vjpsweep.cluster.serialise import UsersCode
from vjpsweep.cluster.split_jobs import Part, SplitJobs, threads_taken
from vjpsweep.cluster.worker_roster import Roster
from vjpsweep.core.errors import ClusterError, one_line

_TASKS_PER_THREAD = 3
_FILLING_SECONDS = 0.2
_OVERRUN = 4  # a batch that proves this much slower comes back unfinished, so that it is saved
_LEAST_TASKS = 24  # a cluster that adapts by Dask's own rule grows only if it sees work waiting
_LARGE_CODE = 100_000  # bytes
_ANSWER_SECONDS = 3  # for all the workers
_KILLED_WORKERS = Failure(
    "it killed every worker that it met; it may need more memory, or crash its process"
)


class _Task(NamedTuple):
    key: str
    jobs: list[Job]
    payload: bytes
    alone: bool  # whether nothing else of this run was on the cluster
    workers: list[str] | None = None  # those that it may run on, if not all
    future: Future | None = None  # once it is sent


@contextmanager
def dispatching(
    destination: Destination,
    jobs: int,
    on_workers: Callable[[int], None],
    code: UsersCode | None,
    time_limit: float | None = None,
) -> Iterator["Dispatcher"]:
    """Start or reach a cluster, and check its workers.

    Args:
        destination: Where to run.
        jobs: About how many there will be, so that no more local workers are started.
        on_workers: Called about once a second, with the number of workers.
        code: All of the user's that the jobs hold.
        time_limit: Seconds for each job.
    """
    with (
        without_link_tracebacks(),
        connected(*destination, jobs) as connection,
        closing(Dispatcher(connection, time_limit, on_workers, code)) as dispatcher,
    ):
        yield dispatcher


class Dispatcher:
    """When a worker dies, Dask blames every task that it held, started or not.

    So blamed jobs are sent again singly. One that is blamed again waits until the end, and fails
    only if it also kills its workers when nothing else is running.
    """

    def __init__(
        self,
        connection: Connection,
        time_limit: float | None,
        on_workers: Callable[[int], None],
        code: UsersCode | None = None,
    ) -> None:
        self._link, self._pool = Link(connection.client), connection.pool
        awaited = self._pool.describe if self._pool else lambda: "the cluster has none"
        self._roster = Roster(self._link, on_workers, awaited)
        self._run, self._time_limit, self._code = uuid.uuid4().hex, time_limit, code
        self._sent_code: bytes | Future | None = None
        self._tasks: dict[Promise[Any], _Task] = {}
        self._done: SimpleQueue[Promise[Any]] = SimpleQueue()
        self._to_send_again: deque[tuple[_Task, str | None]] = deque()  # with who has begun it
        self._to_run_singly: deque[Job] = deque()
        self._to_run_alone: deque[Job] = deque()
        self._split = SplitJobs()
        self._submitted = 0

    def run(self, backlog: Backlog) -> Iterator[list[tuple[Job, Any]]]:
        """Jobs as they end, each with its result or a `Failure`. The backlog may grow meanwhile."""
        done: list[Promise[Any]] = []
        while backlog or self._tasks or self._held_jobs():
            if self._pool:
                self._report(self._pool, backlog)
            try:
                self._roster.poll(heard=bool(done))
                self._recall_stuck(backlog)
                self._fill(backlog)
                done = self._replies()
                # Replies first, so that they are saved even if another task has raised.
                for failed in (False, True):
                    group = [p for p in done if (p.cancelled() or bool(p.exception())) == failed]
                    if results := [pair for p in group for pair in self._collect(p, backlog)]:
                        yield results
            except LinkLostError:
                self._restore_link()

    def _held_jobs(self) -> list[Job]:
        """Those that have left the backlog, and are not on the cluster."""
        again = (job for task, _ in self._to_send_again for job in task.jobs)
        return [*again, *self._to_run_singly, *self._to_run_alone, *self._split.ready]

    def _open_jobs(self) -> list[Job]:
        """The first of each task, and those that are held. One that can split is never batched."""
        return [task.jobs[0] for task in self._tasks.values()] + self._held_jobs()

    def _report(self, pool: Pool, backlog: Backlog) -> None:
        """A job that can split wants all its threads, also between its rounds of pieces."""
        jobs = self._open_jobs()
        threads = threads_taken(jobs) + sum(job.threads == 1 for job in jobs)
        batched = sum(len(task.jobs) - 1 for task in self._tasks.values())
        pool.report(len(backlog) + backlog.awaited + threads + batched, batched)

    def _put_back(self, jobs: list[Job], backlog: Backlog) -> None:
        self._split.ready.extend(job for job in jobs if isinstance(job.key, Part))
        backlog.put_back([job for job in jobs if not isinstance(job.key, Part)])

    def close(self) -> None:
        """Cancel the tasks that have not started, and end the workers' children.

        Dask cannot stop a task that has started in a worker's own thread.
        """
        for promise in list(self._tasks):
            self._withdraw(promise)
        # A child that is not told ends when it has long been idle.
        self._link.ask_workers(_ANSWER_SECONDS, batches.END_RUN, {"run": self._run})
        self._link.close()

    def _withdraw(self, promise: Promise[Any]) -> _Task:
        # This ends the promise too. Cancelling that could cancel the request in which the client
        # fetches all waiting results, and that client would never fetch another.
        task = self._tasks.pop(promise)
        assert task.future
        task.future.release()
        return task

    def _restore_link(self) -> None:
        """Each task keeps its key, and goes back to any worker that has begun or finished it."""
        tasks = [self._withdraw(promise) for promise in list(self._tasks)]
        self._link.restore()
        self._roster.restart()
        self._sent_code = None
        begun = self._link.ask_workers(_ANSWER_SECONDS, batches.STARTED, {})
        by = {key: who for who, keys in begun.items() if isinstance(keys, list) for key in keys}
        self._to_send_again.extend((task, by.get(task.key)) for task in tasks)

    def _recall_stuck(self, backlog: Backlog) -> None:
        """Take back the tasks that wait on a paused worker, or for workers that have all gone."""
        usable = self._roster.threads.keys()
        for promise, task in list(self._tasks.items()):
            is_stranded = task.workers is not None and usable and usable.isdisjoint(task.workers)
            if not promise.done() and (is_stranded or task.key in self._roster.held_up):
                self._put_back(self._withdraw(promise).jobs, backlog)

    def _fill(self, backlog: Backlog) -> None:
        if self._roster.allowed() == []:
            return
        while self._to_send_again:
            self._send(*self._to_send_again.popleft())
        threads = sum(self._roster.threads.values())
        room = max(_TASKS_PER_THREAD * threads, _LEAST_TASKS)
        lasting, least = batch_seconds(threads), least_batch_seconds(threads)
        while self._split.ready:
            self._send(self._task([self._split.ready.popleft()], lasting))
        # On a large cluster this takes seconds, and the first replies tell how to size the rest.
        until = time.monotonic() + _FILLING_SECONDS
        while len(self._tasks) < room and (self._to_run_singly or backlog):
            if time.monotonic() > until and not self._done.empty():
                break
            # Batches shrink towards the end, so that the workers finish together.
            share = len(backlog) // max(4 * threads, 8) + 1
            if self._to_run_singly:
                self._send(self._task([self._to_run_singly.popleft()], lasting))
                continue
            jobs = backlog.take(share, lasting, least)
            # A job that splits is timed from its start, so it waits here until threads are free.
            if jobs[0].threads > 1 and threads_taken(self._open_jobs()) >= max(threads, 1):
                backlog.put_back(jobs)
                break
            self._send(self._task(jobs, lasting))
        if not self._tasks and self._to_run_alone:
            self._send(self._task([self._to_run_alone.popleft()], lasting, alone=True))

    def _task(self, jobs: list[Job], seconds: float, alone: bool = False) -> _Task:
        own = [job for job in jobs if not self._needs_child(job)]
        others = [job for job in jobs if self._needs_child(job)]
        in_child = None
        if others:
            dumps = self._code.dumps if self._code else cloudpickle.dumps
            in_child = ChildJobs(
                self._run, dumps([job.work for job in others]), self._time_limit, jobs[0].spent
            )
        self._submitted += 1
        key = f"vjpsweep-{self._submitted}-{self._run}"
        batch = batches.Batch(key, [job.work for job in own], in_child, _OVERRUN * seconds)
        return _Task(key, own + others, cloudpickle.dumps(batch), alone)

    def _needs_child(self, job: Job) -> bool:
        return job.from_user or self._time_limit is not None

    def _send(self, task: _Task, begun_by: str | None = None) -> None:
        client, allowed = self._link.client, self._roster.allowed()
        try:
            code = self._code_to_send() if self._needs_child(task.jobs[-1]) else None
            future = client.submit(
                eval,
                *worker_check.call(task.payload, code),
                key=task.key,
                priority=0 if isinstance(task.jobs[0].key, Part) else -self._submitted,
                workers=begun_by or allowed,
                allow_other_workers=begun_by is not None,
            )
            promise = self._link.promise(lambda: future)
        except Exception as error:
            if client.status == "running":
                raise
            self._to_send_again.append((task, begun_by))
            raise LinkLostError from error
        self._tasks[promise] = task._replace(future=future, workers=None if begun_by else allowed)
        promise.add_done_callback(self._done.put)

    def _code_to_send(self) -> bytes | Future | None:
        if self._code and self._sent_code is None:
            self._sent_code = content = self._code.content
            if len(content) > _LARGE_CODE:  # then each worker fetches it once
                self._sent_code = self._link.client.submit(bytes, content, key=f"code-{self._run}")
        return self._sent_code

    def _replies(self) -> list[Promise[Any]]:
        """The tasks that have ended, after waiting up to a second for one."""
        done = []
        with suppress(Empty):
            done.append(self._done.get(timeout=1))
            while True:
                done.append(self._done.get_nowait())
        return [promise for promise in done if promise in self._tasks]

    def _collect(self, promise: Promise[Any], backlog: Backlog) -> list[tuple[Job, Any]]:
        try:
            reply = promise.result()
        except KilledWorker:
            task = self._withdraw(promise)
            if task.alone:
                return self._split.finished(task.jobs[0], _KILLED_WORKERS, 0.0)
            (self._to_run_singly if len(task.jobs) > 1 else self._to_run_alone).extend(task.jobs)
            return []
        except (CancelledError, OSError):
            raise LinkLostError from None
        except Exception as error:
            raise ClusterError(
                f"cluster: a task failed before its cells began ({one_line(error)}); "
                "give the scheduler and the workers the version of Dask that is here"
            ) from error
        jobs = self._withdraw(promise).jobs
        if isinstance(reply, tuple):
            self._roster.set_aside(*reply)
            self._put_back(jobs, backlog)
            return []
        results, seconds = batches.unpacked(reply)
        self._put_back(jobs[len(results) :], backlog)
        if jobs[0].threads == 1:  # the first call of a job that splits says nothing of its length
            backlog.timed(jobs[: len(results)], seconds)
        return [
            pair
            for each in zip(jobs, results, seconds, strict=False)
            for pair in self._split.finished(*each)
        ]
