"""What the system says of this machine, and of the CPU time of threads and child processes."""

import os
import platform
import re
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeAlias

import numba
import psutil
from llvmlite.binding import get_host_cpu_name

if sys.platform != "win32":
    import resource

Worker: TypeAlias = threading.Thread | psutil.Process


@cache
def machine_name() -> str:
    """The processor with Numba's name for it, the system and Python, between semicolons."""
    target = numba.config.CPU_NAME or get_host_cpu_name()  # type: ignore[attr-defined]
    system = f"{platform.system()} {platform.machine()}"
    return f"{_processor()} ({target}); {system}; Python {platform.python_version()}"


def _processor() -> str:
    name = ""
    with suppress(OSError):
        if sys.platform == "linux":
            models = re.findall(r"model name\s*:(.*)", Path("/proc/cpuinfo").read_text("latin-1"))
            name = models[0] if models else ""
        elif sys.platform == "darwin":
            name = subprocess.getoutput("/usr/sbin/sysctl -n machdep.cpu.brand_string")
        else:
            name = platform.processor()
    return " ".join(name.split()) or platform.machine()


def descendants() -> list[psutil.Process]:
    """This process's children, and theirs, that have not been waited for."""
    if hasattr(os, "waitid"):  # a thousand times quicker than the search, if there are none
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return []
    return psutil.Process().children(recursive=True)


def descendants_seconds() -> float:
    """The CPU time of all descendants. Only Linux keeps that of every one that has ended."""
    ended = _ended_seconds()
    running = sum(seconds_of(descendants()).values())
    # One that ended meanwhile may be in both sums, or in neither.
    return ended + running if ended == _ended_seconds() else descendants_seconds()


def _ended_seconds() -> float:
    if sys.platform == "win32":
        return 0.0
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def seconds_of(workers: Iterable[Worker]) -> dict[Worker, float]:
    """The CPU time of each, in ticks of about 10 ms, less those that have gone or are hidden."""
    seconds: dict[Worker, float] = {}
    threads = {}
    for worker in workers:
        if isinstance(worker, threading.Thread):
            threads[worker.native_id] = worker
        else:
            with suppress(psutil.Error):
                seconds[worker] = sum(worker.cpu_times()[:4])  # with its ended children's
    with suppress(psutil.Error):
        for each in psutil.Process().threads() if threads else ():
            if each.id in threads:
                seconds[threads[each.id]] = each.user_time + each.system_time
    return seconds
