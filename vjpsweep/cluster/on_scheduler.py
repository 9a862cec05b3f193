"""Ask things of a scheduler that may run another version of Python.

Dask would send a function as bytecode, which can crash another version, so these go as source.
"""

import pickle
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple, Protocol


class SchedulerComm(Protocol):
    """A cluster's `scheduler_comm`, or a client's `scheduler`."""

    @property
    def run_function(self) -> Callable[..., Awaitable[dict[str, Any]]]: ...


class _Function(NamedTuple):
    """Unpickles as the function `call` that its source defines."""

    source: str

    def __reduce__(self) -> tuple[object, ...]:
        return eval, ("exec(source, globals()) or call", {"source": self.source})


_WORKER_NAMES = """
def call(dask_scheduler):
    return {address: str(worker.name) for address, worker in dask_scheduler.workers.items()}
"""
# The scheduler does nothing else between the choice and the retirement, so no task slips in.
_RETIRE_IDLE = """
async def call(groups, most, dask_scheduler):
    workers = dask_scheduler.workers
    idle = [g for g in groups if all(a in workers and not workers[a].processing for a in g)]
    addresses = [address for group in idle[:most] for address in group]
    return list(await dask_scheduler.retire_workers(addresses, close_workers=True))
"""
_CLOSE_WHEN_IDLE = """
def call(seconds, dask_scheduler):
    known = hasattr(dask_scheduler, "idle_timeout")
    dask_scheduler.idle_timeout = seconds
    return known
"""


async def worker_names(scheduler: SchedulerComm) -> dict[str, str]:
    """The names of the connected workers, by address."""
    return dict(await _call(scheduler, _WORKER_NAMES))


async def retire_idle(scheduler: SchedulerComm, groups: list[list[str]], most: int) -> set[str]:
    """Close the first `most` groups of workers that hold no task, and give their addresses."""
    return set(await _call(scheduler, _RETIRE_IDLE, groups, most))


async def close_when_idle(scheduler: SchedulerComm, seconds: float) -> bool:
    """Set the scheduler's idle timeout, and say whether it has one."""
    return bool(await _call(scheduler, _CLOSE_WHEN_IDLE, seconds))


async def _call(scheduler: SchedulerComm, source: str, *arguments: object) -> Any:
    reply = await scheduler.run_function(
        function=pickle.dumps(_Function(source)), args=pickle.dumps(arguments)
    )
    if reply["status"] != "OK":
        raise RuntimeError(f"the scheduler answered {reply.get('exception_text')}")
    return reply["result"]
