"""How far a sweep has come, and how long the rest may take."""

import numpy as np
import xarray as xr
from markupsafe import Markup

from vjpsweep.pages.pieces import join
from vjpsweep.sweep.summary import STATUSES

_QUIET = 120  # seconds without a result, at the least, before the run is thought to have stopped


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


def progress(results: xr.Dataset, time_left: str = "") -> Markup:
    """A page's one count of the cells by status, with a bar."""
    statuses = results["status"].values
    counts = {status: n for status in STATUSES if (n := int((statuses == status).sum()))}
    text = ", ".join(f"{n:,} {status}" for status, n in counts.items())
    share = Markup('<span class="{0}" title="{0}" style="flex: {1}"></span>')
    html = (
        '<div class="progress"><p class="counts">Cells: {}. {}</p><div class="bar">{}</div>'
        "<p>A cell is one method's fit to one data set.</p></div>"
    )
    return Markup(html).format(text, time_left, join(share.format(*c) for c in counts.items()))
