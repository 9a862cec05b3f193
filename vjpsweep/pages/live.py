"""The latest results of a sweep that may still be running, and its pace, for every open page."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from vjpsweep.core.errors import InputError

_REST = 5  # times as long as a load took, so that a large sweep leaves the page responsive
_QUIET = 120  # seconds without a result, at the least, before the run is thought to have stopped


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

    @property
    def has_begun(self) -> bool:
        """Whether the run has written anything."""
        return any(map(_stamp, self._watched))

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


class Pace:
    """The time left, from how fast cells have finished while they were watched.

    A cell counts for the mean CPU time of its method, as methods differ a thousandfold.
    """

    def __init__(self) -> None:
        self._first: tuple[float, xr.DataArray] | None = None
        self._last, self._longest_gap = 0.0, 0.0
        self._pending = self._timing = False
        self._left: float | None = None

    def record(self, results: xr.Dataset, when: float) -> None:
        """Take note of `results`, which were saved at the Unix time `when`."""
        pending = results["status"] == "pending"
        within = [dim for dim in pending.dims if dim != "algorithm"]
        counts = pending.sum(within)
        gap, self._last = when - self._last, when
        was_running, self._pending = self._pending, bool(counts.any())
        # The clock starts at a finished cell: before that come start-up, references, or a pause.
        paused = gap > max(_QUIET, 3 * self._longest_gap) and self._left is not None
        if not (self._first and was_running and _continues(self._first[1], counts)):
            self._first, self._timing = (when, counts), False
        elif paused or not self._timing:
            self._timing = bool((counts < self._first[1]).any())
            self._first = when, counts
        if self._first[0] == when:
            self._left, self._longest_gap = None, 0.0
            return
        self._longest_gap = max(self._longest_gap, gap)
        seconds = results["cpu_seconds"]
        cost = seconds.sum(within) / seconds.count(within).where(lambda count: count > 0)
        start, before = self._first
        done = float(((before - counts) * cost).sum())
        known = done > 0 and not (cost.isnull() & (counts > 0)).any()
        self._left = (when - start) * float((counts * cost).sum()) / done if known else None

    def text(self, now: float) -> str:
        """A line on the time left, or "" if no cell is pending."""
        quiet = now - self._last
        if not self._pending:
            return ""
        if quiet > max(_QUIET, 3 * self._longest_gap):
            return f"No cell has finished for {_roughly(quiet)}: the run may have stopped."
        if self._left is None:
            return "The time left will show once more cells finish."
        return f"About {_roughly(self._left)} left."


def _continues(before: xr.DataArray, now: xr.DataArray) -> bool:
    """Whether these counts of pending cells can be of one run."""
    same = np.array_equal(before["algorithm"], now["algorithm"])
    return same and bool((now <= before).all())


def _roughly(seconds: float) -> str:
    if seconds < 90:
        return f"{max(5, 5 * round(seconds / 5))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"
