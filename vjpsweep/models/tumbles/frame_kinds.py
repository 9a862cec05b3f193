"""What can happen in one frame, as a few kinds, each with a chance and a normal law of turns.

A kind is set by the states at the frame's two ends, and by how much of it was spent tumbling. Given
when the cell tumbled, the chord's direction α and the change of heading δ are jointly normal, if
the chord is the mean heading weighted by speed. Their moments are averaged over each kind.
"""

import math
from collections.abc import Mapping

import numpy as np

from vjpsweep.core.arrays import Array
from vjpsweep.models.tumbles.steps import SILENT
from vjpsweep.models.tumbles.swimmer import TUMBLE_SPEED
from vjpsweep.numerics.jit import inline, kernel

RUN, TUMBLE = 0, 1
CHANCE, CHORD, BOTH, TURN = range(4)  # the columns: then Var α, Cov(α, δ) and Var δ

# The rows, by the states at the two ends. Each group goes from the least tumbling to the most.
PLAIN_RUN, TRACKING_ERROR = 0, 1  # no tumble; in the second the step's direction is uniform
BRIEF, EARLY, MIDWAY, LATE = 2, 3, 4, 5  # a whole tumble: brief, or else by when it came
BEGINS, ENDS, GOES_ON = 6, 9, 12  # the first two have three rows each
KINDS = 13

_CURL = 10.0  # chosen by the likelihood of simulated films; from 6 to 15 does as well
_BRIEF_SHARE = 0.25
_SHARES = (0.0, 0.2, 0.6, 1.0)  # of the frames in which a tumble begins, or ends
_SLOTS = 24  # of a frame, in each of which the cell keeps the state that it has at the middle


def kinds_at(values: Mapping[str, float], dt: float) -> Array:
    """A row for each kind, whose chance is given the state at its start."""
    diffusion = np.array([values["rotational_diffusion"], values["tumble_diffusion"]], float) * dt
    begin, stop = float(values["rate"] * dt), float(dt / values["tumble_time"])
    # A tumble curls up, so it pulls on the chord less than its speed would say.
    curl = _CURL * diffusion[TUMBLE] / (1 + stop)
    pull = TUMBLE_SPEED / math.sqrt(1 + curl)
    return _kinds(begin, stop, diffusion, pull, float(values["tracking_errors"]))


def time_tumbling(values: Mapping[str, float]) -> float:
    """The share of its time that a cell spends tumbling."""
    odds = values["rate"] * values["tumble_time"]
    return odds / (1 + odds)


@kernel
def _kinds(
    begin: float, stop: float, diffusion: Array, pull: float, tracking_errors: float
) -> Array:
    """With time in frames: tumbles `begin` and `stop` at those rates, and each state has its D.

    `pull` is a tumble's weight in the chord, where a run's is 1.
    """
    laws = _by_slots_tumbling(begin, stop, diffusion, pull)
    kinds, whole = np.zeros((KINDS, 4)), laws[RUN, RUN]
    no_tumble = math.exp(-begin)
    for column in (CHORD, BOTH, TURN):
        kinds[PLAIN_RUN, column] = kinds[TRACKING_ERROR, column] = whole[0, column]
        # A tumble that misses the middle of every slot fills a third of one, on average.
        whole[0, column] += (whole[1, column] - whole[0, column]) / 3
    whole[0, CHANCE] = max(whole[0, CHANCE] - no_tumble, 0.0)
    kinds[PLAIN_RUN, CHANCE] = no_tumble * (1 - tracking_errors)
    kinds[TRACKING_ERROR, CHANCE] = no_tumble * tracking_errors
    kinds[TRACKING_ERROR, CHORD] = SILENT

    _average(whole, 0.0, _BRIEF_SHARE, kinds[BRIEF])
    for third in range(3):
        timed = kinds[EARLY + third]
        duration = _average(whole, _BRIEF_SHARE, 1.0, timed)
        timed[CHANCE] /= 3
        timed[CHORD], timed[BOTH] = _one_tumble(duration, third, diffusion, pull)
        _average(laws[RUN, TUMBLE], _SHARES[third], _SHARES[third + 1], kinds[BEGINS + third])
        _average(laws[TUMBLE, RUN], _SHARES[third], _SHARES[third + 1], kinds[ENDS + third])
    _average(laws[TUMBLE, TUMBLE], 0.0, 1.0, kinds[GOES_ON])
    return kinds


@kernel
def _average(law: Array, low: float, high: float, kind: Array) -> float:
    """Fill `kind` from the frames between two quantiles of time tumbling; return that mean time."""
    total = below = tumbling = 0.0
    for count in range(_SLOTS + 1):
        total += law[count, CHANCE]
    for count in range(_SLOTS + 1):
        above = below + law[count, CHANCE]
        share = max(min(above, high * total) - max(below, low * total), 0.0)
        kind[CHANCE] += share
        for column in (CHORD, BOTH, TURN):
            kind[column] += share * law[count, column]
        below, tumbling = above, tumbling + share * max(count, 1 / 3) / _SLOTS
    chance = max(kind[CHANCE], 1e-300)
    for column in (CHORD, BOTH, TURN):
        kind[column] /= chance
    return tumbling / chance


@inline
def _one_tumble(duration: float, third: int, diffusion: Array, pull: float) -> tuple[float, float]:
    """Var α and Cov(α, δ) if a tumble begins in that third of the times at which it could."""
    chord = both = 0.0
    whole = 1 - (1 - pull) * duration
    for node in (0.2113, 0.7887):  # of Gauss–Legendre
        before, left = (third + node) / 3 * (1 - duration), 1.0
        for state, time in ((RUN, before), (TUMBLE, duration), (RUN, 1 - duration - before)):
            own = time * (pull if state == TUMBLE else 1.0) / whole
            left -= own
            both += diffusion[state] * time * (left + own / 2)
            chord += diffusion[state] * time * (left**2 + left * own + own**2 / 3)
    return chord, both


@kernel
def _by_slots_tumbling(begin: float, stop: float, diffusion: Array, pull: float) -> Array:
    """The columns over (start, end, slots spent tumbling), with time in frames.

    With L(t) the length still to swim, Cov(α, δ) is ∫ 2D L dt / L(0), and Var α is
    ∫ 2D L² dt / L(0)². L depends only on how many later slots tumble, so one pass backwards does.
    """
    slot = 1 / _SLOTS
    laws = np.zeros((2, 2, _SLOTS + 1, 4))
    for state in (RUN, TUMBLE):
        laws[state, state, 0, CHANCE] = 1
    _step_back(laws, begin, stop, slot / 2)
    for done in range(_SLOTS):
        for state in (RUN, TUMBLE):
            spread = 2 * diffusion[state] * slot
            own = slot * (pull if state == TUMBLE else 1.0)
            for end in (RUN, TUMBLE):
                for count in range(done, -1, -1):
                    later, chance = _length(done, count, pull), laws[state, end, count, CHANCE]
                    laws[state, end, count, TURN] += chance * spread
                    laws[state, end, count, BOTH] += chance * spread * (later + own / 2)
                    squared = later**2 + later * own + own**2 / 3
                    laws[state, end, count, CHORD] += chance * spread * squared
                    for column in range(4 if state == TUMBLE else 0):
                        laws[state, end, count + 1, column] = laws[state, end, count, column]
                        laws[state, end, count, column] = 0
        _step_back(laws, begin, stop, slot if done < _SLOTS - 1 else slot / 2)
    for start in (RUN, TUMBLE):
        for end in (RUN, TUMBLE):
            for count in range(_SLOTS + 1):
                chance, whole = (
                    max(laws[start, end, count, CHANCE], 1e-300),
                    _length(_SLOTS, count, pull),
                )
                laws[start, end, count, CHORD] /= chance * whole**2
                laws[start, end, count, BOTH] /= chance * whole
                laws[start, end, count, TURN] /= chance
    return laws


@inline
def _length(slots: int, tumbling: int, pull: float) -> float:
    return (slots - (1 - pull) * tumbling) / _SLOTS


@inline
def _step_back(laws: Array, begin: float, stop: float, time: float) -> None:
    """From laws given the state now to laws given the state `time` earlier."""
    mixing = -math.expm1(-(begin + stop) * time) / (begin + stop)
    running, tumbling = laws[RUN].reshape(-1), laws[TUMBLE].reshape(-1)
    begun, stopped = begin * mixing, stop * mixing
    for i in range(len(running)):
        run, tumble = running[i], tumbling[i]
        running[i] = (1 - begun) * run + begun * tumble
        tumbling[i] = (1 - stopped) * tumble + stopped * run
