"""Whether what was taken for time, a column or the order of the rows, behaves like time."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vjpsweep.tracks.spots import Floats
from vjpsweep.tracks.tables.reused_ids import TimedPlaces, sampled

_FEWEST = 10  # steps that are evidence
_TRACKS = 50  # that are looked at


def is_time(track: NDArray[Any], x: Floats, y: Floats, time: Floats, frame: Floats | None) -> bool:
    """Times advance with the frames. Without frames, they are in order or evenly spaced."""
    rows, path = sampled(track, x, y, time)
    owner = pd.factorize(track[rows])[0]
    order = rows.astype(float) if frame is None else frame[rows]
    start, end = TimedPlaces(order, path.place).steps(owner)
    lapse = (path.when[end] - path.when[start])[order[end] > order[start]]
    back, on = (lapse < 0).sum(), (lapse > 0).sum()
    if back + on < _FEWEST or back <= 0.2 * (back + on):
        return True
    if frame is not None:
        return False
    start, end = path.steps(owner)
    lapse = path.when[end] - path.when[start]
    lapse = lapse[lapse > 0]
    usual = np.quantile(lapse, 0.5, method="lower")
    return bool(on <= 0.05 * back or (np.abs(lapse / usual - 1) < 0.25).mean() > 0.3)


def are_shuffled(track: NDArray[Any], x: Floats, y: Floats) -> bool:
    """Whether nearly all tracks are scattered, when their rows are taken in order."""
    rows, path = sampled(track, x, y, np.zeros(len(x)))
    owner = pd.factorize(track[rows])[0]
    paths = [path.place[owner == each] for each in range(min(owner.max(initial=-1) + 1, _TRACKS))]
    scattered = [is_scatter(each) for each in paths if len(each) >= 2 * _FEWEST]
    return sum(scattered) > 0.8 * len(scattered)


def is_scatter(path: NDArray[np.complex128]) -> bool:
    """Whether a step is as long as the way to any other point."""
    if len(path) < 2 * _FEWEST:
        return False
    far = np.abs(path - np.roll(path, len(path) // 2 | 1))
    return bool(np.median(np.abs(np.diff(path))) > 0.7 * np.median(far))
