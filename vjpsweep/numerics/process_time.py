"""The time of a fit that runs a user's code, which may work in any thread or child process.

It is all that the process and its descendants used. A process that is not claimed may have other
work: the Python threads and children that were there before the fit, and that no fit started. They
are left out, unless the fit mostly waited while they worked, as for a pool made beforehand.
"""

import threading
import time

from vjpsweep.core.defaults import MOSTLY_WAITED
from vjpsweep.numerics.clock import Stopwatch, process_is_claimed
from vjpsweep.numerics.machine import Worker, descendants, descendants_seconds, seconds_of

_ROUNDING = 0.015  # seconds, in the CPU time of another thread or process
_NOTICEABLE = 0.1  # of the fit's CPU time
_WATCHED_SECONDS = 0.1  # after the fit, to see whether the other work goes on
_INCLUDED = (
    "its CPU time includes {:.2g} s of threads or processes that were there before the fit, "
    "since it waited while they worked"
)
_LEFT_OUT = (
    "its CPU time leaves out {:.2g} s of other threads or processes, which did not seem to work "
    "for this fit; run it alone if they did"
)

_started_by_fits: set[Worker] = set()


class ProcessStopwatch(Stopwatch):
    """Times a block, with every thread and process that it uses."""

    def __init__(self) -> None:
        super().__init__()
        self._callers = set() if process_is_claimed() else _other_workers() - _started_by_fits
        self._callers_before = seconds_of(self._callers)
        self._process_start = descendants_seconds() + time.process_time()

    def covers(self, thread: threading.Thread) -> bool:
        return thread is self.thread or not (thread in self._callers or self._is_shared())

    def _is_shared(self) -> bool:
        return self.overlapped and not process_is_claimed()

    def _cpu_seconds(self, own: float) -> float:
        process = time.process_time() + descendants_seconds() - self._process_start
        total = max(own, process + self.adjustment)
        return total if process_is_claimed() else self._less_callers(own, total)

    def _less_callers(self, own: float, total: float) -> float:
        """What is the fit's of the `total`, of which its `own` thread's time certainly is."""
        after = seconds_of(self._callers)
        if not self.overlapped:
            started = _other_workers() - self._callers
            _started_by_fits.clear()
            _started_by_fits.update(started)
        if not (self._callers or self.overlapped):
            return total
        cost = total - (sum(after.values()) - sum(self._callers_before.values()))
        cannot_tell = self.overlapped or after.keys() != self._callers
        if cannot_tell or cost < own + _ROUNDING:
            cost = own
        others = total - cost
        if others < max(_ROUNDING, _NOTICEABLE * cost):
            return cost
        waited = cost < MOSTLY_WAITED * min(others, self.wall_seconds)
        is_pool = waited and not self.overlapped and not _still_working(after)
        self.warnings += ((_INCLUDED if is_pool else _LEFT_OUT).format(others),)
        return total if is_pool else cost


def _other_workers() -> set[Worker]:
    return {*threading.enumerate(), *descendants()} - {threading.current_thread()}


def _still_working(before: dict[Worker, float]) -> bool:
    time.sleep(_WATCHED_SECONDS)
    return any(now - before[each] > _ROUNDING for each, now in seconds_of(before).items())
