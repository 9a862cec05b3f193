"""What a worker runs first. It travels as source, so it must stand alone on any Python 3."""

import sys
from typing import Any


def enter(python: str, version: str, payload: bytes) -> Any:
    """Why this worker is unfit, as text; or else the result of the batch, if there is one."""
    own_python = ".".join(map(str, sys.version_info[:2]))
    if own_python != python:
        return f"has Python {own_python}"
    try:
        from vjpsweep import __version__

        if __version__ != version:
            return f"has vjpsweep {__version__}"
        if not payload:
            return None
        from vjpsweep.cluster.batch import run_batch
    except Exception as error:
        return f"cannot import vjpsweep ({type(error).__name__}: {error})"
    return run_batch(payload)
