"""A prior that needs no units: it is set by a film's frame interval and its steps."""

import math

import numpy as np

from vjpsweep.core.angles import wrap
from vjpsweep.core.arrays import Array
from vjpsweep.core.prior import Range
from vjpsweep.models.tumbles.steps import typical_step

_HALF_NORMAL_MEDIAN = 0.6745


def film_ranges(tracks: tuple[Array, ...], dt: float) -> dict[str, Range]:
    """Each parameter's range, by its key in a prior.

    A tumble must turn the cell at least four times as fast as it usually turns. Otherwise a
    swimmer that never tumbles could as well be one that always does.
    """
    least = np.clip(4 * _usual_diffusion(tracks), 0.005, 0.3)
    step, frame = typical_step(tracks), math.log10(dt)
    return {
        "log10_rate": (-4.5 - frame, 0.5 - frame),
        "log10_tumble_time": (-1.3 + frame, 2.5 + frame),
        "log10_rotational_diffusion": (-6 - frame, -0.3 - frame),
        "log10_tumble_diffusion": (math.log10(least) - frame, 2.3 - frame),
        "position_noise": (0, step),
        "jitter": (0, step),
        "tracking_errors": (0, 0.2),
    }


def _usual_diffusion(tracks: tuple[Array, ...]) -> float:
    """D Δt, if diffusion made the median turn. Noise inflates that, but less over longer steps."""
    found = [math.inf]
    for every in (1, 2, 4, 8):
        steps = [np.diff(track[::every, 0] + 1j * track[::every, 1]) for track in tracks]
        directions = [np.where(each != 0, np.angle(each), np.nan) for each in steps]
        turns = np.abs(wrap(np.concatenate([np.diff(each) for each in directions])))
        if np.isfinite(turns).sum() >= 20:
            found.append((np.nanmedian(turns) / _HALF_NORMAL_MEDIAN) ** 2 / (4 / 3 * every))
    return min(found)
