"""One process that imports the libraries for all local workers, which are then forked from it.

Started early, it does so while the client imports its own. Python has one such server for the life
of a program, and it keeps the environment that it began with. So only our own command starts it.
"""

import multiprocessing
import os
import sys
from contextlib import suppress

# Dask also sets MALLOC_TRIM_THRESHOLD_, under which every large array costs fresh pages from
# the kernel, and ABC takes twice as long.
WORKER_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

_started = False


def start() -> None:
    """Return at once. Where there can be no server, workers start by themselves."""
    global _started
    if sys.platform != "linux":  # elsewhere, a fork is not safe once libraries are loaded
        return
    from multiprocessing import forkserver

    # It must import what this process would, and nothing from the working folder.
    search = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
    changes = WORKER_ENVIRONMENT | search
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    multiprocessing.set_forkserver_preload([f"{__package__}.worker_imports"])
    with suppress(OSError):  # such as a temporary folder whose name is too long for a socket
        forkserver.ensure_running()
        _started = True
    for name in changes:
        del os.environ[name]
    os.environ.update(before)


def dask_settings() -> dict[str, str]:
    """Those that make Dask use the server, if it was started."""
    return {"distributed.worker.multiprocessing-method": "forkserver"} if _started else {}
