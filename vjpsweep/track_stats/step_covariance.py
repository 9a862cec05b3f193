"""What the covariance of a track's steps tells: the error of positions, and steady turning.

C(k) is the mean product of steps that are k frames apart. An error of variance s² in each of d
coordinates adds 2ds² to C(0) and −ds² to C(1). Diffusion adds to C(0) alone. So A exp(−kx) is
fitted from lag 2 on, and carried back: to lag 1 for the error, and to 0 for the directed speed.
The lags end at 6, or later if the directed motion is too faint to be measured by then.

In the plane, with steps as complex numbers, the phase of C(k) is k times the mean signed turn ω.
For tracks that circle, the fitted curve has the further factor cos(kω).
Lengths are the film's own, and times are in frames.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from vjpsweep.core.arrays import Array
from vjpsweep.track_stats.frames import Frames
from vjpsweep.track_stats.resampling import UNKNOWN, Cells, Estimate

_LAST_LAGS = (6, 12, 24, 48)
_SEEN, _CLEAR = 2.5, 10.0  # standard errors, of a covariance that is there, and is well measured
_FASTEST_DECAY = 0.4  # x; past it, direction is lost too soon for C to be carried back
_BLUR = 0.3  # of C(0); a long exposure gives diffusion a C(1) of up to a quarter
_FAINT = 0.15  # of C(0), which C(2) must be known to be under if the tracks only diffuse
_LEAST_STEPS = 30
_MOST_CELLS = 500  # past these, tracks are resampled in groups
_FALSE_ALARMS = 0.002  # of each test for circling
_LEAST_ARC = 0.5  # radians that a circling cell turns before it loses its direction


class StepParts(NamedTuple):
    """What a step is made of. A bound has a NaN estimate."""

    error: Estimate = UNKNOWN  # the standard deviation in each coordinate
    directed: Estimate = UNKNOWN  # the root mean square of the directed motion
    whole: float = math.nan  # the root mean square step
    only_diffuses: bool = False  # whether no direction outlasts a frame


class Circling(NamedTuple):
    turn: float  # radians in a frame, from x towards y; positive if there are both hands
    radius: float
    both_hands: bool


def step_parts(frames: Frames, cells: Cells, turn: float = 0.0) -> StepParts:
    """With intervals from resampling `cells`. Tracks that circle `turn` so far in each frame."""
    if np.sum(frames.lengths > 0) < _LEAST_STEPS:
        return StepParts()
    cells = cells._replace(starts=cells.starts[:: len(cells.starts) // _MOST_CELLS + 1])
    counts = np.vstack([np.ones(len(cells.starts)), cells.counts(np.random.default_rng(0))])
    covariance, last, clarity = np.empty((len(counts), 0)), 0, -math.inf
    for end in _LAST_LAGS:
        more = _covariances(frames, cells, counts, range(covariance.shape[1], end + 1))
        covariance = np.hstack([covariance, more])
        memory = covariance[:, 2:] @ np.cos(turn * np.arange(2, covariance.shape[1]))
        if (own := memory[0] / max(cells.widening * memory[1:].std(), 1e-300)) > clarity:
            last, clarity = covariance.shape[1] - 1, own
        if clarity > _CLEAR or covariance.shape[1] <= end:
            break
    if last < 3:
        return StepParts()

    def root(squares: Array) -> Estimate:
        ends = np.quantile(squares[1:] - squares[0], [0.025, 0.975]) * cells.widening
        shifts = np.array([0, min(ends[0], 0), max(ends[1], 0)])
        return Estimate(*np.sqrt(np.maximum(squares[0] + shifts, 0)).tolist())

    dimensions, (square, first, second) = frames.positions.shape[1], covariance.T[:3]
    whole = root(square)
    most_error = (square - first) / (3 * dimensions)  # as true motion has no C(1) over its C(0)
    if clarity > _SEEN:
        amplitude, decay = _exponential(covariance[:, 2 : last + 1], turn)
        if decay[0] <= _FASTEST_DECAY:
            expected = amplitude * np.exp(-decay) * math.cos(turn)
            variance = np.minimum((expected - first) / dimensions, most_error)
            if not (error := root(variance)).lower:  # brief tumbles can hide any smaller error
                error = error._replace(upper=root(most_error).upper)
            # A step averages the velocity over a frame, which scales C(k) and lowers C(0).
            speed = amplitude / (1 + (decay**2 - turn**2) / 12)
            most_speed = square - 2 * dimensions * np.maximum(variance, 0)
            most_speed *= 1 + decay / 3 + turn**2 / 12
            return StepParts(error, root(np.minimum(speed, most_speed)), whole.estimate)
    least_error = root(-first / dimensions)
    is_faint = root(second).upper ** 2 < _FAINT * square[0] and first[0] < _BLUR * square[0]
    if clarity <= _SEEN and is_faint:
        memory = covariance[:, 2 : _LAST_LAGS[0] + 1].mean(axis=1)
        most = root(memory - min(memory[0], 0)).upper  # a chance dip below 0 must not tighten it
        return StepParts(least_error, Estimate(0.0, 0.0, most), whole.estimate, True)
    error_bounds = Estimate(math.nan, least_error.lower, root(most_error).upper)
    speed_bounds = Estimate(math.nan, root(np.maximum(first, second)).lower, math.inf)
    return StepParts(error_bounds, speed_bounds, whole.estimate)


def circling(frames: Frames, cells: Cells) -> Circling | None:
    """The steady turning of tracks in x and y, if it is beyond chance and shapes the tracks."""
    if frames.positions.shape[1] < 2 or np.sum(frames.lengths > 0) < _LEAST_STEPS:
        return None
    steps = frames.steps[:, 0] + 1j * frames.steps[:, 1]
    near, far = (frames.later(steps, lag) * steps.conj() for lag in (2, _LAST_LAGS[0]))
    # Cells on opposite walls have opposite hands. Each half of a track gives the other its hand.
    points = frames.sums(np.ones(len(steps)))
    is_late = np.arange(len(steps)) >= (np.cumsum(points) - points / 2)[frames.track]
    early, late = (frames.sums(near.imag * half)[frames.track] for half in (~is_late, is_late))
    own_hand = np.sign(np.where(is_late, early, late))

    found = []
    for hand in (1.0, own_hand) if cells.are_tracks else (1.0,):
        sideways = np.add.reduceat(np.nan_to_num(hand * near.imag), cells.starts)
        error = cells.widening * math.sqrt(len(sideways)) * sideways.std()
        # Few cells give heavier tails at this level than at that of `widening`.
        limit = -ndtri(_FALSE_ALARMS / 2) * cells.widening
        if abs(sideways.sum()) <= limit * error or not np.isfinite(far).any():
            continue
        start, end = (np.nanmean(pair.real + 1j * hand * pair.imag) for pair in (near, far))
        turn, both_hands = float(np.angle(start)) / 2, hand is own_hand
        decay = math.log(abs(start) / max(abs(end), 1e-300)) / (_LAST_LAGS[0] - 2)
        memory = 1 / max(decay, 1 / np.average(points, weights=points))
        if (turn if both_hands else abs(turn)) * memory > _LEAST_ARC:
            chord = math.sqrt(abs(start) * math.exp(2 / memory))
            found.append(Circling(turn, chord / (2 * math.sin(abs(turn) / 2)), both_hands))
    return max(found, key=lambda c: abs(c.turn) * (0.7 if c.both_hands else 1), default=None)


def _covariances(frames: Frames, cells: Cells, counts: Array, lags: range) -> Array:
    """C over (resample, lag), up to the first lag that has too few pairs of steps."""
    known = np.isfinite(frames.lengths)
    steps, columns = np.nan_to_num(frames.steps), []
    for lag in lags:
        stop = max(len(steps) - lag, 0)
        paired = known[:stop] & known[lag:] & (frames.track[:stop] == frames.track[lag:])
        if paired.sum() < 0.2 * known.sum():
            break
        products = np.einsum("ij,ij->i", steps[:stop], steps[lag:]) * paired
        sums, pairs = (
            counts @ np.add.reduceat(np.pad(each, (0, lag)), cells.starts, dtype=float)
            for each in (products, paired)
        )
        columns.append(sums / np.maximum(pairs, 1))
    return np.reshape(columns, (len(columns), len(counts))).T


def _exponential(covariance: Array, turn: float) -> tuple[Array, Array]:
    """For each row, which starts at lag 2, A and x by least squares."""
    lags = 2 + np.arange(covariance.shape[1])
    decays = np.linspace(0, 3 / lags[-1], 300)
    curves = np.exp(-np.outer(lags, decays)) * np.cos(turn * lags)[:, None]
    overlap, norm = covariance @ curves, np.sum(curves**2, axis=0)
    best = np.argmax(overlap / np.sqrt(norm), axis=1)
    return overlap[np.arange(len(best)), best] / norm[best], decays[best]
