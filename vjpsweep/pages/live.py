"""The latest results of a sweep that may still be running, shared by every open page."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr

from vjpsweep.core.errors import InputError
from vjpsweep.pages.time_left import Pace

_REST = 5  # times as long as a load took, so that a large sweep leaves the page responsive


class LiveResults:
    """Calls `load(draws=False)` again whenever one of the `watched` files has changed.

    `results` is None until that first succeeds. `fault` says why it last failed, if it did.
    """

    def __init__(self, load: Callable[..., xr.Dataset], watched: Sequence[Path]) -> None:
        self._load, self._watched = load, watched
        self._seen: list[tuple[int, int] | None] | None = None
        self._due = 0.0
        self.results: xr.Dataset | None = None
        self.fault = ""
        self.pace = Pace()
        self.poll()

    def poll(self) -> None:
        """Bring `results` up to date. It stays the same object unless its files have changed."""
        stamps, start = [_stamp(file) for file in self._watched], time.monotonic()
        if start < self._due or (stamps == self._seen and not self.fault):
            return
        try:
            results = self._load(draws=False)
        except (InputError, OSError) as error:
            self.fault = str(error)
        else:
            if self.results is None or not results.identical(self.results):
                self.results = results
                written = max((stamp[0] / 1e9 for stamp in stamps if stamp), default=time.time())
                self.pace.record(results, written)
            self._seen, self.fault = stamps, ""
        self._due = start + _REST * (time.monotonic() - start)


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        stat = file.stat()
    except OSError:
        return None
    return stat.st_mtime_ns, stat.st_size
