"""The CPU time that a fit is charged: all it would cost alone, less compilation.

Time is the thread's own, so other work in the process or on the machine does not count.
"""

import threading
import time
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import lru_cache, wraps
from typing import Any, ParamSpec, Protocol, TypeVar

from numba.core import event

P = ParamSpec("P")
T = TypeVar("T")


class Timer(Protocol):
    def stop(self) -> None: ...
    def restart(self) -> None: ...


class _Account(threading.local):
    def __init__(self) -> None:
        self.adjustment = 0.0
        self.stopped_at: list[float] = []
        self.timer: Timer | None = None
        self.paid: set[Hashable] = set()


_account = _Account()


def _now() -> float:
    return time.thread_time() + _account.adjustment


def _stop() -> None:
    if _account.timer and not _account.stopped_at:
        _account.timer.stop()
    _account.stopped_at.append(_now())


def _restart() -> None:
    _account.adjustment = _account.stopped_at.pop() - time.thread_time()
    if _account.timer and not _account.stopped_at:
        _account.timer.restart()


def stopwatch() -> Callable[[], float]:
    """Open a fit's account. The function returned reads its seconds so far."""
    _account.paid.clear()
    start = _now()
    return lambda: _now() - start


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


def shared(maxsize: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Cache a function between fits, and charge each fit that uses a value once for making it.

    The function must not call another shared one, which would then be charged twice.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @lru_cache(maxsize)
        def make(*args: Any, **kwargs: Any) -> tuple[T, float]:
            with uncharged():
                start = _now()
                return function(*args, **kwargs), _now() - start

        @wraps(function)
        def use(*args: Any, **kwargs: Any) -> T:
            value, seconds = make(*args, **kwargs)
            key = (function, args, tuple(kwargs.items()))
            if key not in _account.paid:
                _account.paid.add(key)
                _account.adjustment += seconds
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
