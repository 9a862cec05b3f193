"""How kernels are compiled.

No kernel uses fast-math, so the order of its operations is the same on every processor.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from vjpsweep.model.kernel_cache import cached

F = TypeVar("F", bound=Callable[..., Any])
_njit: Any = numba.njit


def kernel(function: F) -> F:
    """Compile on first use. Without the GIL, or a long kernel starves its worker's heartbeat."""
    return cached(function, nogil=True, error_model="numpy")


def inline(function: F) -> F:
    """A small function that becomes part of the loop that calls it, so that it can vectorise."""
    return _njit(error_model="numpy", forceinline=True)(function)
