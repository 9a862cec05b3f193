"""Reach a worker that may have another Python, or lack this package.

Workers can join at any time, so every batch makes the check. It travels as source: a function
sent by name needs the package, and one sent by value is bytecode, which crashes another Python.
The jobs travel as bytes, so the scheduler needs nothing but Dask.
"""

import inspect
import sys
from collections.abc import Mapping

import vjpsweep
from vjpsweep.core.errors import InputError

_PYTHON = ".".join(map(str, sys.version_info[:2]))


def _enter(python: str, version: str, payload: bytes, code: bytes) -> object:
    """This worker's address and why it is unfit; or else the reply to the batch, if there is one.

    A worker runs this first, from its source, so it must stand alone on any Python 3.
    """
    from sys import version_info

    from distributed import get_worker

    address = get_worker().address if payload else ""
    running = ".".join(map(str, version_info[:2]))
    if running != python:
        return address, f"has Python {running}"
    problem = "cannot import vjpsweep"
    try:
        from vjpsweep import __version__

        if __version__ != version:
            return address, f"has vjpsweep {__version__}"
        if not payload:
            return None
        from vjpsweep.cluster.batches import run_batch

        problem = "could not run its cells"  # a job catches its own faults
        return run_batch(payload, code)
    except Exception as error:
        return address, f"{problem} ({type(error).__name__}: {' '.join(str(error).split())[:300]})"


_SOURCE = inspect.getsource(_enter)


def call(payload: bytes = b"", code: object = None) -> tuple[str, dict[str, object]]:
    """The arguments for `eval` on a worker, which check it and then run any batch."""
    scope = {"source": _SOURCE, "python": _PYTHON, "version": vjpsweep.__version__}
    expression = "exec(source, globals()) or _enter(python, version, payload, code)"
    return expression, {**scope, "payload": payload, "code": code}


def refusal(problems: Mapping[str, str]) -> InputError:
    """For a cluster whose workers all have a problem, which is given by their address."""
    address, count = min(problems), len(problems)
    return InputError(
        f"cluster: {count} of {count} workers cannot be used: {address} {problems[address]}; "
        f"install vjpsweep {vjpsweep.__version__} under Python {_PYTHON} on every worker, from "
        "the same wheel or git URL as here, and restart them"
    )
