"""Keep a dask-jobqueue cluster at its size, in whole jobs.

Dask's own scaling counts workers. It cancels a waiting job to shed a few of its processes, never
replaces a job of several processes, and never learns of one that died before it connected.
"""

import logging
import math
import os
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from distributed import Security, SpecCluster

from vjpsweep.cluster.cluster_file import ClusterFile
from vjpsweep.cluster.loopback import queue_setting
from vjpsweep.cluster.queue_status import QueueEntry, end_of_log, job_logs, slurm_queue
from vjpsweep.cluster.spec_pool import SpecPool
from vjpsweep.core.errors import ClusterError, one_line
from vjpsweep.core.files import user_path

MOST_FAILURES = 3  # in a row, with no cell finished
_STARTUP_SECONDS = 600  # for a job that has started to bring a worker
_POLL_SECONDS = (2, 30)  # between questions to the queue: a tenth of the wait, within these

log = logging.getLogger("vjpsweep")


@dataclass
class _Submission:
    """Times are monotonic. `started` is infinite until the job runs."""

    job_id: str
    submitted: float
    entry: QueueEntry | None = None
    started: float = math.inf


@contextmanager
def started_in_queue(file: ClusterFile) -> Iterator["JobPool"]:
    """Start the scheduler, and submit one job, so that a refusal is raised at once."""
    arguments = dict(file.arguments)
    with ExitStack() as stack:
        if arguments.get("security") is True:
            shared = queue_setting(file.manager, arguments, "shared_temp_directory", "")
            arguments["security"] = stack.enter_context(_throwaway_keys(shared))
        cluster = stack.enter_context(file.manager(**arguments))
        logs = Path(queue_setting(file.manager, arguments, "log_directory", ""))
        yield stack.enter_context(JobPool(cluster, file.size(), logs).running())


@contextmanager
def _throwaway_keys(shared_folder: str) -> Iterator[Security]:
    """New keys, in a private folder under `shared_folder` that is removed afterwards.

    dask-jobqueue leaves the removal of its own to the garbage collector.
    """
    keys = Security.temporary().get_tls_config_for_role("worker")
    parent = user_path(os.path.expandvars(shared_folder)).absolute()
    with TemporaryDirectory(prefix=".vjpsweep-keys-", dir=parent) as folder:
        cert, key = Path(folder, "cert.pem"), Path(folder, "key.pem")
        cert.write_text(keys["cert"])
        key.write_text(keys["key"])
        files = {"tls_ca_file": str(cert)}  # the certificate is its own authority
        for role in ("client", "scheduler", "worker"):
            files |= {f"tls_{role}_cert": str(cert), f"tls_{role}_key": str(key)}
        yield Security(require_encryption=True, **files)


class JobPool(SpecPool):
    """Gets the workers that are wanted from a queue, in which a job may wait for any time."""

    noun = "job"

    def __init__(self, cluster: SpecCluster, size: tuple[int, int], logs: Path) -> None:
        super().__init__(cluster, size)
        self._logs = logs
        self._jobs: dict[str, _Submission] = {}
        self._failures = 0
        self._progressed = self._failed = self._polled = -math.inf

    def first_members(self) -> int:
        return min(self.wanted, 1)

    def report(self, jobs_left: int, batched: int = 0) -> None:
        """Say how much work is left. Raises if jobs keep failing."""
        if jobs_left < self.jobs_left:
            self._progressed, self._failures = time.monotonic(), 0
        super().report(jobs_left, batched)

    def describe(self) -> str:
        """The jobs by state, such as "2 jobs queued (Priority): 17, 18"."""
        jobs = list(self._jobs.values())
        states = [str(job.entry or "submitted") for job in jobs]
        parts = []
        for state, count in Counter(states).items():
            ids = [job.job_id for job, each in zip(jobs, states, strict=True) if each == state]
            listed = ", ".join(ids[:4]) + (", ..." if count > 4 else "")
            parts.append(f"{count} {'job' if count == 1 else 'jobs'} {state}: {listed}")
        return "; ".join(parts) or "no job is queued"

    async def add(self, count: int) -> None:
        """A queue limits each user's jobs, so a refusal counts only if none is left."""
        try:
            await super().add(1 if self._failures else count)
        except (OSError, RuntimeError) as error:
            if not self.cluster.workers:
                self._failures += 1
                if self._failures >= MOST_FAILURES:
                    raise ClusterError(
                        f"cluster: the queue refuses new jobs ({one_line(error)}); every finished "
                        "cell is saved, so run again when it takes them"
                    ) from None
            raise
        finally:
            for name, job in self.cluster.workers.items():
                self._jobs.setdefault(name, _Submission(job.job_id, time.monotonic()))

    async def remove(self, names: list[str]) -> None:
        for name in names:
            del self._jobs[name]
        await super().remove(names)

    async def remove_lost(self) -> None:
        """Raises if jobs keep failing."""
        await self._poll_queue()
        ended = [name for name in self.members if self.is_lost(name)]
        try:
            for name in ended:
                self._count_if_failed(name)
        finally:
            await self._drop(ended)

    async def _poll_queue(self) -> None:
        """Only about jobs without workers, and less often the longer that they have waited."""
        now = time.monotonic()
        absent = [self._jobs[name] for name, member in self.members.items() if not member.workers]
        if not absent:
            return
        waited = now - max(job.submitted for job in absent)
        if now < self._polled + min(max(waited / 10, _POLL_SECONDS[0]), _POLL_SECONDS[1]):
            return
        self._polled = now
        queue = await slurm_queue() if self.cluster.job_cls.config_name == "slurm" else None
        for job in absent:
            if queue is not None and job.job_id in queue:
                job.entry = queue[job.job_id]
            elif queue is not None and job.entry:  # one never listed may be on another cluster
                job.entry = QueueEntry("COMPLETED")
            running = job.entry.state == "RUNNING" if job.entry else self._has_log(job)
            job.started = min(job.started, now) if running else math.inf

    def _has_log(self, job: _Submission) -> bool:
        return bool(job_logs(self._logs, job.job_id))

    def is_lost(self, name: str) -> bool:
        job, member = self._jobs[name], self.members[name]
        if member.workers:
            return False
        if job.entry and job.entry.ended:
            return True
        if math.isfinite(member.first_seen):
            return super().is_lost(name)
        given_up_by_dask = name not in self.cluster.workers
        overdue = time.monotonic() > job.started + _STARTUP_SECONDS and not self._has_strangers
        return given_up_by_dask or overdue

    def _count_if_failed(self, name: str) -> None:
        """Count a job that ended without doing any work, and raise after a few."""
        job, connected = self._jobs[name], math.isfinite(self.members[name].first_seen)
        if connected and self._progressed > job.submitted:
            return
        cancelled = job.entry is not None and job.entry.state in ("CANCELLED", "PREEMPTED")
        if (connected or cancelled) and job.submitted < self._failed:
            return  # jobs that were lost together count once
        self._failures, self._failed = self._failures + 1, time.monotonic()
        state = f" ({job.entry})" if job.entry and job.entry.ended else ""
        when = "before any cell was finished" if connected else "before its workers connected"
        news = f"job {job.job_id} ended {when}{state}"
        # A job that outlasted this one may be in the middle of a long cell.
        outlasted = any(
            other.workers and (not connected or other.first_seen < job.submitted)
            for other in self.members.values()
        )
        if self._failures >= MOST_FAILURES and not outlasted:
            hint = (
                "give jobs more memory, or a walltime and --lifetime longer than a cell"
                if connected
                else "mend what its log reports, or the cluster file's `interface`"
            )
            raise ClusterError(
                f"cluster: {self._failures} jobs in a row failed; {news}; {hint}, and run "
                f"again, which loses nothing. {end_of_log(self._logs, job.job_id)}"
            )
        if self._failures == 1:
            log.warning("Replacing a job: %s. %s", news, end_of_log(self._logs, job.job_id))
