"""Send a batch to a worker that may have another Python, or lack this version of the package.

Workers can join at any time, so every batch makes the check. It travels as source: a function
sent by name needs the package, and one sent by value is bytecode, which crashes another Python.
The jobs travel as bytes, so the scheduler needs nothing but Dask.
"""

import inspect
import pickle
import sys
import uuid
from collections.abc import Callable
from typing import Any

import cloudpickle
from distributed import Client, Future

import vjpsweep
from vjpsweep.cluster import entry
from vjpsweep.core.errors import InputError, one_line

_PYTHON = ".".join(map(str, sys.version_info[:2]))
_SOURCE = inspect.getsource(entry)
_CALL = "exec(source, globals()) or enter(python, version, payload)"


def check_workers(client: Client) -> None:
    """Refuse a cluster whose present workers could not do the work, or could not say."""
    replies = client.run(eval, _CALL, _scope(b""), on_error="return")
    if unfit := {address: reply for address, reply in replies.items() if reply is not None}:
        address = min(unfit)
        reply = unfit[address]
        problem = reply if isinstance(reply, str) else f"failed the check ({one_line(reply)})"
        raise refusal(f"{len(unfit)} of {len(replies)} workers cannot be used: {address} {problem}")


def submit_batch(
    client: Client,
    works: list[Callable[[], Any]],
    time_limit: float | None,
    batch_limit: float,
    priority: int,
) -> Future:
    scope = _scope(cloudpickle.dumps((works, time_limit, batch_limit)))
    key = f"vjpsweep-{uuid.uuid4().hex}"
    future: Future = client.submit(eval, _CALL, scope, key=key, priority=priority)
    return future


def check_reply(reply: str | bytes) -> tuple[list[Any], list[float]]:
    """The results of a batch's first jobs, and the seconds that each took."""
    if isinstance(reply, str):
        raise refusal(f"a worker {reply}")
    return pickle.loads(reply)


def refusal(problem: str) -> InputError:
    return InputError(
        f"cluster: {problem}; install vjpsweep {vjpsweep.__version__} under Python {_PYTHON} on "
        "every worker, from the same wheel or git URL as here, and restart them"
    )


def _scope(payload: bytes) -> dict[str, Any]:
    version = vjpsweep.__version__
    return {"source": _SOURCE, "python": _PYTHON, "version": version, "payload": payload}
