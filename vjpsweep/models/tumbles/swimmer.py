"""Simulate one swimmer, and film it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.numerics import simd
from vjpsweep.numerics.jit import inline, kernel

TUMBLE_SPEED = 0.4  # as a share of a run's; the likelihood assumes this one
_STRIDE_VARIANCE = 0.15  # of the heading, over a stretch that is taken as straight
_MOST_STRIDES = 40  # in one run or tumble within a frame


class Swimmer(NamedTuple):
    """The keywords of `tumbles.simulate`."""

    rate: float
    tumble_time: float
    rotational_diffusion: float
    tumble_diffusion: float
    position_noise: float
    jitter: float
    tracking_errors: float
    speed: float
    tumble_speed: float
    speed_spread: float
    speed_noise: float
    speed_memory: float
    missing: float


@kernel
def film(cell: Swimmer, dt: float, frames: int, rng: Generator) -> tuple[Array, NDArray[np.bool_]]:
    """Positions at `frames` + 1 times, and whether the cell was tumbling at each.

    Switches have a stream of their own, so films at any `dt` see the same tumbles.
    """
    stream, switches = np.uint64(rng.integers(0, 2**62)), 1
    busy = cell.rate * cell.tumble_time
    tumbling = simd.uniform(stream, 0) < busy / (1 + busy)
    left = _duration(cell, tumbling, simd.uniform(stream, 1))
    heading = rng.uniform(-math.pi, math.pi)
    speed = cell.speed * math.exp(cell.speed_spread * rng.standard_normal())
    pace = rng.standard_normal()

    steps, errors = np.zeros(frames + 2, np.complex128), np.zeros(frames + 1, np.complex128)
    wobbles, states = np.zeros(frames + 1), np.empty(frames + 1, np.bool_)
    for frame in range(frames + 1):
        states[frame] = tumbling
        errors[frame] = cell.position_noise * complex(rng.standard_normal(), rng.standard_normal())
        if cell.missing > 0 and rng.random() < cell.missing:
            errors[frame] = complex(math.nan, math.nan)
        wobbles[frame] = cell.jitter * rng.standard_normal() if cell.jitter > 0 else 0.0
        step, remaining, only_ran = 0j, dt, True
        while remaining > 0:
            span = min(left, remaining)
            moved, heading, pace = _swim(cell, tumbling, span, heading, pace, rng)
            step, only_ran = step + speed * moved, only_ran and not tumbling
            left, remaining = left - span, remaining - span
            if left <= 0:
                tumbling, switches = not tumbling, switches + 1
                left = _duration(cell, tumbling, simd.uniform(stream, switches))
        if cell.tracking_errors > 0 and only_ran and rng.random() < cell.tracking_errors:
            step *= np.exp(1j * rng.uniform(-math.pi, math.pi))
        steps[frame + 1] = step

    positions, place = np.empty((frames + 1, 2)), 0j
    for frame in range(frames + 1):
        step = steps[frame]
        if wobbles[frame] != 0 and step != 0:
            longest = max(abs(steps[frame - 1]), abs(step), abs(steps[frame + 1]))
            step *= np.exp(1j * wobbles[frame] / longest)
        place += step
        seen = place + errors[frame]
        positions[frame, 0], positions[frame, 1] = seen.real, seen.imag
    return positions, states


@inline
def _duration(cell: Swimmer, tumbling: bool, uniform: float) -> float:
    if tumbling:
        return -math.log1p(-uniform) * cell.tumble_time
    return -math.log1p(-uniform) / cell.rate if cell.rate > 0 else math.inf


@inline
def _swim(
    cell: Swimmer, tumbling: bool, span: float, heading: float, pace: float, rng: Generator
) -> tuple[complex, float, float]:
    """The move over `span` seconds at a mean speed of 1, and the heading and pace at its end."""
    variance = 2 * span * (cell.tumble_diffusion if tumbling else cell.rotational_diffusion)
    needed = variance / _STRIDE_VARIANCE
    if cell.speed_noise > 0:
        needed = max(needed, 3 * span / cell.speed_memory)
    strides = 1 + int(min(needed, _MOST_STRIDES - 1))
    spread = math.sqrt(variance / strides)
    length = span / strides * (cell.tumble_speed if tumbling else 1.0)
    length *= math.exp(-(spread**2) / 12)  # a chord is shorter than its arc
    moved = 0j
    for _ in range(strides):
        turn = spread * rng.standard_normal()
        mean_heading = heading + turn / 2 + spread / math.sqrt(12) * rng.standard_normal()
        size = length
        if cell.speed_noise > 0:
            kept = math.exp(-span / strides / cell.speed_memory)
            pace = kept * pace + math.sqrt(1 - kept**2) * rng.standard_normal()
            size *= math.exp(cell.speed_noise * pace)
        moved += size * complex(math.cos(mean_heading), math.sin(mean_heading))
        heading += turn
    return moved, heading, pace
