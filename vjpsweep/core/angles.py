"""From positions to the angles between successive steps, and back."""

import cmath
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from vjpsweep.core.arrays import Array

TAU = 2 * np.pi


def wrap(angles: ArrayLike) -> Array:
    """The same angles in [−π, π]. Those already there keep every bit."""
    angles = np.asarray(angles, dtype=float)
    return angles - TAU * np.rint(angles / TAU)


def frame_count(dt: float, t_final: float) -> int:
    """The whole frames in `t_final`, forgiving rounding: 0.3 / 0.1 is 3."""
    return math.floor(t_final / dt * (1 + 1e-12))


def frame_times(dt: float, t_final: float) -> Array:
    return dt * np.arange(frame_count(dt, t_final) + 1, dtype=float)


def angle_changes(positions: Array) -> Array:
    """The angles between successive steps, of positions over (frame, dimension).

    They are signed in the plane, 0 or ±π on a line, and from 0 to π in more dimensions.
    """
    steps = positions[1:] - positions[:-1]
    if steps.shape[1] == 3:
        across = np.linalg.norm(np.cross(steps[:-1], steps[1:]), axis=1)
        return np.arctan2(across, np.sum(steps[:-1] * steps[1:], axis=1))
    if steps.shape[1] > 3:
        units = steps / np.linalg.norm(steps, axis=1, keepdims=True)
        return np.arccos(np.clip(np.sum(units[:-1] * units[1:], axis=1), -1, 1))
    headings = np.arctan2(steps[:, 1] if steps.shape[1] == 2 else 0.0, steps[:, 0])
    return wrap(headings[1:] - headings[:-1])


def moving_pieces(tracks: Iterable[Array], every: int = 1) -> list[Array]:
    """Every `every`-th position of some tracks, in pieces that each have an angle.

    A step of length 0 has no direction, so a track is cut there, and at a missing frame.
    """
    pieces = []
    for track in tracks:
        kept = track[::every]
        stops = np.flatnonzero(~(np.abs(kept[1:] - kept[:-1]).sum(axis=1) > 0)) + 1
        pieces += [piece for piece in np.split(kept, stops) if len(piece) >= 3]
    return pieces


def axis_names(count: int) -> list[str]:
    """x, y and z, and then x4, x5 and so on."""
    return [*"xyz"[:count], *(f"x{number}" for number in range(4, count + 1))]


def angle_count(pieces: Iterable[Array]) -> int:
    return sum(len(piece) - 2 for piece in pieces)


def with_angles(positions: Array, angles: Array) -> Array:
    """Positions in the plane with the same start and step lengths, and these angle changes."""
    steps = np.ascontiguousarray(positions[1:] - positions[:-1]).view(complex)[:, 0]
    turned = np.zeros(len(steps))
    angles.cumsum(out=turned[1:])
    moved = np.zeros(len(positions), dtype=complex)
    (np.abs(steps) * np.exp(1j * (cmath.phase(steps[0]) + turned))).cumsum(out=moved[1:])
    return positions[0] + moved.view(float).reshape(-1, 2)
