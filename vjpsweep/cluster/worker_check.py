"""Run a batch of jobs on a worker that may have another Python, or lack this package.

Workers can join at any time, so every batch makes the check. It travels as source: a function
sent by name needs the package, and one sent by value is bytecode, which crashes another Python.
The jobs travel as bytes, so the scheduler needs nothing but Dask.
"""

import inspect
import pickle
import sys
import time
import uuid
from collections.abc import Callable
from typing import NamedTuple

import cloudpickle
from distributed import Client, Future

import vjpsweep
from vjpsweep.cluster.child_process import ChildJobs, run_in_child
from vjpsweep.core.errors import InputError, one_line
from vjpsweep.numerics.blas import one_blas_thread

_PYTHON = ".".join(map(str, sys.version_info[:2]))


def _enter(python: str, version: str, payload: bytes, code: bytes | None) -> object:
    """Why this worker is unfit, as text; or else the result of the batch, if there is one.

    A worker runs this first, from its source, so it must stand alone on any Python 3.
    """
    from sys import version_info

    running = ".".join(map(str, version_info[:2]))
    if running != python:
        return f"has Python {running}"
    try:
        from vjpsweep import __version__

        if __version__ != version:
            return f"has vjpsweep {__version__}"
        if not payload:
            return None
        from vjpsweep.cluster.worker_check import run_batch
    except Exception as error:
        return f"cannot import vjpsweep ({type(error).__name__}: {error})"
    return run_batch(payload, code)


_SOURCE = inspect.getsource(_enter)
_CALL = "exec(source, globals()) or _enter(python, version, payload, code)"


class Batch(NamedTuple):
    """Jobs for the worker's own thread, and then jobs for a child."""

    works: list[Callable[[], object]]
    in_child: ChildJobs | None
    seconds: float  # after which no other job is started


def run_batch(payload: bytes, code: bytes | None) -> bytes:
    """Run a pickled `Batch`, until it is done or has taken too long. `code` is a user's.

    Returns each job's pickled result and its seconds, all pickled, so that the scheduler needs
    nothing but Dask.
    """
    batch: Batch = pickle.loads(payload)
    done, start = [], time.monotonic()
    if batch.works:
        with one_blas_thread():
            for work in batch.works:
                before = time.monotonic()
                done.append((pickle.dumps(work()), time.monotonic() - before))
                if time.monotonic() - start > batch.seconds:
                    return pickle.dumps(done)
    if batch.in_child:
        done += run_in_child(batch.in_child, code, start + batch.seconds - time.monotonic())
    return pickle.dumps(done)


def check_workers(client: Client) -> None:
    """Refuse a cluster whose present workers could not do the work, or could not say."""
    replies = client.run(eval, _CALL, _scope(b""), on_error="return")
    if unfit := {address: reply for address, reply in replies.items() if reply is not None}:
        address = min(unfit)
        reply = unfit[address]
        problem = reply if isinstance(reply, str) else f"failed the check ({one_line(reply)})"
        raise refusal(f"{len(unfit)} of {len(replies)} workers cannot be used: {address} {problem}")


def submit_batch(
    client: Client, batch: Batch, code: bytes | Future | None, priority: int
) -> Future:
    scope = _scope(cloudpickle.dumps(batch)) | {"code": code}
    key = f"vjpsweep-{uuid.uuid4().hex}"
    future: Future = client.submit(eval, _CALL, scope, key=key, priority=priority)
    return future


def check_reply(reply: str | bytes) -> tuple[list[object], list[float]]:
    """The results of a batch's first jobs, and the seconds that each took."""
    if isinstance(reply, str):
        raise refusal(f"a worker {reply}")
    done = pickle.loads(reply)
    return [pickle.loads(result) for result, _ in done], [seconds for _, seconds in done]


def refusal(problem: str) -> InputError:
    return InputError(
        f"cluster: {problem}; install vjpsweep {vjpsweep.__version__} under Python {_PYTHON} on "
        "every worker, from the same wheel or git URL as here, and restart them"
    )


def _scope(payload: bytes) -> dict[str, object]:
    version = vjpsweep.__version__
    return {
        "source": _SOURCE,
        "python": _PYTHON,
        "version": version,
        "payload": payload,
        "code": None,
    }
