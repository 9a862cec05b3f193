"""How kernels are compiled.

No kernel uses fast-math, so the order of its operations is the same on every processor.

A first run waits for the compiler, so kernels loop over elements. Arithmetic on whole arrays, an
assignment to a slice or `np.searchsorted` each take Numba up to seconds.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from vjpsweep.numerics.kernel_cache import cached

F = TypeVar("F", bound=Callable[..., Any])
_njit: Any = numba.njit


def kernel(function: F) -> F:
    """Compile on first use. Without the GIL, or a long kernel starves its worker's heartbeat."""
    return cached(function, nogil=True, no_cfunc_wrapper=True, error_model="numpy")


def inline(function: F) -> F:
    """A small function that becomes part of the loop that calls it, so that it can vectorise."""
    return _njit(error_model="numpy", forceinline=True, no_cfunc_wrapper=True)(function)


def always_inline(function: F) -> F:
    """A function that each kernel that calls it compiles as its own part, and only there.

    So it can take kernels as arguments; `in_python` gives it for functions that are not compiled.
    Called directly, it would be compiled anew in every process.
    """
    return _njit(error_model="numpy", inline="always")(function)


def in_python(function: F) -> F:
    """The plain Python of a compiled function."""
    return getattr(function, "py_func", function)
