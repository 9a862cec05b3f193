"""g(α, δ) for uniform turns, in a form that a particle filter can evaluate quickly.

The part for one turn has a closed form. The part for several is a table, on nodes that crowd
towards 0 and ±π. Angles are in full turns, from −½ to ½, and in single precision, so that loops
over particles vectorise.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32

from vjpsweep.core.angles import TAU
from vjpsweep.core.arrays import Array, Array32
from vjpsweep.models.turns.likelihoods import turn_tables
from vjpsweep.numerics.clock import uncharged
from vjpsweep.numerics.jit import inline

_NODES = 48  # from 0 to π
_ROW = 2 * _NODES  # δ with the sign of α, and then δ with the other
_TABLES_PER_DECADE = 16  # of μ


class SeveralTurns(NamedTuple):
    """The density of (α, δ) in a frame with two turns or more, over a range of μ = λΔt."""

    tables: Array32  # over (μ, node)
    first: int  # the first table is for log10 μ = first / _TABLES_PER_DECADE


def several_turns(least_log10_mu: float, most_log10_mu: float) -> SeveralTurns:
    """The tables that span this range. Making them counts as compilation."""
    first = math.floor(least_log10_mu * _TABLES_PER_DECADE)
    last = math.floor(most_log10_mu * _TABLES_PER_DECADE) + 1
    with uncharged():
        return SeveralTurns(np.array([_table(index) for index in range(first, last + 1)]), first)


@lru_cache(512)
def _table(index: int) -> Array32:
    basis = turn_tables.table_basis(math.inf)
    density = turn_tables.several_turns(10 ** (index / _TABLES_PER_DECADE), math.inf)
    nodes, areas = _nodes_and_areas()
    angles = TAU * nodes
    table = basis.at(angles) @ density @ basis.at(np.concatenate([angles, -angles])).T
    # Any excess of mass would be gained again at every frame.
    return (table / (2 * areas @ table @ np.tile(areas, 2))).astype(f32).ravel()


@lru_cache(1)
def _nodes_and_areas() -> tuple[Array, Array]:
    """The angles at which `place` is a whole number, and the integral of each one's hat."""
    fine = np.linspace(0, 1, 200 * (_NODES - 1) + 1)
    angles = (1 + (2 * fine - 1) * np.sqrt(2 - (2 * fine - 1) ** 2)) / 4
    places = (fine[1:] + fine[:-1]) / 2 * (_NODES - 1)
    hats = np.maximum(1 - np.abs(places - np.arange(_NODES)[:, None]), 0)
    return angles[::200], hats @ np.diff(angles)


@inline
def table_at(several: SeveralTurns, log10_mu: float, factor: float) -> Array32:
    """The table for one μ, times `factor`."""
    position = log10_mu * _TABLES_PER_DECADE - several.first
    index = min(max(int(position), 0), len(several.tables) - 2)
    below, above = several.tables[index], several.tables[index + 1]
    upper = f32(factor * min(max(position - index, 0.0), 1.0))
    lower = f32(factor) - upper
    table = np.empty(len(below), f32)
    for node in range(len(table)):
        table[node] = lower * below[node] + upper * above[node]
    return table


@inline
def place(angle: f32) -> f32:
    """Where an angle lies along a table's row. Negative ones fill the second half."""
    size = abs(angle) + abs(angle)
    share = f32(0.5) * (np.sqrt(size) - np.sqrt(f32(1) - size) + f32(1))
    return share * f32(_NODES - 1.0001) + (f32(_NODES) if angle < 0 else f32(0))


@inline
def look_up(table: Array32, row: f32, column: f32) -> f32:
    """The bilinear value at the `place` of |α| and that of δ."""
    i, j = np.int32(row), np.int32(column)
    down, across, corner = row - f32(i), column - f32(j), i * _ROW + j
    a, b = table[u32(corner)], table[u32(corner + 1)]
    c, d = table[u32(corner + _ROW)], table[u32(corner + _ROW + 1)]
    top, bottom = a + across * (b - a), c + across * (d - c)
    return top + down * (bottom - top)


@inline
def one_turn(u: f32, v: f32) -> f32:
    """g_1, which is `one_turn.joint_density`, from u = tan(α / 2) > 0 and v = tan(δ / 2)."""
    both = u * v
    density = f32(math.pi) * (f32(1) - both) / ((u + v) * (f32(1) + both) * (f32(1) + both))
    return density * (f32(1) + u * u) * (f32(1) + v * v) if (v >= 0) & (both < 1) else f32(0)
