"""The CPU time that a fit is charged: all it would cost alone, less compilation.

Time is the thread's own, with that of any helpers (see `cores`), so other work in the process or on
the machine does not count.

Windows counts that time in ticks of 15.6 ms, so a short fit would cost nothing or a whole tick.
Every reading here is therefore a pair, of CPU time and wall time. Where the CPU clock is coarse, a
short fit is charged its wall time, kept within a tick of its CPU time.
"""

import threading
import time
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, wraps
from pkgutil import resolve_name
from typing import Any, ParamSpec, Protocol, TypeVar

import numpy as np
from numba.core import event

from vjpsweep.core.arrays import Array

P = ParamSpec("P")
T = TypeVar("T")

_TICK = 1 / 64  # seconds
_SHORT = 20 * _TICK  # from here on, rounding is under 5%
_PROBE_SECONDS = 1e-4  # in which a fine clock is sure to move


class Timer(Protocol):
    def stop(self) -> None: ...
    def restart(self) -> None: ...


class _Account(threading.local):
    def __init__(self) -> None:
        self.adjustment: Array = np.zeros(2)
        self.stopped_at: list[Array] = []
        self.timer: Timer | None = None
        self.paid: set[Hashable] = set()


_account = _Account()
_process_is_claimed = threading.Event()


def _reading() -> Array:
    return np.array([time.thread_time(), time.perf_counter()])


def _now() -> Array:
    return _reading() + _account.adjustment


def _stop() -> None:
    if _account.timer and not _account.stopped_at:
        _account.timer.stop()
    _account.stopped_at.append(_now())


def _restart() -> None:
    _account.adjustment = _account.stopped_at.pop() - _reading()
    if _account.timer and not _account.stopped_at:
        _account.timer.restart()


def stopwatch() -> Callable[[], float]:
    """Open a fit's account. The function returned reads its seconds so far."""
    _account.paid.clear()
    start = _now()

    def elapsed() -> float:
        cpu, wall = (_now() - start).tolist()
        return float(min(max(wall, cpu - _TICK), cpu + _TICK) if is_too_coarse(cpu) else cpu)

    return elapsed


def claim_process() -> None:
    """Say that this process runs one fit at a time, and nothing else."""
    _process_is_claimed.set()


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
    _account.adjustment = _account.adjustment + seconds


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
    """Have `timer` stand still whenever this thread is not charged."""
    _account.timer = timer
    try:
        yield
    finally:
        _account.timer = None


@dataclass(frozen=True)
class LazyFunction:
    """The function at "module:name", imported at its first call. That counts as compilation."""

    name: str

    def __call__(self, *args: object, **kwargs: object) -> Any:
        return _imported(self.name)(*args, **kwargs)


@cache
def _imported(name: str) -> Callable[..., object]:
    with uncharged():
        return resolve_name(name)


def shared(maxsize: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Cache a function between fits, and charge each fit that uses a value once for making it.

    The function must not call another shared one, which would then be charged twice.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @lru_cache(maxsize)
        def make(*args: P.args, **kwargs: P.kwargs) -> tuple[T, Array]:
            with uncharged():
                start = _now()
                return function(*args, **kwargs), _now() - start

        @wraps(function)
        def use(*args: Any, **kwargs: Any) -> T:
            value, seconds = make(*args, **kwargs)
            key = (function, args, tuple(kwargs.items()))
            if key not in _account.paid:
                _account.paid.add(key)
                _account.adjustment = _account.adjustment + seconds
            return value

        return use

    return decorate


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
