"""The deterministic likelihood: a filter whose belief is a sum of Gaussians.

Successive steps share a position's error, and those of one run share its velocity. So each Gaussian
is over the last position's *offset* (true less seen) and the run's *excess* velocity (over its
state's mean). There is one for each state and age, which is the number of steps since a switch. A
step with no switch is a Kalman update. One with switches is a sum over the table of `moves`, and
all that ends in one state is merged by its moments.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.models.transport import moves
from vjpsweep.models.transport.cargo import Cargo, cargo_of, in_order
from vjpsweep.models.transport.steps import Steps, steps_of
from vjpsweep.numerics.jit import inline, kernel

_CELLS = 16
# Twice as many are used where the density of a step has sharp edges: where they are blurred by
# less than these shares of its range. Between the two, both are, so that there is no jump.
_SHARP, _BLURRED = 0.02, 0.03
_AGES = 4  # the last holds all that are older
_FAR = 40.0  # a term is left out if its exponent is so far below the highest
_TINY = 1e-200

# Means of the offset and the excess, then the offset's variance, their covariance, the excess's.
Belief = tuple[float, float, float, float, float]


class TransportLikelihood:
    """The log density of the steps of some tracks, as a function of the parameters."""

    def __init__(self, data: Observations) -> None:
        self._data, self._steps = data, steps_of(data.positions)
        spans, self._kinds = np.unique(self._steps.frames, return_inverse=True)
        self._intervals: Array = data.dt * spans.astype(np.float64)

    def __call__(self, **values: float) -> float:
        return float(self._filtered(values)[0].sum())

    def by_frame(self, values: Mapping[str, float]) -> Array:
        """The term of the step that ends at each frame, with the tracks end to end."""
        ends = [np.flatnonzero(~np.isnan(track[:, 0]))[1:] for track in self._data.positions]
        starts = np.cumsum([0, *map(len, self._data.positions)])
        terms = np.zeros(starts[-1])
        terms[np.concatenate([*map(np.add, ends, starts)])] = self._filtered(values)[0]
        return terms

    def state_probabilities(self, values: Mapping[str, float]) -> Array:
        """Over (frame, state), given the whole track. Missing frames are interpolated."""
        before, after = _smoothed(*self._filtered(values)[1:], self._steps.first)
        found, done = [], 0
        for track in self._data.positions:
            seen, frames = np.flatnonzero(~np.isnan(track[:, 0])), np.arange(len(track))
            if len(seen) < 2:
                found.append(np.tile(cargo_of(in_order(values)).equilibrium, (len(track), 1)))
                continue
            chances = np.vstack([before[done], after[done : done + len(seen) - 1]])
            found.append(np.column_stack([np.interp(frames, seen, each) for each in chances.T]))
            done += len(seen) - 1
        return np.concatenate(found)

    def _filtered(self, values: Mapping[str, float]) -> tuple[Array, Array, Array, Array]:
        run = partial(_filter, in_order(values), self._steps, self._intervals, self._kinds)
        speeds = values["forward_speed"], values["backward_speed"]
        blur = values["position_noise"] / self._data.dt + values["speed_spread"] * min(speeds)
        share = (blur / sum(speeds) - _SHARP) / (_BLURRED - _SHARP)
        if not 0 < share < 1:
            return run(_CELLS if share >= 1 else 2 * _CELLS)
        fine = run(2 * _CELLS)
        return (share * run(_CELLS)[0] + (1 - share) * fine[0], *fine[1:])


@inline
def updated(
    miss: float, variance: float, noise: float, excess: float, spread: float, shared: float
) -> Belief:
    """The belief after a step that was `miss` more than expected, with that `variance`.

    Before it, the excess had the mean `excess`, the variance `spread`, and the covariance `shared`
    with the step.
    """
    precision = 1 / variance
    return (
        -noise * miss * precision,
        excess + shared * miss * precision,
        noise * (1 - noise * precision),
        noise * shared * precision,
        max(spread - shared**2 * precision, 0.0),
    )


@inline
def _gather(sums: Array, state: int, age: int, weight: float, belief: Belief) -> None:
    offset, excess, offset_variance, covariance, excess_variance = belief
    sums[state, age, 0] += weight
    sums[state, age, 1] += weight * offset
    sums[state, age, 2] += weight * excess
    sums[state, age, 3] += weight * (offset_variance + offset**2)
    sums[state, age, 4] += weight * (covariance + offset * excess)
    sums[state, age, 5] += weight * (excess_variance + excess**2)


@inline
def _merged(sums: Array, state: int, age: int) -> Belief:
    scale = 1 / sums[state, age, 0]
    offset, excess = sums[state, age, 1] * scale, sums[state, age, 2] * scale
    offset_variance = max(sums[state, age, 3] * scale - offset**2, 0.0)
    excess_variance = max(sums[state, age, 5] * scale - excess**2, 0.0)
    most = math.sqrt(offset_variance * excess_variance)  # which rounding could pass
    covariance = min(max(sums[state, age, 4] * scale - offset * excess, -most), most)
    return offset, excess, offset_variance, covariance, excess_variance


@kernel
def _filter(
    values: Array, steps: Steps, intervals: Array, kinds: NDArray[np.int64], cells: int
) -> tuple[Array, Array, Array, Array]:
    """For each step, its log density and what `_smoothed` needs."""
    cargo = cargo_of(values)
    count, states, noise = len(kinds), len(cargo.leaving), cargo.noise
    tables, stays = _tables(cargo, intervals, cells)
    terms, held = np.empty(count), np.zeros((count, states, _AGES))
    stayed, switched = np.zeros((count, states, _AGES)), np.zeros((count, states, states))
    # Weighted sums of moments. After the ages comes the sum over them.
    old, new = np.zeros((states, _AGES + 1, 6)), np.zeros((states, _AGES + 1, 6))
    size = states * cells
    misses, variances = np.empty((states, size + _AGES)), np.empty((states, size + _AGES))
    exponents, linked = np.empty((states, size + _AGES)), np.empty((states, _AGES, 3))
    for k in range(count):
        kind, step = kinds[k], steps.length[k]
        interval = intervals[kind]
        if steps.first[k]:
            old.fill(0.0)
            for state in range(states):
                fresh = 0.0, 0.0, noise, 0.0, cargo.variance[state]
                _gather(old, state, 0, cargo.equilibrium[state], fresh)
                _gather(old, state, _AGES, cargo.equilibrium[state], fresh)

        # How far the step is from what each term expects. The nearest sets the scale.
        nearest = np.inf
        for state in range(states):
            if old[state, _AGES, 0] < _TINY:
                continue
            offset, excess, offset_variance, covariance, spread = _merged(old, state, _AGES)
            for j in range(size):
                first = tables[kind, state, moves.FIRST, j]
                first_variance = tables[kind, state, moves.FIRST_2, j]
                miss = step - offset - tables[kind, state, moves.SHIFT, j] - excess * first
                variance = tables[kind, state, moves.SHIFT_2, j] + offset_variance + noise
                variance += 2 * (excess * tables[kind, state, moves.FIRST_SHIFT, j])
                variance += 2 * covariance * first + spread * first**2
                variance = max(variance + (excess**2 + spread) * first_variance, noise)
                misses[state, j], variances[state, j] = miss, variance
                exponents[state, j] = miss * miss / (2 * variance)
            for j in range(size):
                if tables[kind, state, moves.CHANCE, j] > 0:
                    nearest = min(nearest, exponents[state, j])
            for age in range(_AGES):
                j = size + age
                exponents[state, j], held[k, state, age] = np.inf, old[state, age, 0]
                if old[state, age, 0] * stays[kind, state] < _TINY:
                    continue
                offset, excess, offset_variance, covariance, spread = _merged(old, state, age)
                miss = step - offset - (cargo.velocity[state] + excess) * interval
                shared = covariance + spread * interval
                variance = max(offset_variance + (covariance + shared) * interval, 0.0) + noise
                misses[state, j], variances[state, j] = miss, variance
                linked[state, age, 0], linked[state, age, 1] = excess, spread
                linked[state, age, 2] = shared
                exponents[state, j] = miss * miss / (2 * variance)
                nearest = min(nearest, exponents[state, j])

        new.fill(0.0)
        for state in range(states):
            if old[state, _AGES, 0] < _TINY:
                continue
            for end in range(states):
                spread, arrived = cargo.variance[end], 0.0
                for j in range(end * cells, (end + 1) * cells):
                    chance = tables[kind, state, moves.CHANCE, j]
                    if chance > 0 and exponents[state, j] < nearest + _FAR:
                        miss, variance = misses[state, j], variances[state, j]
                        density = math.exp(nearest - exponents[state, j]) / math.sqrt(variance)
                        weight = old[state, _AGES, 0] * chance * density
                        shared = spread * tables[kind, state, moves.LAST, j]
                        belief = updated(miss, variance, noise, 0.0, spread, shared)
                        _gather(new, end, 0, weight, belief)
                        arrived += weight
                switched[k, state, end] = arrived
            for age in range(_AGES):
                j = size + age
                if exponents[state, j] < nearest + _FAR:
                    miss, variance = misses[state, j], variances[state, j]
                    density = math.exp(nearest - exponents[state, j]) / math.sqrt(variance)
                    stayed[k, state, age] = old[state, age, 0] * stays[kind, state] * density
                    excess, spread = linked[state, age, 0], linked[state, age, 1]
                    belief = updated(miss, variance, noise, excess, spread, linked[state, age, 2])
                    _gather(new, state, min(age + 1, _AGES - 1), stayed[k, state, age], belief)

        total = 0.0
        for state in range(states):
            for age in range(_AGES):
                total += new[state, age, 0]
        if not total > 1e-300:
            terms.fill(-np.inf)
            break
        terms[k] = math.log(total / math.sqrt(math.tau)) - nearest
        scale = 1 / total
        for state in range(states):
            for moment in range(6):
                old[state, _AGES, moment] = 0.0
                for age in range(_AGES):
                    old[state, age, moment] = new[state, age, moment] * scale
                    old[state, _AGES, moment] += old[state, age, moment]
    return terms, held, stayed, switched


@kernel
def _tables(cargo: Cargo, intervals: Array, cells: int) -> tuple[Array, Array]:
    """The moves over (interval, state, moment, move), and the chances that there is none.

    Second moments are made central, and the shift's includes the scatter.
    """
    states = len(cargo.leaving)
    tables = np.zeros((len(intervals), states, 8, states * cells))
    stays = np.empty((len(intervals), states))
    for kind in range(len(intervals)):
        table = moves.moves_in(cargo, intervals[kind], cells)
        for state in range(states):
            stays[kind, state] = math.exp(-cargo.leaving[state] * intervals[kind])
            for j in range(states * cells):
                move = table[state, j // cells, j % cells]
                if move[moves.CHANCE] > 1e-100:
                    move[moves.SHIFT_2] += move[moves.SCATTER] - move[moves.SHIFT] ** 2
                    move[moves.FIRST_2] -= move[moves.FIRST] ** 2
                    move[moves.FIRST_SHIFT] -= move[moves.FIRST] * move[moves.SHIFT]
                    for moment in range(8):
                        tables[kind, state, moment, j] = move[moment]
    return tables, stays


def _smoothed(
    held: Array, stayed: Array, switched: Array, first: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """The chance of each state before and after each step, by a backward pass over the weights.

    `held` is the weight of each state and age before a step. `stayed` is what each then gave to
    the next age, and `switched` is what each state gave to age 0 of each.
    """
    before, after = np.empty(held.shape[:2]), np.empty(held.shape[:2])
    older, later = np.minimum(np.arange(_AGES) + 1, _AGES - 1), np.empty(0)
    for k in reversed(range(len(held))):
        reached = np.column_stack([switched[k].sum(axis=0), stayed[k, :, :-1]])
        reached[:, -1] += stayed[k, :, -1]
        if k + 1 == len(held) or first[k + 1]:
            later = reached / reached.sum()
        after[k], gain = later.sum(axis=1), later / np.maximum(reached, 1e-300)
        ages = held[k] / np.maximum(held[k].sum(axis=1, keepdims=True), 1e-300)
        later = stayed[k] * gain[:, older] + ages * (switched[k] @ gain[:, 0])[:, None]
        before[k] = later.sum(axis=1)
    return before, after
