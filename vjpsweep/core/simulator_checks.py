"""Refuse a user's simulator whose tracks would give wrong numbers without any error."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np
from numpy.random import Generator

from vjpsweep.core.angles import frame_count
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError

SPARE_FRAMES = 2  # by which simulators differ: one for rounding, and one for the origin
_OTHER_SEEDS = 8  # that are tried, to see whether tracks end at random

Draw = Callable[[Generator], Array]  # gives positions over (..., frame, dimension)


def checked_draw(draw: Draw, rng: Generator, dt: float, t_final: float, place: str) -> Array:
    """`draw(rng)`, if its randomness comes from `rng` and it has the frames that were asked for."""
    before = deepcopy(rng)
    positions = np.array(draw(rng))
    unused = _state(rng) == _state(before)
    repeats = np.array_equal(positions, draw(before), equal_nan=True)
    if not repeats or (unused and not _is_straight(positions)):
        fault = "does not use rng" if unused else "gives different tracks from the same rng"
        hint = "take all its random numbers from its first argument, and keep no state"
        raise InputError(fault, place=place, hint=hint)
    frames, expected = positions.shape[-2], frame_count(dt, t_final) + 1
    too_few = frames < expected - SPARE_FRAMES and not _ends_at_random(draw, frames)
    if too_few or frames > expected + SPARE_FRAMES:
        raise InputError(
            f"returned {frames:,} frames for dt = {dt:g} and t_final = {t_final:g}",
            place=place,
            hint=f"return {expected:,}, at the times 0, dt, 2 dt and so on, with NaN where missing",
        )
    return positions


def _state(rng: Generator) -> str:
    bits = rng.bit_generator
    return repr((bits.state, getattr(bits.seed_seq, "n_children_spawned", 0)))


def _is_straight(positions: Array) -> bool:
    """Whether every step is the same, as it is where a model has no turns and no noise."""
    steps = np.diff(positions, axis=-2)
    return not (np.abs(np.diff(steps, axis=-2)) > 1e-6 * np.abs(steps[..., 1:, :])).any()


def _ends_at_random(draw: Draw, frames: int) -> bool:
    others = (draw(np.random.default_rng(seed)) for seed in range(_OTHER_SEEDS))
    return any(other.shape[-2] != frames for other in others)
