"""What runs in a worker's child: the jobs of one run, one at a time. See `child_process`."""

import faulthandler
import gc
import os
import pickle
import queue
import signal
import socket
import sys
import threading
import time
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import IO, NamedTuple

import psutil

from vjpsweep.cluster.jobs import Failure
from vjpsweep.core.errors import one_line

_IDLE_SECONDS = 600  # after which the run's client is taken to be gone
_MEMORY_SECONDS = 0.01  # between checks, each of which would add a tenth to a tiny job
_PRELOADED = (
    "vjpsweep.cluster.serialise",
    "vjpsweep.sweep.execution.task",
    "vjpsweep.registry.methods",
    "vjpsweep.methods.problem",
    "scipy.stats",
)


class Setup(NamedTuple):
    """The worker's first message."""

    environment: dict[str, str]
    path: list[str]
    working_folder: str
    scratch_folder: str
    code: bytes | None  # of a `UsersCode`
    growth: float  # bytes of memory that it may gain before it is replaced


class Request(NamedTuple):
    works: bytes  # a pickled list
    start: int  # the first to run
    time_limit: float | None  # of each
    spent: float  # of that, already
    seconds: float  # after which no other is started


class Reply(NamedTuple):
    result: bytes  # pickled
    is_last: bool  # of this request
    must_end: bool = False  # whether this process has grown too large


def end_processes(root: psutil.Process) -> None:
    """Kill a process and all that it started, whether they left its group or lost their parent."""
    doomed: list[psutil.Process] = []
    with suppress(psutil.Error):
        doomed = root.children(recursive=True)
    for process in doomed:
        with suppress(psutil.Error):
            process.kill()
    # Another process may have taken the number of one that ended long ago.
    if hasattr(os, "killpg") and (root.is_running() or not psutil.pid_exists(root.pid)):
        with suppress(OSError):
            os.killpg(root.pid, signal.SIGKILL)
    with suppress(psutil.Error):
        root.kill()


def fork_on_request() -> None:
    """Import once, and then fork a child for each pair of pipes that comes on standard input."""
    gc.disable()
    libraries = [import_module(name) for name in ("numpy.random", *_PRELOADED)]
    gc.freeze()  # or collections would copy the pages that children share
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that children need not be waited for
    worker = socket.socket(fileno=os.dup(0))
    while pipes := socket.recv_fds(worker, 1, 2)[1]:
        if is_child := os.fork() == 0:
            os.dup2(pipes[0], 0)
            os.dup2(pipes[1], 1)
        for pipe in pipes:
            os.close(pipe)
        if is_child:
            worker.close()
            os.setsid()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            libraries[0].seed()  # a user's method may draw from NumPy's global state
            serve()
    for child in psutil.Process().children():  # one that holds the GIL cannot end itself
        end_processes(child)
    os._exit(0)


def serve() -> None:
    """Answer the requests on standard input, until the worker has gone. It never returns."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    faulthandler.enable()
    requests, replies = _private_pipes()
    received: queue.SimpleQueue[Request] = queue.SimpleQueue()
    this = psutil.Process()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                received.put(pickle.load(requests))
        end_processes(this)  # even in the middle of a job

    try:
        _send(os.getpid(), replies)
        setup: Setup = pickle.load(requests)
        threading.Thread(target=listen, daemon=True).start()
        jobs = _Jobs(setup, replies)
        while True:
            jobs.answer(received.get(timeout=_IDLE_SECONDS))
    except (queue.Empty, EOFError, BrokenPipeError):
        pass
    except BaseException:
        sys.excepthook(*sys.exc_info())
    if os.getpid() == this.pid:  # and not a fork of it that has strayed here
        end_processes(this)
    os._exit(1)


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Take the pipes from standard input and output, so that users' code never meets them.

    On Windows, too, a library cannot load while a thread waits on standard input.
    """
    pipes, nothing = (os.dup(0), os.dup(1)), os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def let_go() -> None:
        """Or a forked pool would keep the worker waiting for a child that has died."""
        for pipe in pipes:
            os.dup2(nothing, pipe, inheritable=False)

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=let_go)
    return os.fdopen(pipes[0], "rb"), os.fdopen(pipes[1], "wb")


def _send(message: object, replies: IO[bytes]) -> None:
    pickle.dump(message, replies)
    replies.flush()


class _Jobs:
    def __init__(self, setup: Setup, replies: IO[bytes]) -> None:
        # These are slow to import, and the worker needs only this module's messages.
        from vjpsweep.cluster.serialise import unpack
        from vjpsweep.numerics import blas, clock

        os.environ.clear()
        os.environ.update(setup.environment)
        os.chdir(setup.working_folder)
        sys.path[:] = setup.path
        self._replies, self._process = replies, psutil.Process()
        self._objects: list[object] = []
        self._failure: Failure | None = None
        try:
            if setup.code:
                self._objects = unpack(setup.code, Path(setup.scratch_folder))
        except (Exception, SystemExit) as error:
            problem = f"your code cannot be loaded on a worker ({one_line(error)})"
            hint = "; install that on every worker" if isinstance(error, ImportError) else ""
            self._failure = Failure(problem + hint)
        self._most_memory = self._process.memory_info().rss + setup.growth
        clock.claim_process()
        self._limits = ExitStack()
        self._limits.enter_context(blas.one_blas_thread())

    def answer(self, request: Request) -> None:
        from vjpsweep.cluster.serialise import loads
        from vjpsweep.numerics import clock

        if self._failure:
            return _send(Reply(pickle.dumps(self._failure), True), self._replies)
        works = loads(request.works, self._objects)[request.start :]
        start = checked = time.monotonic()
        for number, work in enumerate(works, 1):
            if request.time_limit is None:
                result = work()
            else:
                deadline = _Deadline(request.time_limit - request.spent, self._replies.fileno())
                with clock.pausing(deadline):
                    result = work()
                deadline.stop()
            now = time.monotonic()
            must_end, is_last = False, number == len(works) or now - start > request.seconds
            if is_last or now > checked + _MEMORY_SECONDS:
                must_end, checked = self._process.memory_info().rss > self._most_memory, now
            is_last |= must_end
            _send(Reply(pickle.dumps(result), is_last, must_end), self._replies)
            if is_last:
                return


class _Deadline:
    """Counts wall time outside compilation. At its end, text goes where the reply should.

    Its watchdog is a C thread, which needs no GIL.
    """

    def __init__(self, seconds: float, replies: int) -> None:
        self._left, self._replies, self._pid = seconds, replies, os.getpid()
        self.restart()

    def restart(self) -> None:
        self._since = time.monotonic()
        if os.getpid() == self._pid:  # a fork has no watchdog, and would wait for it for ever
            faulthandler.dump_traceback_later(max(self._left, 1e-3), file=self._replies)

    def stop(self) -> None:
        if os.getpid() == self._pid:
            faulthandler.cancel_dump_traceback_later()
        self._left -= time.monotonic() - self._since
