"""Send a batch to a worker that may not have this package, or may have another version of it.

Workers can join at any time, so every batch makes the check. Its cells travel as bytes, so the
scheduler needs nothing but Dask.
"""

import uuid
from collections.abc import Callable
from typing import Any

import cloudpickle
from distributed import Client, Future

import vjpsweep
from vjpsweep.errors import InputError
from vjpsweep.sweep.outcome import Outcome


def _entry() -> Callable[[str, bytes], Any]:
    """A nested function is pickled whole, not as the name of a module that the worker may lack."""

    def vjpsweep_batch(wanted: str, payload: bytes) -> Any:
        try:
            from vjpsweep import __version__

            if __version__ != wanted:
                return f"has vjpsweep {__version__}"
            if payload:
                from vjpsweep.sweep.batch import run_batch

                return run_batch(payload)
        except ImportError as error:
            return f"cannot import vjpsweep ({error})"

    return vjpsweep_batch


_ENTRY = _entry()


def check_workers(client: Client) -> None:
    """Refuse a cluster whose present workers could not do the work."""
    replies = client.run(_ENTRY, vjpsweep.__version__, b"", on_error="ignore")
    if unfit := {address: reply for address, reply in replies.items() if reply}:
        address, reply = min(unfit.items())
        raise _refusal(f"{len(unfit)} of {len(replies)} workers cannot be used: {address} {reply}")


def submit_batch(
    client: Client, works: list[Callable[[], Outcome]], time_limit: float | None, priority: int
) -> Future:
    payload = cloudpickle.dumps((works, time_limit))
    key = f"vjpsweep-{uuid.uuid4().hex}"
    future: Future = client.submit(
        _ENTRY, vjpsweep.__version__, payload, key=key, priority=priority
    )
    return future


def check_reply(reply: Any) -> tuple[list[Outcome], list[float]]:
    """The outcomes of a batch's first jobs, and the seconds that each took."""
    if isinstance(reply, str):
        raise _refusal(f"a worker {reply}")
    rows, seconds = reply
    return [Outcome(*row) for row in rows], seconds


def _refusal(problem: str) -> InputError:
    return InputError(
        f"cluster: {problem}; install vjpsweep {vjpsweep.__version__} on every worker, "
        "from the same wheel or git URL as here, and restart them"
    )
