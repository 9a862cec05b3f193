"""How kernels are compiled.

No kernel uses fast-math, so the order of its operations is the same on every processor.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from vjpsweep.numerics.kernel_cache import cached

F = TypeVar("F", bound=Callable[..., Any])
_njit: Any = numba.njit


def kernel(function: F) -> F:
    """Compile on first use. Without the GIL, or a long kernel starves its worker's heartbeat."""
    return cached(function, nogil=True, error_model="numpy")


def inline(function: F) -> F:
    """A small function that becomes part of the loop that calls it, so that it can vectorise."""
    return _njit(error_model="numpy", forceinline=True)(function)


def higher_order(function: F) -> F:
    """A function that takes functions. A kernel that passes it kernels compiles it as its own part.

    `in_python` gives it for functions that are not compiled. Called directly with a kernel, it
    would be compiled anew in every process.
    """
    return _njit(error_model="numpy", inline="always")(function)


def in_python(function: F) -> F:
    """The plain Python of a compiled function."""
    return getattr(function, "py_func", function)
