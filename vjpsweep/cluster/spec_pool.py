"""Size a `SpecCluster`, the base of Dask's local, SSH, queue and virtual-machine managers."""

import itertools
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from distributed import SpecCluster, Status

from vjpsweep.cluster.managed_pool import START_SECONDS, ManagedPool


class SpecPool(ManagedPool):
    """Its members are the entries of the cluster's `worker_spec`."""

    noun = "worker"

    def __init__(
        self, cluster: SpecCluster, size: tuple[int, int], start_timeout: float = START_SECONDS
    ) -> None:
        super().__init__(cluster, size, start_timeout)
        self.workers_each = len((cluster.new_spec or {}).get("group", [""]))
        # Keys are never used twice: Dask ends a member 15 s after a worker of its name left.
        self._new_keys = (f"{self.noun}{number}" for number in itertools.count())
        self._keys: dict[str, Hashable] = {}  # by member
        self._owners: dict[str, str] = {}  # by the name that a member gives its workers
        self._vacant: list[dict[str, Any]] = []  # the specs of removed members, such as a host's

    @contextmanager
    def running(self) -> Iterator[Self]:
        """Start the least that is wanted, raising if it is refused, and then keep the size."""
        if (missing := self.first_members() - len(self.cluster.worker_spec)) > 0:
            self.cluster.sync(self.add, missing)
        self.begin()
        try:
            yield self
        finally:
            self.end()

    def first_members(self) -> int:
        return self.members_wanted

    async def names(self) -> list[str]:
        self._keys = {str(key): key for key in self.cluster.worker_spec}
        self._owners = {
            str(getattr(self.cluster.workers.get(key), "name", key)): name
            for name, key in self._keys.items()
        }
        return list(self._keys)

    def owner(self, worker_name: str) -> str | None:
        """A member of several workers numbers them after a hyphen."""
        return self._owners.get(worker_name) or self._owners.get(worker_name.rpartition("-")[0])

    def is_lost(self, name: str) -> bool:
        given_up_by_dask = self._keys[name] not in self.cluster.workers
        return given_up_by_dask or super().is_lost(name)

    async def add(self, count: int) -> None:
        """Raises if any cannot start, which Dask alone only logs, and keeps the others."""
        cluster = self.cluster
        if not cluster.new_spec and count > len(self._vacant):
            raise ValueError("it has no more hosts, so leave out `scale` and `adapt`")
        keys = list(itertools.islice(self._new_keys, count))
        cluster.worker_spec.update({key: cluster.new_spec or self._vacant.pop() for key in keys})
        try:
            await cluster
        finally:
            for key in keys:
                worker = cluster.workers.get(key)
                if worker is None or worker.status in (Status.created, Status.failed):
                    self._forget(key)
                    if cluster.workers.pop(key, None):
                        worker.status = Status.failed  # or the cluster refuses to close

    async def remove(self, names: list[str]) -> None:
        for name in names:
            self._forget(self._keys[name])
        if self.cluster.status == Status.running:
            await self.cluster

    def _forget(self, key: Hashable) -> None:
        if (spec := self.cluster.worker_spec.pop(key, None)) and not self.cluster.new_spec:
            self._vacant.append(spec)
