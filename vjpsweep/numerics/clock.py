"""The time that a fit is charged: all it would cost alone, less imports and compilation.

CPU time is the thread's own, with that of any helpers (see `cores`), so other work in the process
or on the machine does not count. For a user's code, see `process_time`.

Windows counts CPU time in ticks of 15.6 ms, so a short fit would cost nothing or a whole tick.
Where the CPU clock is coarse, a short fit is charged its wall time, kept within a tick of its CPU
time.
"""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, wraps
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, ParamSpec, Protocol, Self, TypeVar, cast

from numba.core import event

from vjpsweep.core.errors import COARSE_CLOCK

P = ParamSpec("P")
T = TypeVar("T")

_TICK = 1 / 64  # seconds
_SHORT = 20 * _TICK  # from here on, rounding is under 5%
_PROBE_SECONDS = 1e-4  # in which a fine clock is sure to move


class Timer(Protocol):
    def stop(self) -> None: ...
    def restart(self) -> None: ...


class _Account:
    """While it is open, its timer stands still whenever a thread that it covers is uncharged."""

    def __init__(self, timer: Timer) -> None:
        self.thread, self.timer = threading.current_thread(), timer
        self.stopped_by: set[threading.Thread] = set()

    def covers(self, thread: threading.Thread) -> bool:
        return thread is self.thread or process_is_claimed()

    def add(self, seconds: float) -> None:
        """Add to the CPU time of the calling thread, if this account counts any."""

    def __enter__(self) -> Self:
        if sys.meta_path[0] is not _ImportFinder:
            sys.meta_path[:] = [
                _ImportFinder,
                *(f for f in sys.meta_path if f is not _ImportFinder),
            ]
        with _process.lock:
            _process.accounts += (self,)
        return self

    def __exit__(self, *error: object) -> None:
        with _process.lock:
            _process.accounts = tuple(each for each in _process.accounts if each is not self)


class _Process:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.accounts: tuple[_Account, ...] = ()  # that are open
        self.is_claimed = False


class _Thread(threading.local):
    def __init__(self) -> None:
        self.stops: list[tuple[float, list[_Account]]] = []  # its CPU time, and what it stopped


_process, _thread = _Process(), _Thread()
if hasattr(os, "register_at_fork"):  # a child has neither its parent's timers nor its threads
    os.register_at_fork(after_in_child=lambda: _Process.__init__(_process))


class _WallTimer:
    def __init__(self) -> None:
        self.seconds = 0.0  # until it last stopped
        self.restart()

    def stop(self) -> None:
        self.seconds += time.perf_counter() - self._since

    def restart(self) -> None:
        self._since = time.perf_counter()


class Stopwatch(_Account):
    """Times a `with` block on this thread. One that is not `of_fit` times a part of a fit.

    Attributes:
        cpu_seconds: Once the block has ended.
        wall_seconds: Likewise.
        warnings: Why the CPU time may be wrong.
        overlapped: Whether another thread ran a fit meanwhile.
        adjustment: To the CPU time of all the threads that it covers.
    """

    timer: _WallTimer

    def __init__(self, of_fit: bool = True) -> None:
        super().__init__(_WallTimer())
        self.cpu_seconds = self.wall_seconds = self.adjustment = self.own_adjustment = 0.0
        self.warnings: tuple[str, ...] = ()
        self.of_fit, self.overlapped = of_fit, False
        self.paid: set[Hashable] = set()

    def covers(self, thread: threading.Thread) -> bool:
        return thread is self.thread

    def add(self, seconds: float) -> None:
        self.adjustment += seconds
        if threading.current_thread() is self.thread:
            self.own_adjustment += seconds

    def __enter__(self) -> Self:
        super().__enter__()
        for other in _process.accounts if self.of_fit else ():
            if isinstance(other, Stopwatch) and other.of_fit and other.thread is not self.thread:
                self.overlapped = other.overlapped = True
        self.timer.restart()
        self._start = time.thread_time()
        return self

    def __exit__(self, *error: object) -> None:
        own = time.thread_time() - self._start + self.own_adjustment
        super().__exit__()
        if not self.stopped_by:
            self.timer.stop()
        self.wall_seconds = self.timer.seconds
        self.cpu_seconds = cpu = self._cpu_seconds(own)
        if is_too_coarse(cpu):
            self.cpu_seconds = min(max(self.wall_seconds, cpu - _TICK), cpu + _TICK)
            self.warnings += (COARSE_CLOCK,)

    def _cpu_seconds(self, own: float) -> float:
        """The block's CPU time, given that of its own thread."""
        return own


def _charged_accounts() -> list[_Account]:
    """Those that this thread's work counts for at this moment."""
    if not _process.accounts:
        return []
    thread = threading.current_thread()
    return [
        each for each in _process.accounts if each.covers(thread) and thread not in each.stopped_by
    ]


def _stop() -> None:
    with _process.lock:
        accounts = _charged_accounts()
        _thread.stops.append((time.thread_time(), accounts))
        for account in accounts:
            if not account.stopped_by:
                account.timer.stop()
            account.stopped_by.add(threading.current_thread())


def _restart() -> None:
    with _process.lock:
        start, accounts = _thread.stops.pop()
        for account in accounts:
            account.stopped_by.discard(threading.current_thread())
            if not account.stopped_by and account in _process.accounts:
                account.timer.restart()
        for account in accounts:
            account.add(start - time.thread_time())


def claim_process() -> None:
    """Say that this process runs one fit at a time, and nothing else."""
    _process.is_claimed = True


def process_is_claimed() -> bool:
    return _process.is_claimed


def is_too_coarse(seconds: float) -> bool:
    """Whether this machine's CPU clock ticks too seldom to measure so short a time."""
    # One tick may fall in a probe, but not in two.
    return seconds < _SHORT and not (_cpu_clock_moves() and _cpu_clock_moves())


def _cpu_clock_moves() -> bool:
    before, until = time.thread_time(), time.perf_counter() + _PROBE_SECONDS
    while time.perf_counter() < until:
        if time.thread_time() != before:
            return True
    return time.thread_time() != before


def charge(seconds: float) -> None:
    """Add CPU time that other threads have spent on this thread's fit."""
    for account in _charged_accounts():
        if isinstance(account, Stopwatch) and account.thread is threading.current_thread():
            account.own_adjustment += seconds  # the process's time has it already


@contextmanager
def uncharged() -> Iterator[None]:
    """For work that counts as compilation."""
    _stop()
    try:
        yield
    finally:
        _restart()


@contextmanager
def pausing(timer: Timer) -> Iterator[None]:
    """Have `timer` stand still whenever this thread, or any in a claimed process, is uncharged."""
    with _Account(timer):
        yield


@dataclass(frozen=True)
class LazyFunction:
    """The function at "module:name", imported at its first call."""

    name: str

    def __call__(self, *args: object, **kwargs: object) -> Any:
        return _imported(self.name)(*args, **kwargs)


_imported = cache(resolve_name)


def shared(maxsize: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Cache a function between fits, and charge each fit that uses a value once for making it.

    The function must not call another shared one, which would then be charged twice.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @lru_cache(maxsize)
        def make(*args: P.args, **kwargs: P.kwargs) -> tuple[T, Stopwatch]:
            with uncharged(), Stopwatch(of_fit=False) as making:
                return function(*args, **kwargs), making

        @wraps(function)
        def use(*args: Any, **kwargs: Any) -> T:
            value, making = make(*args, **kwargs)
            key = (function, args, tuple(kwargs.items()))
            for account in _charged_accounts():
                if isinstance(account, Stopwatch) and key not in account.paid:
                    account.paid.add(key)
                    account.add(making.cpu_seconds)
                    account.timer.seconds += making.wall_seconds
            return value

        return use

    return decorate


class _ImportFinder:
    """Makes an import uncharged. It leaves alone those that no account would be charged for."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not _charged_accounts():
            return None
        with uncharged():
            # This one is among them, and now passes.
            finders = [each for each in sys.meta_path if hasattr(each, "find_spec")]
            spec = next(
                filter(None, (each.find_spec(name, path, target) for each in finders)), None
            )
            if spec and spec.loader and hasattr(spec.loader, "exec_module"):
                spec.loader = cast(Loader, _UnchargedLoader(spec, spec.loader))
            return spec


class _UnchargedLoader:
    """Stands in for a module's loader until the module's code starts to run."""

    def __init__(self, spec: ModuleSpec, loader: Loader) -> None:
        self._spec, self._loader = spec, loader

    def __getattr__(self, name: str) -> object:
        return getattr(object.__getattribute__(self, "_loader"), name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        with uncharged():
            return self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        with uncharged():
            self._spec.loader = self._loader
            if getattr(module, "__loader__", None) is self:
                module.__loader__ = self._loader
            self._loader.exec_module(module)


class _Compilation(event.Listener):
    """Numba holds its compiler lock both to compile a kernel and to load one from its cache."""

    def on_start(self, event: event.Event) -> None:
        _stop()

    def on_end(self, event: event.Event) -> None:
        _restart()


def _listen(kind: str) -> None:
    try:
        event.register(kind, _Compilation())
    except ValueError:  # a Numba without that event
        warnings.warn(
            "this Numba does not report its compilation, so the CPU time of each process's first "
            "fits includes it; install an earlier Numba to compare costs",
            stacklevel=1,
        )


_listen("numba:compiler_lock")
