"""Kernels and tables on disk. A cache only saves time, so no fault of it may fail a fit.

Numba's own cache misses a change in a kernel called from another file, fails in a read-only
install, and raises from a kernel's first call if a file cannot be written or is damaged. It also
numbers its files without a lock, so two kinds of processor that share a disk can load each other's
code. So each version of the source has a folder for each processor, and each kernel one in that.

That needs two things that are not in Numba's public interface: a folder for one function, and its
cache object. If a Numba refuses either, each process compiles for itself, and the tests fail.
"""

import hashlib
import os
import re
import shutil
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

from vjpsweep.core.arrays import Array

_UNUSED_SECONDS = 30 * 24 * 3600  # until then, another install or a running job may want a folder
_VERSION_FOLDER = re.compile(r"[0-9a-f]{16}")
_CACHE_FILE = re.compile(r".+\.(nb[ic]|table)(\.tmp\.\w+)?")
_KERNEL_SOURCE = re.compile(rb"@kernel|@inline|@always_inline|@intrinsic|import numba")
_IMPORT = re.compile(r"^from vjpsweep\.([\w.]+) import (.*)", re.MULTILINE)

_numba: Any = numba
_config_lock = threading.Lock()


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit(function, **options)`, saved between processes wherever that is safe.

    Numba has no public way to choose one function's folder, or to survive a failed save. Where a
    release of it does not take the two changes made here, the kernel is compiled in each process.
    """
    if version := version_folder():
        folder = version / f"{function.__module__}.{function.__name__}"
        with suppress(AttributeError, OSError, RuntimeError, TypeError):
            compiled = _njit_in(folder, function, options)
            if Path(compiled.stats.cache_path).is_relative_to(folder):
                compiled._cache = _OptionalCache(compiled._cache, folder)
                return compiled
    return _numba.njit(**options)(function)


def _njit_in(folder: Path, function: Callable[..., Any], options: dict[str, Any]) -> Any:
    with _config_lock:
        users_own, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, str(folder)
        try:
            return _numba.njit(cache=True, **options)(function)
        finally:
            _numba.config.CACHE_DIR = users_own


class _OptionalCache:
    """Numba's cache of one kernel, in which any fault is a miss.

    A fault also empties the kernel's folder. Numba writes its index before the code, so after a
    failed save the index could name an older file, compiled for other types.
    """

    def __init__(self, numbas: Any, folder: Path) -> None:
        self._numbas, self._folder = numbas, folder
        self.load_overload = self._guarded(numbas.load_overload)
        self.save_overload = self._guarded(numbas.save_overload)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numbas, name)

    def _guarded(self, action: Callable[..., Any]) -> Callable[..., Any]:
        def attempt(*args: Any, **kwargs: Any) -> Any:
            try:
                return action(*args, **kwargs)
            except Exception:  # a damaged pickle may raise anything
                shutil.rmtree(self._folder, ignore_errors=True)
                return None

        return attempt


@cache
def version_folder() -> Path | None:
    """The folder for this source and processor, marked as just used; None if it cannot be made."""
    try:
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        root = Path(getattr(_numba.config, "CACHE_DIR", "") or home, "vjpsweep").absolute()
        folder = root / _digest(source_digest(Path(__file__).parents[1]).encode(), _processor())
        remove_unused(root, keep=folder)  # first, since it may make the room
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
    except (OSError, RuntimeError):
        return None
    return folder


def source_digest(package: Path) -> str:
    """Of the files in `package` that define kernels, and those from which they import constants."""
    sources = {file: file.read_bytes() for file in sorted(package.rglob("*.py"))}
    used = {file for file, source in sources.items() if _KERNEL_SOURCE.search(source)}
    for file in list(used):
        for module, names in _IMPORT.findall(sources[file].decode()):
            folder = package.joinpath(*module.split("."))
            used |= {
                folder.with_suffix(".py"),
                *(folder / f"{n.strip()}.py" for n in names.split(",")),
            }
    return _digest(*(source for file, source in sources.items() if file in used))


def _processor() -> bytes:
    """All that chooses the instructions of a kernel: the host, and Numba's settings."""
    settings = [
        getattr(_numba.config, name, "") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")
    ]
    return repr([get_host_cpu_name(), get_host_cpu_features().flatten(), *settings]).encode()


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def remove_unused(root: Path, keep: Path) -> None:
    """Remove the folders of other versions that nothing has used for a month."""
    cutoff = time.time() - _UNUSED_SECONDS
    for folder in root.glob("*"):
        with suppress(OSError):  # another process may be removing it too
            if folder != keep and _is_unused_cache(folder, cutoff):
                shutil.rmtree(folder)


def _is_unused_cache(folder: Path, cutoff: float) -> bool:
    """False if `folder` holds anything but kernels and tables."""
    if not _VERSION_FOLDER.fullmatch(folder.name) or folder.is_symlink() or not folder.is_dir():
        return False
    if folder.stat().st_mtime > cutoff:
        return False
    for path in folder.rglob("*"):
        if path.is_symlink():
            return False
        if not path.is_dir():
            status = path.stat()  # a version that does not mark its folder still reads its files
            if max(status.st_atime, status.st_mtime) > cutoff:
                return False
            if not _CACHE_FILE.fullmatch(path.name):
                return False
    return True


def stored(name: str, compute: Callable[[], Array]) -> Array:
    """What `compute` gives, from the cache if it is there whole.

    `name` must hold all its arguments, and its code must be in files that have kernels.
    """
    if (folder := version_folder()) is None:
        return compute()
    key = hashlib.sha256(f"{name} {np.__version__} {scipy.__version__}".encode()).hexdigest()[:24]
    file = folder / "tables" / f"{key}.table"
    # The archive has a checksum, and a damaged one may raise anything.
    with suppress(Exception), file.open("rb") as source, np.load(source) as archive:
        return archive["table"]
    table, partial = compute(), file.with_name(f"{file.name}.tmp.{uuid.uuid4().hex}")
    with suppress(OSError):
        file.parent.mkdir(exist_ok=True)
        try:
            with partial.open("wb") as target:
                np.savez(target, table=table)
            os.replace(partial, file)
        finally:
            partial.unlink(missing_ok=True)
    return table
