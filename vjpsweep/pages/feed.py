"""The latest results of a sweep that may still be running, shared by every open page."""

import json
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr

from vjpsweep.errors import InputError

MAX_DRAWS = 10_000_000  # of each parameter, in memory
_REST = 5  # times as long as a load took, so that a large sweep leaves the page responsive


class Feed:
    """Calls `load(draws=...)` again whenever one of the `watched` files has changed."""

    def __init__(self, load: Callable[..., xr.Dataset], watched: Sequence[Path]) -> None:
        self._load, self._watched = load, watched
        self._seen, self._due = self._stamp(), 0.0
        self._with_draws: xr.Dataset | None = None
        self.results = load(draws=False)
        self.fault = ""  # why `results` may be out of date

    def poll(self) -> None:
        stamp, start = self._stamp(), time.monotonic()
        if start < self._due or (stamp == self._seen and not self.fault):
            return
        try:
            self.results = self._load(draws=False)
        except (InputError, OSError) as error:
            self.fault = str(error)
        else:
            self._seen, self._with_draws, self.fault = stamp, None, ""
        self._due = start + _REST * (time.monotonic() - start)

    def cell(self, where: dict[str, object]) -> xr.Dataset:
        """One cell, with its draws unless the sweep has too many to load."""
        kept = json.loads(self.results.attrs["spec"]).get("keep_draws", 0)
        try:
            if self._with_draws is None and self.results["status"].size * kept <= MAX_DRAWS:
                self._with_draws = self._load(draws=True)
            if self._with_draws is not None:
                return self._with_draws.sel(where)
        except (InputError, OSError, KeyError):
            pass  # the folder has changed, as the next poll will show
        return self.results.sel(where)

    def _stamp(self) -> list[tuple[int, int] | None]:
        return [_stamp(file) for file in self._watched]


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        stat = file.stat()
    except OSError:
        return None
    return stat.st_mtime_ns, stat.st_size
