"""Start dask-cloudprovider's virtual machines so that none outlives the run.

The library waits for ever for a scheduler, in a constructor that cannot be interrupted safely,
and its `close` stops at the first error, as when the scheduler is gone.
"""

import asyncio
import copy
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dask
from distributed import SpecCluster
from distributed.comm import get_address_host_port

from vjpsweep.cluster.cluster_file import ClusterFile
from vjpsweep.cluster.spec_pool import SpecPool
from vjpsweep.core.errors import ClusterError, one_line
from vjpsweep.core.signals import interrupt_postponed

_DIAL_SECONDS = 5
_REMINDER_SECONDS = 60
_IMAGE = "docker_image cannot be pulled without a login, or is for another architecture"

log = logging.getLogger("vjpsweep")


def has_machines(manager: object) -> bool:
    """Whether a class, or a cluster, is one of dask-cloudprovider's `VMCluster`s."""
    return hasattr(manager, "render_cloud_init")


class MachinePool(SpecPool):
    noun = "machine"

    def describe(self) -> str:
        count = len(self.members)
        if not count:
            return "no machine has started"
        return (
            f"{count} {'machine has' if count == 1 else 'machines have'} not connected. That takes "
            f"some minutes; if it lasts, {_IMAGE}, or the security group keeps workers from the "
            f"scheduler at {self.cluster.scheduler.address}"
        )


@contextmanager
def started_on_machines(file: ClusterFile) -> Iterator[SpecCluster]:
    """The file's cluster, once its scheduler runs. However this ends, so do its machines."""
    fleet = _Fleet(file.start_timeout)
    # The library leaves its keys in Dask's configuration, where later runs would find them.
    with dask.config.set({"distributed.comm": copy.deepcopy(dask.config.get("distributed.comm"))}):
        try:
            try:
                cluster = fleet.manager(file.manager)(**file.arguments)
            except RuntimeError as error:
                if isinstance(error.__cause__, ClusterError):
                    raise error.__cause__ from None
                raise
            yield cluster
        finally:
            with interrupt_postponed():
                fleet.end()


class _Fleet:
    """Every machine that one cluster has asked for, from before the provider answers."""

    def __init__(self, start_timeout: float) -> None:
        self._start_timeout = start_timeout
        self._cluster: Any = None
        self._machines: dict[Any, asyncio.Future[object]] = {}  # with the request for each
        self._ended = False

    def manager(self, base: Any) -> Any:
        """A subclass of the manager, whose machines join this fleet."""
        fleet = self

        class Manager(base):
            scheduler_class: type
            worker_class: type

            async def _start(self) -> None:  # its constructor chooses the classes, then calls this
                fleet._cluster = self
                self.quiet = True  # or it writes to standard output
                self.scheduler_class = fleet._machine(self.scheduler_class)
                self.worker_class = fleet._machine(self.worker_class)
                await super()._start()

        return Manager

    def _machine(self, base: Any) -> Any:
        fleet = self

        class Machine(base):
            async def create_vm(self) -> object:
                if fleet._ended:
                    raise RuntimeError("the run has ended")
                fleet._machines[self] = asyncio.ensure_future(super().create_vm())
                return await asyncio.shield(fleet._machines[self])

            async def destroy_vm(self) -> None:
                # The library calls this from within a request that fails, which must not wait.
                if (request := fleet._machines.get(self)) and request.done():
                    del fleet._machines[self]
                try:
                    if request:
                        await super().destroy_vm()
                except Exception as error:  # each provider has its own
                    if request and request.done() and not request.exception():
                        fleet._machines[self] = request
                        log.warning(
                            "The machine %s could not be ended (%s), and may still be billing; "
                            "look for it in your provider's console.",
                            self.name,
                            one_line(error),
                        )

            async def wait_for_scheduler(self) -> None:
                await fleet._wait_for(self.external_address or self.address)

        return Machine

    async def _wait_for(self, scheduler: str) -> None:
        began, reminder = time.monotonic(), 0.0
        while cause := await _why_unreachable(scheduler):
            waited = time.monotonic() - began
            if self._ended:
                raise RuntimeError("the run has ended")
            if waited > self._start_timeout:
                raise ClusterError(
                    f"cluster: no scheduler ran at {scheduler} in {self._start_timeout:g} s, so "
                    f"{cause}. Mend that, or raise the cluster file's start_timeout"
                )
            if waited >= reminder:
                log.warning(
                    "Waiting up to %.0f s for the scheduler's machine, at %s. That takes some "
                    "minutes; if it lasts, %s. Ctrl-C ends the machine.",
                    self._start_timeout - waited,
                    scheduler,
                    cause,
                )
                reminder += _REMINDER_SECONDS
            await asyncio.sleep(0.5)

    def end(self) -> None:
        """End the machines first, since that needs no scheduler."""
        self._ended = True
        if self._cluster is None:
            return
        if self._machines:
            self._cluster.sync(self._end_machines)
        self._cluster.shutdown_scheduler = self._cluster.shutdown_on_close = False
        with suppress(Exception):  # only this process's connections are left
            self._cluster.close(timeout=_DIAL_SECONDS)

    async def _end_machines(self) -> None:
        async def end(machine: Any, request: asyncio.Future[object]) -> None:
            await asyncio.wait([request])  # until then, the machine has no id
            await machine.close()

        machines = list(self._machines.items())  # the scheduler's was asked for first
        await asyncio.gather(*(end(*each) for each in machines[1:]))
        await asyncio.gather(*(end(*each) for each in machines[:1]))


async def _why_unreachable(address: str) -> str | None:
    """The likely cause, if nothing listens there."""
    try:
        async with asyncio.timeout(_DIAL_SECONDS):
            _, writer = await asyncio.open_connection(*get_address_host_port(address))
    except ConnectionRefusedError:
        return _IMAGE
    except OSError:
        return (
            "the security group or the network keeps this machine from that port, or the machine "
            f"has shut down because {_IMAGE}"
        )
    writer.close()
    return None
