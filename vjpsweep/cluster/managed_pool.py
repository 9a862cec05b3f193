"""The one rule by which a run sizes a cluster that it started.

Dask's own scaling, and the Kubernetes operator's, can end a worker in the middle of a cell, and
can leave a lost one unreplaced.
"""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Status
from tornado.ioloop import PeriodicCallback

from vjpsweep.cluster.on_scheduler import retire_idle, worker_names
from vjpsweep.cluster.scaling import CHECK_SECONDS, Pool
from vjpsweep.core.errors import ClusterError, one_line

START_SECONDS = 900.0
_RETRY_SECONDS = 30  # after a request for more was refused

log = logging.getLogger("vjpsweep")


@dataclass
class Member:
    """A machine, pod, process or job. Times are monotonic, and infinite until the event."""

    added: float = field(default_factory=time.monotonic)
    first_seen: float = math.inf  # with a worker
    absent_since: float = math.inf  # the last of its workers left
    workers: list[str] = field(default_factory=list)  # their addresses


class ManagedPool(Pool, ABC):
    """Keeps as many members (machines, pods, processes or jobs) as the wanted workers need.

    It grows at once. It shrinks only by name: first members that have not connected, then those
    that the scheduler finds idle and retires. A member whose workers have left, or have not come
    within `start_timeout`, is replaced. After that long with no worker at all, the run ends.

    A subclass supplies `names`, `add` and `remove`, and `owner` unless each worker has its
    member's name. Its `describe` says why workers have not come, which is also the cause given
    when the run ends. A `ClusterError` from any of them ends the run; after any other error they
    are tried again. Call `begin` once the scheduler runs. The run calls `report` and `describe`
    from its own thread, and the rest runs on the cluster's event loop.
    """

    def __init__(
        self, cluster: Any, size: tuple[int, int], start_timeout: float = START_SECONDS
    ) -> None:
        """`cluster` is a Dask `Cluster`, with its `scheduler_comm`."""
        super().__init__(size)
        self.cluster, self.start_timeout = cluster, start_timeout
        self.members: dict[str, Member] = {}  # oldest first
        self.workers_each = 1  # in a member
        self.trouble = ""  # the manager's last error
        self._had_workers, self._refused = time.monotonic(), -math.inf
        self._error: ClusterError | None = None
        self._ended = False
        # A worker with no known owner could be any absent member's, so those are then left alone.
        self._has_strangers = False

    @property
    def members_wanted(self) -> int:
        return math.ceil(self.wanted / self.workers_each)

    @property
    def _is_open(self) -> bool:
        return not self._ended and self.cluster.status == Status.running

    @abstractmethod
    async def names(self) -> Iterable[str]:
        """The members that have been added and not removed, whether or not they have started."""

    @abstractmethod
    async def add(self, count: int) -> None:
        """Ask for more members, which `names` must list from now on."""

    @abstractmethod
    async def remove(self, names: list[str]) -> None:
        """End these members and no others. `names` must no longer list them."""

    def owner(self, worker_name: str) -> str | None:
        """The name of the member that runs this worker."""
        return worker_name

    def begin(self) -> None:
        """Check every second, until `end` or until the cluster closes."""

        async def start_timer() -> None:
            timer = PeriodicCallback(self.check, 1_000 * CHECK_SECONDS)
            self.cluster.periodic_callbacks[__name__] = timer  # which it stops as it closes
            timer.start()

        self._had_workers = time.monotonic()
        self.cluster.sync(start_timer)

    def end(self) -> None:
        """Add and remove nothing more."""
        self._ended = True

    def report(self, jobs_left: int, batched: int = 0) -> None:
        """Say how much work is left. Raises `ClusterError` if workers cannot be had."""
        super().report(jobs_left, batched)
        if self._error:
            raise self._error

    async def check(self) -> None:
        """Remove the members that are lost, then add or remove to reach the size wanted."""
        if self._error or not self._is_open:
            return
        try:
            workers = await worker_names(self.cluster.scheduler_comm)
        except (OSError, RuntimeError):  # the run itself reports a lost scheduler
            self._had_workers = time.monotonic()
            return
        try:
            await self._count(workers)
            await self.remove_lost()
            await self._resize()
        except ClusterError as error:  # raised in the run's thread, or nobody would hear of it
            self._error = error
        except Exception as error:  # each library has its own, and the run can go on
            self._note(error)

    async def remove_lost(self) -> None:
        """Raises once there has been no worker for `start_timeout`."""
        if time.monotonic() > self._had_workers + self.start_timeout:
            raise ClusterError(
                f"cluster: no worker connected in {self.start_timeout:g} s; {self.describe()}"
                + (f"; the last error was {self.trouble}" if self.trouble else "")
                + ". Mend that, or raise the cluster file's start_timeout, and run again, which "
                "loses nothing"
            )
        await self._drop([name for name in self.members if self.is_lost(name)])

    def is_lost(self, name: str) -> bool:
        member, now = self.members[name], time.monotonic()
        if math.isinf(member.first_seen):
            return now > member.added + self.start_timeout and not self._has_strangers
        # Its nanny may be restarting a worker.
        grace = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        return bool(now > member.absent_since + grace)

    async def grow(self, count: int) -> None:
        """After a refusal, such as a quota's, wait a while and then ask for one at a time."""
        if time.monotonic() > self._refused + _RETRY_SECONDS:
            try:
                await self.add(1 if math.isfinite(self._refused) else count)
            except Exception:
                self._refused = time.monotonic()
                raise

    async def _count(self, workers: dict[str, str]) -> None:
        now, names = time.monotonic(), dict.fromkeys(await self.names())
        known = {name: member for name, member in self.members.items() if name in names}
        self.members = known | {name: Member() for name in names if name not in known}
        addresses: dict[str | None, list[str]] = {}
        for address, name in workers.items():
            addresses.setdefault(self.owner(name), []).append(address)
        for name, member in self.members.items():
            member.workers = addresses.get(name, [])
            if member.workers:
                member.first_seen, member.absent_since = min(member.first_seen, now), math.inf
            elif math.isfinite(member.first_seen):
                member.absent_since = min(member.absent_since, now)
        self._has_strangers = not addresses.keys() <= self.members.keys()
        if workers:
            self._had_workers = now

    async def _resize(self) -> None:
        if not self._is_open:
            return
        excess = len(self.members) - self.members_wanted
        if excess < 0:
            await self.grow(-excess)
        elif excess > 0:
            await self._shrink(excess)

    async def _shrink(self, count: int) -> None:
        """The newest go first. Those that have not connected go before any that has."""
        scheduler = self.cluster.scheduler_comm
        await self._count(await worker_names(scheduler))  # one may have connected meanwhile
        if self._has_strangers:
            return
        newest = dict(reversed(self.members.items()))
        if absent := [name for name, member in newest.items() if not member.workers]:
            await self._drop(absent[:count])
        else:
            retired = await retire_idle(scheduler, [m.workers for m in newest.values()], count)
            await self._drop([n for n, m in newest.items() if retired.issuperset(m.workers)])

    async def _drop(self, names: list[str]) -> None:
        if names:
            await self.remove(names)
            self.members = {n: member for n, member in self.members.items() if n not in names}

    def _note(self, error: Exception) -> None:
        if not self.trouble and self._is_open:
            log.warning("The cluster did not resize (%s); trying again.", one_line(error))
        self.trouble = one_line(error)
