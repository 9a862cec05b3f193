"""From filmed positions to chords and angles, and back."""

from collections.abc import Iterable

import numpy as np

from vjpsweep.model.circle import Array
from vjpsweep.model.observations import Observations
from vjpsweep.model.paths import angle_changes


def moving_pieces(tracks: Iterable[Array], every: int = 1) -> list[Array]:
    """Every `every`-th position of unbroken tracks, in pieces that each have an angle.

    A step of length 0 has no direction, so a track is cut there.
    """
    pieces = []
    for track in tracks:
        kept = track[::every]
        stops = np.flatnonzero((kept[1:] == kept[:-1]).all(axis=1)) + 1
        pieces += [piece for piece in np.split(kept, stops) if len(piece) >= 3]
    return pieces


def angle_count(pieces: Iterable[Array]) -> int:
    return sum(len(piece) - 2 for piece in pieces)


def observations(pieces: Iterable[Array], dt: float) -> Observations:
    return Observations(tuple(map(angle_changes, pieces)), dt)


def bent_to(positions: Array, angles: Array) -> Array:
    """Positions with the same start and step lengths, whose angle changes are `angles`."""
    chords = np.diff(positions, axis=0) @ [1, 1j]
    headings = np.angle(chords[0]) + np.cumulative_sum(angles, include_initial=True)
    steps = np.cumulative_sum(np.abs(chords) * np.exp(1j * headings), include_initial=True)
    return positions[0] + np.column_stack([steps.real, steps.imag])
