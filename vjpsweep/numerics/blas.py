"""Hold BLAS to one thread."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Loads SciPy's own BLAS, so that the controller finds it.

    return ThreadpoolController()


_lock = threading.Lock()
_limit = ExitStack()
_fits_running = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep all of a fit's work on the thread that is timed, and its sums in one order.

    The limit is the whole process's, so it lifts only when the last concurrent fit ends.
    """
    global _fits_running
    with _lock:
        if _fits_running == 0:
            _limit.enter_context(_controller().limit(limits=1))
        _fits_running += 1
    try:
        yield
    finally:
        with _lock:
            _fits_running -= 1
            if _fits_running == 0:
                _limit.close()
