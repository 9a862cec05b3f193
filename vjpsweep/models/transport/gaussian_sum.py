"""The deterministic likelihood: a filter whose belief is a sum of Gaussians.

Successive steps share a position's error, and those of one run share its velocity. So each Gaussian
is over the last position's *offset* (true less seen) and the run's *excess* velocity (over its
state's mean). There is one for each state and age, which is the number of steps since a switch. A
step with no switch is a Kalman update. One with switches is a sum over the table of `moves`, and
all that ends in one state is merged by its moments.

The moves fill the lanes of vectors, and so do the ages. A single draw of the parameters is
therefore as quick as one of many.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.models.transport import moves
from vjpsweep.models.transport.cargo import Cargo, cargo_of, in_order
from vjpsweep.models.transport.smoothing import AGES, History, empty_history, smoothed
from vjpsweep.models.transport.steps import Steps, steps_of
from vjpsweep.numerics.cores import run_jobs
from vjpsweep.numerics.jit import inline, kernel
from vjpsweep.numerics.lanes import (
    LANES,
    empty_rows,
    in_all_lanes,
    load,
    power_of_two,
    read,
    store,
    sum_of_lanes,
    where,
    write,
)

_CELLS = 16  # a multiple of LANES
# Twice as many are used where the density of a step has sharp edges: where they are blurred by
# less than these shares of its range. Between the two, both are, so that there is no jump.
_SHARP, _BLURRED = 0.02, 0.03
_FAR = 40.0  # a term is left out if its exponent is so far below the highest
_TINY = 1e-200
_SERIES = tuple(1 / math.factorial(k) for k in range(11))  # of exp
_JOB_STEPS = 4_000  # over all its draws: a job then far outlasts the handing of it to a core
_ROW = AGES + 1  # of a table of sums. Its last place takes the oldest age as that grows older.

# Each of these holds numbers, or vectors of them.
# Means of the offset and the excess, then the offset's variance, their covariance, the excess's.
Belief = tuple[float, float, float, float, float]
# A weight, and that times the means and the second moments. Gaussians are merged by adding these.
Sums = tuple[float, float, float, float, float, float]


class TransportLikelihood:
    """The log density of the steps of some tracks, as a function of the parameters."""

    def __init__(self, data: Observations) -> None:
        self._data, self._steps = data, steps_of(data.positions)
        spans, self._kinds = np.unique(self._steps.frames, return_inverse=True)
        self._intervals: Array = data.dt * spans.astype(np.float64)
        self._no_history = empty_history(0, 0)

    def __call__(self, **values: float) -> float:
        return float(self._terms(values).sum())

    def at_many(self, draws: Sequence[Mapping[str, float]]) -> Array:
        """The log-likelihood of each draw, on all the cores that are free."""
        return self.by_step(draws).sum(axis=1)

    def by_step(self, draws: Sequence[Mapping[str, float]]) -> Array:
        """Over (draw, step): each step's term."""
        terms = np.empty((len(draws), len(self._kinds)))
        size = math.ceil(_JOB_STEPS / max(len(self._kinds), 1))

        def job(first: int) -> None:
            for row, values in enumerate(draws[first : first + size], first):
                terms[row] = self._terms(values)

        run_jobs([partial(job, first) for first in range(0, len(draws), size)])
        return terms

    def by_frame(self, draws: Sequence[Mapping[str, float]]) -> Array:
        """Over (draw, frame): the term of the step that ends there, with the tracks end to end."""
        ends = [np.flatnonzero(~np.isnan(track[:, 0]))[1:] for track in self._data.positions]
        starts = np.cumsum([0, *map(len, self._data.positions)])
        terms = np.zeros((len(draws), starts[-1]))
        terms[:, np.concatenate([*map(np.add, ends, starts)])] = self.by_step(draws)
        return terms

    def state_probabilities(self, values: Mapping[str, float]) -> Array:
        """Over (frame, state), given the whole track. Missing frames are interpolated.

        A run counts as forward or backward by the sign of its own velocity.
        """
        cargo = cargo_of(in_order(values))
        history = empty_history(len(self._kinds), len(cargo.leaving))
        self._filtered(values, max(self._shares_of_cells(values)), history)
        before, after = smoothed(history, cargo, self._steps.first)
        by_track, done = [], 0
        for track in self._data.positions:
            seen, frames = np.flatnonzero(~np.isnan(track[:, 0])), np.arange(len(track))
            if len(seen) < 2:
                by_track.append(np.tile(cargo.equilibrium, (len(track), 1)))
                continue
            chances = np.vstack([before[done], after[done : done + len(seen) - 1]])
            by_track.append(np.column_stack([np.interp(frames, seen, each) for each in chances.T]))
            done += len(seen) - 1
        return np.concatenate(by_track)

    def _terms(self, values: Mapping[str, float]) -> Array:
        first, *others = (
            share * self._filtered(values, cells, self._no_history)
            for cells, share in self._shares_of_cells(values).items()
        )
        return sum(others, first)

    def _shares_of_cells(self, values: Mapping[str, float]) -> dict[int, float]:
        """The numbers of cells to filter with, and the share of each in the log-likelihood."""
        speeds = values["forward_speed"], values["backward_speed"]
        blur = values["position_noise"] / self._data.dt + values["speed_spread"] * min(speeds)
        coarse = (blur / sum(speeds) - _SHARP) / (_BLURRED - _SHARP)
        if 0 < coarse < 1:
            return {_CELLS: coarse, 2 * _CELLS: 1 - coarse}
        return {_CELLS if coarse >= 1 else 2 * _CELLS: 1.0}

    def _filtered(self, values: Mapping[str, float], cells: int, history: History) -> Array:
        return _filter(in_order(values), self._steps, self._intervals, self._kinds, cells, history)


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
        max(spread - shared * shared * precision, 0.0),
    )


@inline
def _weighted(weight: float, belief: Belief) -> Sums:
    offset, excess, offset_variance, covariance, excess_variance = belief
    return (
        weight,
        weight * offset,
        weight * excess,
        weight * (offset_variance + offset * offset),
        weight * (covariance + offset * excess),
        weight * (excess_variance + excess * excess),
    )


@inline
def _merged(sums: Sums) -> Belief:
    scale = 1 / max(sums[0], _TINY)
    offset, excess = sums[1] * scale, sums[2] * scale
    offset_variance = max(sums[3] * scale - offset * offset, 0.0)
    excess_variance = max(sums[5] * scale - excess * excess, 0.0)
    most = math.sqrt(offset_variance * excess_variance)  # which rounding could pass
    covariance = min(max(sums[4] * scale - offset * excess, -most), most)
    return offset, excess, offset_variance, covariance, excess_variance


@inline
def _of_ages(sums: Array, state: int, scale: float) -> Sums:
    """A state's sums times `scale`, with a lane for each age."""
    at = 6 * _ROW * state
    return (
        scale * load(AGES, sums, at),
        scale * load(AGES, sums, at + _ROW),
        scale * load(AGES, sums, at + 2 * _ROW),
        scale * load(AGES, sums, at + 3 * _ROW),
        scale * load(AGES, sums, at + 4 * _ROW),
        scale * load(AGES, sums, at + 5 * _ROW),
    )


@inline
def _over_lanes(sums: Sums) -> Sums:
    a, b, c, d, e, f = sums
    return (
        *(sum_of_lanes(a), sum_of_lanes(b), sum_of_lanes(c)),
        *(sum_of_lanes(d), sum_of_lanes(e), sum_of_lanes(f)),
    )


@inline
def _density(exponent: float, precision: float, nearest: float) -> float:
    """A normal density, times √(2π) exp(`nearest`), to 1e-12.

    The series is summed in Estrin's order, whose products need not wait for each other.
    """
    power, c = max(nearest - exponent, -_FAR), _SERIES
    whole = np.rint(power * (1 / math.log(2)))
    x = power - whole * math.log(2)
    x2 = x * x
    x4 = x2 * x2
    low, middle = c[0] + c[1] * x + (c[2] + c[3] * x) * x2, c[4] + c[5] * x + (c[6] + c[7] * x) * x2
    series = low + (middle + (c[8] + c[9] * x + c[10] * x2) * x4) * x4
    return where(power > -_FAR, series * power_of_two(whole) * math.sqrt(precision), 0.0)


@inline
def _miss_of_moves(
    tables: Array, row: int, belief: Belief, step: float, noise: float
) -> tuple[float, float]:
    """How much longer the step is than a vector of moves expects, and the variance of that."""
    offset, excess, offset_variance, covariance, spread = belief
    first = read(tables, row + moves.FIRST)
    miss = step - offset - read(tables, row + moves.SHIFT) - excess * first
    variance = read(tables, row + moves.SHIFT_2) + (offset_variance + noise)
    variance = variance + 2 * excess * read(tables, row + moves.FIRST_SHIFT)
    variance = variance + (2 * covariance + spread * first) * first
    variance = variance + (excess * excess + spread) * read(tables, row + moves.FIRST_2)
    return miss, max(variance, noise)


@kernel
def _filter(
    values: Array,
    steps: Steps,
    intervals: Array,
    kinds: NDArray[np.int64],
    cells: int,
    history: History,
) -> Array:
    """Each step's log density. `history` is filled, unless it is empty."""
    cargo = cargo_of(values)
    velocity, spreads, _, _, equilibrium, noise = cargo
    (lengths, _, firsts), (kept, stayed, switched) = steps, history
    states, per_end, recording = len(velocity), cells // LANES, len(kept) > 0
    per_state = states * per_end  # vectors of moves
    tables, stays = _tables(cargo, intervals, cells)
    terms, sums, scale = np.empty(len(kinds)), np.zeros((states, 6, _ROW)), 1.0
    # What the first half of a step leaves for the second. For a vector of moves: the exponent, the
    # precision, and the miss times that. For the ages: their sums, the exponent and the precision.
    of_moves, of_ages = empty_rows(3 * states * per_state), np.empty((states, 8, AGES))
    weights, least = np.empty(states), np.empty(LANES + AGES)
    zero = in_all_lanes(0.0)
    for k in range(len(kinds)):
        kind, step = kinds[k], lengths[k]
        interval, first_row = intervals[kind], 8 * kind * states * per_state
        if firsts[k]:
            sums.fill(0.0)
            scale = 1.0
            for state in range(states):
                fresh = _weighted(equilibrium[state], (0.0, 0.0, noise, 0.0, spreads[state]))
                for moment in range(6):
                    sums[state, moment, 0] = fresh[moment]

        # How far the step is from what each term expects. The nearest sets the scale.
        least.fill(np.inf)
        least_of_moves, least_of_ages = read(least, 0), load(AGES, least, LANES)
        for state in range(states):
            ages = _of_ages(sums, state, scale)
            pooled = _over_lanes(ages)
            weights[state], belief = pooled[0], _merged(pooled)
            for j in range(state * per_state, (state + 1) * per_state):
                miss, variance = _miss_of_moves(tables, first_row + 8 * j, belief, step, noise)
                precision, chance = 1 / variance, read(tables, first_row + 8 * j + moves.CHANCE)
                possible = (chance if pooled[0] >= _TINY else zero) > 0
                exponent = where(possible, 0.5 * miss * (miss * precision), np.inf)
                write(exponent, of_moves, 3 * j)
                write(precision, of_moves, 3 * j + 1)
                write(miss * precision, of_moves, 3 * j + 2)
                least_of_moves = min(least_of_moves, exponent)

            offset, excess, offset_variance, covariance, spread = _merged(ages)
            late = step - offset - (velocity[state] + excess) * interval
            shared = covariance + spread * interval
            doubt = max(offset_variance + (covariance + shared) * interval, 0.0) + noise
            staying, sharpness = ages[0] * stays[kind, state], 1 / doubt
            distance = where(staying < _TINY, np.inf, 0.5 * late * late * sharpness)
            after = _weighted(staying, updated(late, doubt, noise, excess, spread, shared))
            for i, each in enumerate((*after, distance, sharpness)):
                store(each, of_ages, AGES * (8 * state + i))
            least_of_ages = min(least_of_ages, distance)
        write(least_of_moves, least, 0)
        store(least_of_ages, least, LANES)
        nearest = np.inf
        for lane in range(LANES + AGES):
            nearest = min(nearest, least[lane])

        for j in range(states * per_state):  # each exponent gives way to its density
            write(
                _density(read(of_moves, 3 * j), read(of_moves, 3 * j + 1), nearest), of_moves, 3 * j
            )

        total = 0.0
        for end in range(states):
            # The sums of `updated` over the moves, with what they share taken outside.
            mass = pull = pull_last = bend = bend_last = bend_last_2 = zero
            for state in range(states):
                arrived, start = zero, state * per_state + end * per_end
                for j in range(start, start + per_end):
                    precision = read(of_moves, 3 * j + 1)
                    slope, row = read(of_moves, 3 * j + 2), first_row + 8 * j
                    chance, last = read(tables, row + moves.CHANCE), read(tables, row + moves.LAST)
                    weight = weights[state] * chance * read(of_moves, 3 * j)
                    pulled, bent = weight * slope, weight * (slope * slope - precision)
                    arrived, pull, bend = arrived + weight, pull + pulled, bend + bent
                    pull_last, bend_last = pull_last + pulled * last, bend_last + bent * last
                    bend_last_2 = bend_last_2 + bent * last * last
                mass = mass + arrived
                if recording:
                    switched[k, state, end] = sum_of_lanes(arrived)
            own = spreads[end]
            youngest = _over_lanes(
                (
                    mass,
                    -noise * pull,
                    own * pull_last,
                    noise * (mass + noise * bend),
                    -noise * own * bend_last,
                    own * (mass + own * bend_last_2),
                )
            )
            at = 8 * AGES * end
            distance = load(AGES, of_ages, at + 6 * AGES)
            density = _density(distance, load(AGES, of_ages, at + 7 * AGES), nearest)
            for moment in range(6):
                older = density * load(AGES, of_ages, at + moment * AGES)
                store(older, sums, _ROW * (6 * end + moment) + 1)
                sums[end, moment, 0] = youngest[moment]
                sums[end, moment, AGES - 1] += sums[end, moment, AGES]
            staying = density * load(AGES, of_ages, at)
            total += youngest[0] + sum_of_lanes(staying)
            if recording:
                store(staying, stayed, AGES * (k * states + end))
                ages = _of_ages(sums, end, 1.0)
                belief_of_ages = _merged(ages)
                for i, each in enumerate((ages[0], belief_of_ages[1], belief_of_ages[4])):
                    store(each, kept, AGES * (3 * (k * states + end) + i))

        if not total > 1e-300:
            terms.fill(-np.inf)
            break
        terms[k], scale = math.log(total / math.sqrt(math.tau)) - nearest, 1 / total
    return terms


@kernel
def _tables(cargo: Cargo, intervals: Array, cells: int) -> tuple[Array, Array]:
    """The moves over (interval, state, vector, moment, lane), and the chances that there is none.

    Second moments are made central, and the shift's includes the scatter.
    """
    states = len(cargo.leaving)
    rows = empty_rows(len(intervals) * states * (states * cells // LANES) * 8)
    tables = rows.reshape(len(intervals), states, states * cells // LANES, 8, LANES)
    tables.fill(0.0)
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
                        tables[kind, state, j // LANES, moment, j % LANES] = move[moment]
    return tables, stays
