"""What can happen between two frames, if the state switches at least once.

Such paths are sorted by their first state, their last state and their mean velocity, which falls
in one of some cells. Each class is a move, and is known by its chance and a few exact moments. The
table is begun for an interval too short for two switches, and that interval is doubled until it is
the frame's. So no number of switches is too many, and the table is continuous in the parameters.
"""

import math

import numpy as np

from vjpsweep.core.arrays import Array
from vjpsweep.models.transport.cargo import BACKWARD, FORWARD, Cargo
from vjpsweep.numerics.jit import inline, kernel

# A move's chance, and then means over its paths. SHIFT is the displacement if each run had its
# state's mean velocity. FIRST and LAST are the times in the first and the last run. SCATTER is the
# variance that is added by the velocities of all runs but the first.
CHANCE, SHIFT, SHIFT_2, FIRST, FIRST_2, FIRST_SHIFT, LAST, SCATTER = range(8)
_DOUBLINGS = 18  # beyond those that bring the switches in an interval down to one
_NEVER = 1e-150


@kernel
def moves_in(cargo: Cargo, interval: float, cells: int) -> Array:
    """A table over (first state, last state, cell, moment). `cells` is a power of 2."""
    states, fastest = len(cargo.leaving), 1.0
    for state in range(states):
        fastest = max(fastest, cargo.leaving[state] * interval)
    doublings = _DOUBLINGS + int(math.log2(fastest))
    span = interval / 2.0**doublings
    table = np.zeros((states, states, 1, 8))
    for start in range(states):
        for end in range(states):
            move, half = table[start, end, 0], span / 2
            move[CHANCE] = -math.expm1(-cargo.leaving[start] * span) * cargo.following[start, end]
            move[SHIFT] = (cargo.velocity[start] + cargo.velocity[end]) * half
            move[FIRST] = move[LAST] = half
            move[SHIFT_2], move[FIRST_2] = move[SHIFT] ** 2, half**2
            move[FIRST_SHIFT] = half * move[SHIFT]
    for left in range(doublings - 1, -1, -1):
        table = _doubled(table, cargo, span, max(cells >> min(left, 30), 1))
        span *= 2
    return table


@kernel
def _doubled(half: Array, cargo: Cargo, span: float, cells: int) -> Array:
    """The table for twice `span`. There is a switch in one half, or the other, or both."""
    states, whole = len(half), np.zeros((len(half), len(half), cells, 8))
    least = 2 * span * cargo.velocity[BACKWARD]
    per_length = cells / (2 * span * cargo.velocity[FORWARD] - least)
    for start in range(states):
        for middle in range(states):
            stays_before = math.exp(-cargo.leaving[start] * span)
            stays_after = math.exp(-cargo.leaving[middle] * span)
            before, after = cargo.velocity[start] * span, cargo.velocity[middle] * span
            variance = cargo.variance[middle]
            for cell in range(half.shape[2]):
                chance, shift, shift_2, first, first_2, both, last, scatter = _read(
                    half, start, middle, cell
                )
                if chance < _NEVER:
                    continue
                late = (
                    before + shift,
                    before**2 + 2 * before * shift + shift_2,
                    span + first,
                    span**2 + 2 * span * first + first_2,
                    span * (before + shift) + first * before + both,
                    last,
                    scatter,
                )
                _add(whole, start, middle, least, per_length, stays_before * chance, late)
                early = (
                    shift + after,
                    shift_2 + 2 * shift * after + after**2,
                    first,
                    first_2,
                    both + first * after,
                    last + span,
                    scatter + variance * span * (2 * last + span),
                )
                _add(whole, start, middle, least, per_length, chance * stays_after, early)
                for end in range(states):
                    for other in range(half.shape[2]):
                        then = _read(half, middle, end, other)
                        if then[CHANCE] < _NEVER:
                            continue
                        joined = variance * (2 * last * then[FIRST] + then[FIRST_2])
                        twice = (
                            shift + then[SHIFT],
                            shift_2 + 2 * shift * then[SHIFT] + then[SHIFT_2],
                            first,
                            first_2,
                            both + first * then[SHIFT],
                            then[LAST],
                            scatter + joined + then[SCATTER],
                        )
                        _add(whole, start, end, least, per_length, chance * then[CHANCE], twice)
    for start in range(states):
        for end in range(states):
            for cell in range(cells):
                scale = 1 / max(whole[start, end, cell, CHANCE], _NEVER)
                for moment in range(1, 8):
                    whole[start, end, cell, moment] *= scale
    return whole


@inline
def _read(table: Array, i: int, j: int, k: int) -> tuple[float, ...]:
    return (
        *(table[i, j, k, 0], table[i, j, k, 1], table[i, j, k, 2], table[i, j, k, 3]),
        *(table[i, j, k, 4], table[i, j, k, 5], table[i, j, k, 6], table[i, j, k, 7]),
    )


@inline
def _add(
    table: Array,
    start: int,
    end: int,
    least: float,
    per_length: float,
    chance: float,
    means: tuple[float, ...],
) -> None:
    """Share some paths between the two cells whose centres are nearest to their mean shift."""
    top = table.shape[2] - 1
    place = min(max((means[0] - least) * per_length - 0.5, 0.0), top)
    below = min(max(int(place), 0), top)
    above, upper = min(below + 1, top), chance * (place - below)
    table[start, end, below, CHANCE] += chance - upper
    table[start, end, above, CHANCE] += upper
    for moment in range(7):
        table[start, end, below, 1 + moment] += (chance - upper) * means[moment]
        table[start, end, above, 1 + moment] += upper * means[moment]
