"""Treat a request to end, and a dropped terminal, as Ctrl-C."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt at SIGTERM or SIGHUP, so that jobs, machines and keys are released.

    A signal that is ignored, as under `nohup`, or that has a handler, is left as it is.
    """
    taken = [number for number in _ENDINGS if signal.getsignal(number) == signal.SIG_DFL]
    if threading.current_thread() is not threading.main_thread():
        taken = []
    interrupted = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        if not interrupted:  # a hang-up comes from both terminal and shell, and must not cut
            interrupted = True  # the clean-up short
            raise KeyboardInterrupt

    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def interrupt_postponed() -> Iterator[None]:
    """Hold back one Ctrl-C until the block ends, for work that cannot be left half done.

    Within `interruptible`, SIGTERM and SIGHUP are held back too.
    """
    handlers = {
        number: handler
        for number in (signal.SIGINT, *_ENDINGS)
        if callable(handler := signal.getsignal(number))
        and threading.current_thread() is threading.main_thread()
    }
    received = []

    def postpone(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if number == signal.SIGINT:
            signal.signal(number, handlers[signal.SIGINT])

    for number in handlers:
        signal.signal(number, postpone)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
