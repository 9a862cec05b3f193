"""The law of a run's length, for compiled code. Times are in frames.

Λ(age) is the cumulative hazard, so a run outlasts an age with the chance exp(−Λ). log Λ is nearly
linear in log age, so a short table of cubic pieces gives it, and Newton's method inverts it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv, gammaln

from vjpsweep.core.arrays import Array
from vjpsweep.numerics.jit import inline

_OLDEST = 600.0  # in units of the gamma's scale; a little further, the survival underflows


class RunLaw(NamedTuple):
    shape: float
    decay: float  # the gamma's rate, which is shape × turns per frame
    first: float  # the log age of the table's first node
    spacing: float
    table: Array  # at each node, log Λ and its rise over one spacing


def run_law(turns_per_frame: float, shape: float) -> RunLaw:
    spacing = min(0.125, 0.3 / math.sqrt(shape))
    least = math.log(max(gammaincinv(shape, 1e-100), 1e-13))
    logs = np.arange(least, math.log(_OLDEST), spacing)
    ages = np.exp(logs)
    young = ages < shape
    hazard = -np.concatenate(
        [np.log1p(-gammainc(shape, ages[young])), np.log(gammaincc(shape, ages[~young]))]
    )
    slopes = np.exp(shape * logs - ages - gammaln(shape) + hazard) / hazard
    decay = shape * turns_per_frame
    table = np.column_stack([np.log(hazard), spacing * slopes])
    return RunLaw(float(shape), float(decay), least - math.log(decay), spacing, table)


@inline
def cumulative_hazard(law: RunLaw, age: float) -> float:
    return math.exp(_log_hazard(law, np.log(age))[0])


@inline
def age_at(law: RunLaw, hazard: float, near: float) -> float:
    """The age whose cumulative hazard is `hazard`, from a guess."""
    goal, log_age = np.log(max(hazard, 1e-300)), np.log(near)
    for _ in range(50):
        value, slope = _log_hazard(law, log_age)
        step = (goal - value) / slope
        log_age += step
        if abs(step) < 1e-4:  # the error left is about its square
            break
    return math.exp(log_age)


@inline
def _log_hazard(law: RunLaw, log_age: float) -> tuple[float, float]:
    """log Λ and its slope: Hermite's cubic between nodes, and a straight line beyond them."""
    table, place = law.table, (log_age - law.first) / law.spacing
    last = len(table) - 1
    if not 0 <= place < last:
        i = last if place > 0 else 0
        return table[i, 0] + (place - i) * table[i, 1], table[i, 1] / law.spacing
    i = int(place)
    x, rise, left, right = place - i, table[i + 1, 0] - table[i, 0], table[i, 1], table[i + 1, 1]
    square, cube = 3 * rise - 2 * left - right, left + right - 2 * rise
    value = table[i, 0] + x * (left + x * (square + x * cube))
    return value, (left + x * (2 * square + 3 * x * cube)) / law.spacing
