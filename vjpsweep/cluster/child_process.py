"""Run jobs in children of the worker: those with users' code, and those with a time limit.

A child runs one job at a time, so all of its CPU time is that job's. It can open pools of its own,
and can be stopped or replaced, with all that it started, at no cost to other jobs. It serves one
run, so nothing is left over from an earlier one. A worker has as many as it has busy threads.
"""

import os
import pickle
import socket
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from io import BufferedReader
from tempfile import TemporaryDirectory
from typing import IO, NamedTuple

import psutil
from dask.system import CPU_COUNT
from dask.utils import format_bytes
from distributed import get_worker
from distributed.system import MEMORY_LIMIT

from vjpsweep.cluster import child_main
from vjpsweep.cluster.child_main import Reply, Request, Setup, end_processes
from vjpsweep.cluster.jobs import Failure

_CAN_FORK = sys.platform == "linux"  # elsewhere, that is not safe once libraries are loaded
_GROWTH = 0.4  # of a thread's share of memory
_WATCH_SECONDS = 0.1
_CRASHED = "it ended its process; it may have crashed, or need more memory than the machine has"


class ChildJobs(NamedTuple):
    run: str  # a name that no other run has
    works: bytes  # a pickled list
    time_limit: float | None  # of each
    spent: float = 0.0  # of that, already


class _LostChildError(Exception):
    def __init__(self, message: str, may_retry: bool = True) -> None:
        self.failure, self.may_retry = Failure(message), may_retry


_lock = threading.Lock()
_children: dict[str, list["_Child"]] = defaultdict(list)  # by run
_ended_runs: set[str] = set()


def run_in_child(jobs: ChildJobs, code: bytes | None, seconds: float) -> Iterator[bytes]:
    """The pickled result of each job, until they are done or `seconds` have passed.

    A job that passes its time limit, or keeps losing its process, gets a `Failure`.
    """
    done, lost_at = 0, None  # the second is the number of the last job that lost its process
    while child := _idle_child(jobs.run):
        request = Request(jobs.works, done, jobs.time_limit, jobs.spent, seconds)
        try:
            for reply in child.replies(request, code):
                done += 1
                yield reply.result
            return
        except _LostChildError as lost:
            # It gets one more try, since an earlier job may have left the process in a bad state.
            if lost_at == done or not lost.may_retry:
                yield pickle.dumps(lost.failure)
                return
            lost_at = done


def end_children(run: str) -> None:
    """End those of one run, and start no more."""
    with _lock:
        _ended_runs.add(run)
        children = _children.pop(run, [])
    for child in children:
        child.end()


def _idle_child(run: str) -> "_Child | None":
    with _lock:
        if run in _ended_runs:
            return None
        children = _children[run] = [each for each in _children[run] if not each.ended.is_set()]
        if not any(each.is_idle for each in children):
            children.append(_Child())
        child = next(each for each in children if each.is_idle)
        child.is_idle = False
        return child


class _Child:
    """Its process starts with its first request."""

    def __init__(self) -> None:
        self.is_idle, self.ended = True, threading.Event()
        self._process: psutil.Process | None = None
        self._cause = _CRASHED  # of its end, if that is unexpected
        self._resources = ExitStack()

    def replies(self, request: Request, code: bytes | None) -> Iterator[Reply]:
        is_sound = False
        try:
            if self._process is None:
                self._start(code)
            self._send(request)
            while not self.ended.is_set():
                if self._replies.peek(1)[:1] not in (pickle.PROTO, b""):
                    problem = f"it passed the time limit of {request.time_limit:g} s"
                    raise _LostChildError(f"{problem}; raise time_limit", may_retry=False)
                reply: Reply = pickle.load(self._replies)
                yield reply
                if reply.is_last:
                    is_sound = not reply.must_end
                    return
        except (EOFError, OSError, ValueError, pickle.UnpicklingError, psutil.Error):
            raise _LostChildError(self._cause) from None
        finally:
            self.is_idle = is_sound
            if not is_sound:
                self.end()

    def end(self) -> None:
        self.ended.set()
        if self._process:
            end_processes(self._process)
        with suppress(OSError):
            self._resources.close()

    def _start(self, code: bytes | None) -> None:
        worker = get_worker()
        limit = worker.memory_manager.memory_limit
        share = limit / worker.state.nthreads if limit else MEMORY_LIMIT / CPU_COUNT
        scratch = TemporaryDirectory(dir=worker.local_directory, ignore_cleanup_errors=True)
        folder = self._resources.enter_context(scratch)
        self._requests, self._replies = _started(self._resources)
        self._process = psutil.Process(pickle.load(self._replies))
        if limit:
            threading.Thread(target=self._watch, args=[self._process, limit], daemon=True).start()
        self._send(Setup(dict(os.environ), sys.path, os.getcwd(), folder, code, _GROWTH * share))

    def _send(self, message: object) -> None:
        pickle.dump(message, self._requests)
        self._requests.flush()

    def _watch(self, process: psutil.Process, limit: int) -> None:
        """Dask watches only the worker's own memory."""
        with suppress(psutil.Error):
            while not self.ended.wait(_WATCH_SECONDS):
                if process.memory_info().rss > limit:
                    self._cause = (
                        f"it passed its worker's memory limit of {format_bytes(limit)}; "
                        "give the workers more memory"
                    )
                    end_processes(process)


_server_lock = threading.Lock()
_servers: list[tuple[subprocess.Popen[bytes], socket.socket]] = []


def _started(resources: ExitStack) -> tuple[IO[bytes], BufferedReader]:
    """The pipes to and from a new child.

    On Linux it is forked from a server that has done the imports, which saves seconds and memory.
    """
    (their_in, our_out), (our_in, their_out) = os.pipe(), os.pipe()
    try:
        if _CAN_FORK:
            socket.send_fds(_server(), [b"."], [their_in, their_out])
        else:
            resources.callback(_python("serve", their_in, their_out).poll)
    finally:
        os.close(their_in)
        os.close(their_out)
    return resources.enter_context(open(our_out, "wb")), resources.enter_context(open(our_in, "rb"))


def _server() -> socket.socket:
    with _server_lock:
        if not _servers or _servers[-1][0].poll() is not None:
            ours, theirs = socket.socketpair()
            with theirs:
                process = _python("fork_on_request", theirs.fileno(), subprocess.DEVNULL)
            _servers[:] = [(process, ours)]
        return _servers[-1][1]


def _python(function: str, stdin: int, stdout: int) -> subprocess.Popen[bytes]:
    """Call a function of `child_main` in a new process, whose `__main__` is empty."""
    call = f"__import__({child_main.__name__!r}, fromlist='serve').{function}()"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", call],
        stdin=stdin,
        stdout=stdout,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,
    )
