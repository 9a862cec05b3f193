"""Signs that some points are the tracker's doing, and not the motion of a cell.

Every scale here is a quantile, so that the bad points themselves do not move it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vjpsweep.core.arrays import Array
from vjpsweep.track_stats.frames import Frames, Mask

_JUMP = 5  # times a long step of the track or of the film, whichever is longer
_LAGS = (16, 8, 4)  # frames, of which a track is judged at the longest that it fills twice
_PERSISTENT = (
    1.75  # the mean squared displacement over that of diffusion, from a quarter of the lag
)
_IMMOBILE = 0.2  # of the displacement of the tracks that move
_LEAST_COUNT = 10  # of any sign, for it to be more than chance
_LONGEST_PERIOD = 30  # frames, between real points or in a moving average
_WINDOW, _MOST_WINDOWS = 32, 2_000  # frames in each stretch of a spectrum, and how many are used
_NOTCH = 0.2  # of the power on either side; raw tracks, real or simulated, keep over 0.3


def jump_limits(frames: Frames) -> Array:
    """For each row, the longest step that its track could take."""
    moving = frames.lengths[frames.lengths > 0]
    of_film = np.quantile(moving, 0.8) if len(moving) else np.inf
    return _JUMP * np.fmax(frames.quantiles(frames.lengths, 0.75), of_film)[frames.track]


def jumps(frames: Frames, limits: Array) -> Mask:
    """The steps over their limit, but for those that continue a fast run."""
    steps, lengths = frames.steps, frames.lengths
    in_a_run = np.zeros(len(steps), dtype=bool)
    for lag in (-1, 1):
        onward = np.sum(steps * frames.later(steps, lag), axis=1)
        in_a_run |= (onward > 0.3 * lengths**2) & (
            onward > 0.7 * lengths * frames.later(lengths, lag)
        )
    return (lengths > limits) & ~in_a_run


def immobile(frames: Frames) -> Mask:
    """For each track, whether it jitters or diffuses, and gets nowhere beside those that swim."""
    points = frames.sums(frames.seen)
    found, judged = np.zeros((2, len(points)), dtype=bool)
    for lag in _LAGS:
        near, far = (frames.means(np.sum(frames.displacements(k) ** 2, 1)) for k in (lag // 4, lag))
        known = (points > 2 * lag) & np.isfinite(far)
        persistent = far > _PERSISTENT * 4 * near
        if (movers := far[known & persistent]).size:
            usual = np.median(movers[movers >= _IMMOBILE**2 * movers.max()])
            is_slow = near < 0.3 * np.median(near[known & persistent & (far >= usual)])
            found |= known & ~judged & ~persistent & is_slow & (far < _IMMOBILE**2 * usual)
            judged |= known
    return found


def interpolated(frames: Frames) -> tuple[Mask, int]:
    """The rows that were made up on a line between real ones, and the period of the real ones.

    The period is 1 unless every bend falls on one frame in so many. Otherwise, straight points
    count only among points that are nearly all noisy. Straight runs with no noise are neither.
    """
    size, tolerance = np.linalg.norm(frames.bends, axis=1), _rounding(frames)
    straight = (size <= tolerance) & (frames.lengths > 2 * tolerance)
    bent = size > tolerance
    nothing = np.zeros(len(size), dtype=bool), 1
    if min(straight.sum(), bent.sum()) < _LEAST_COUNT:
        return nothing
    rows = np.flatnonzero(bent)
    gaps = np.diff(rows)[np.diff(frames.track[rows]) == 0]
    for period in range(_LONGEST_PERIOD, 1, -1):
        if len(gaps) >= _LEAST_COUNT and np.mean(gaps % period == 0) > 0.9:
            phases = frames.quantiles(np.where(bent, np.arange(len(size)) % period, np.nan), 0.5)
            real = np.arange(len(size)) % period == phases[frames.track]
            return frames.seen & ~real, period
    # Without noise, the step between two bends cuts a corner, and is never longer than a run's.
    of_runs = frames.quantiles(np.where(straight, frames.lengths, np.nan), 0.5)[frames.track]
    between = bent & np.roll(bent, -1)
    longer = (frames.lengths > of_runs + tolerance)[between & np.isfinite(of_runs)]
    is_noisy = between.sum() > 0.5 * bent.sum() and longer.sum() > 0.25 * len(longer)
    by_chance = np.sum(size[bent] < max(3 * tolerance, 1.5 * size[bent].min()))  # as on pixels
    straight &= (frames.positions % 1 != 0).any(axis=1)  # some trackers fall back on whole pixels
    is_few = straight.sum() < bent.sum()
    # Along the edge of the field only one coordinate varies, so equal steps are common by chance.
    evidence = np.sum(straight & (frames.steps[:, :2] != 0).all(axis=1))
    is_beyond_chance = evidence >= max(3 * int(by_chance), _LEAST_COUNT)
    return (straight, 1) if is_noisy and is_few and is_beyond_chance else nothing


def smoothing(frames: Frames) -> int:
    """0 for raw positions; else the frames of their moving average, or 1 for another filter.

    Independent errors make successive bends undo each other. An average of w frames moves that
    sign to a lag of w, and a smoother filter makes successive bends alike.
    """
    size = np.linalg.norm(frames.bends, axis=1, keepdims=True)
    bent = size > _rounding(frames)
    if bent.sum() < 200 or bent.sum() < 0.5 * np.isfinite(size).sum():
        return 0
    onward = np.sum(frames.steps * frames.later(frames.steps, 1), axis=1)
    if np.nansum(onward) < 0.7 * np.nansum(frames.lengths * frames.later(frames.lengths, 1)):
        return 0  # turns a frame or two apart undo each other's bends too
    headings = frames.bends / np.where(bent, size, np.nan)
    likeness = np.zeros(2 * _LONGEST_PERIOD)
    for lag in range(1, len(likeness)):
        products = np.sum(headings * frames.later(headings, lag), axis=1)
        likeness[lag] = np.nansum(products) / bent.sum()
    least = max(0.15, 5 / np.sqrt(bent.sum()))
    for width in range(2, _LONGEST_PERIOD):
        before, dip, after = likeness[width - 1 : width + 2]
        swings_back = likeness[2 * width] > -dip / 2  # as the wobble of a body does
        if dip < -least and dip < min(before, after) - least and not swings_back:
            return width
    return int(likeness[1] > 0.45 or _lacks_a_period(frames))


def _lacks_a_period(frames: Frames) -> bool:
    """Whether the spectrum of the bends has a deep notch at a period of 2 to 5 frames.

    An average of w frames removes the period w entirely. So this shows a light filter even where
    the positions had too little error to leave any other sign.
    """
    windows = sliding_window_view(frames.bends, _WINDOW, axis=0)[:: _WINDOW // 2]
    windows = windows[np.isfinite(windows).all(axis=(1, 2))][:_MOST_WINDOWS]
    if len(windows) < _LEAST_COUNT:
        return False
    size = 120  # which each of those periods divides
    power = (np.abs(np.fft.fft(windows * np.hanning(_WINDOW), size)) ** 2).sum(axis=1)
    spectrum = (power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300)).mean(axis=0)
    notches, aside = size // np.arange(2, 6), size // 8
    beside = np.minimum(spectrum[notches - aside], spectrum[notches + aside])
    return bool((spectrum[notches] < _NOTCH * beside).any())


def repeated(frames: Frames) -> int:
    """How many steps are exactly 0, if they are over 2% and more than rounding would make."""
    moving = frames.lengths[frames.lengths > 0]
    held = int(np.sum(frames.lengths == 0))
    if held < max(_LEAST_COUNT, 0.02 * (held + len(moving))) or not len(moving):
        return 0
    # Rounding makes fewer steps of 0 than of one unit, unless the cell hardly moves.
    return held if held > np.sum(moving < 1.5 * moving.min()) else 0


def _rounding(frames: Frames) -> float:
    """The largest bend that the rounding of positions can put in a straight line."""
    values = frames.positions[frames.seen][:20_000]
    largest = np.abs(values).max()
    for decimals in range(13):
        scaled = values * 10**decimals
        if np.abs(scaled - np.rint(scaled)).max() < 1e-3:
            return float(2.01 * 10.0**-decimals * np.sqrt(values.shape[1]))
    is_single = (values.astype(np.float32) == values).all()
    return float(largest * (4e-7 if is_single else 1e-12))
