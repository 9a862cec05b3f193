"""How kernels are compiled and cached.

No kernel uses fast-math, so the order of its operations is the same on every processor.
"""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])
_config: Any = numba.config
_njit: Any = numba.njit


@cache
def _cache_folder() -> Path | None:
    """A writable folder for this exact source, or None.

    Numba's own cache misses a change in a kernel called from another file, and fails in a
    read-only install.
    """
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].glob("*/*.py")):
        source = file.read_bytes()
        if b"@kernel" in source or b"@inline" in source:
            digest.update(source)
    try:
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(_config.CACHE_DIR or home, "vjpsweep", digest.hexdigest()[:16])
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def kernel(function: F) -> F:
    """Compile on first use. Without the GIL, or a long kernel starves its worker's heartbeat."""
    folder, users_own = _cache_folder(), _config.CACHE_DIR
    _config.CACHE_DIR = str(folder or "")
    try:
        return _njit(nogil=True, error_model="numpy", cache=folder is not None)(function)
    finally:
        _config.CACHE_DIR = users_own


def inline(function: F) -> F:
    """A small function that becomes part of the loop that calls it, so that it can vectorise."""
    return _njit(error_model="numpy", forceinline=True)(function)
