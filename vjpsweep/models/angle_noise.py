"""What the models with instant turns and noise on their angles have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from vjpsweep.core import limits
from vjpsweep.core.angles import frame_times, with_angles
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.observations import Observations
from vjpsweep.core.parameter import Keyword
from vjpsweep.core.prior import UniformPrior
from vjpsweep.models.turns.paths import Path, observe

RATE = Keyword(
    None,
    "true turning rate λ",
    "1/s",
    "λ",
    "positive",
    'a turning rate; use a positive number per second, or "prior" alone',
)
SIGMA = Keyword(
    None,
    "true angle noise σ",
    "rad",
    "σ",
    "not negative",
    'an angle noise; use 0 or more radians, or "prior" alone',
)
SPEED = Keyword(
    None, "speed", "length/s", "", "positive", "a speed; use a positive length per second"
)


def noisy_track(frames: Array, sigma: float, rng: Generator) -> tuple[Array, Array]:
    """The noisy angles along true positions, and positions rebuilt from those angles."""
    angles = observe(frames, sigma, rng)
    if not np.isfinite(angles).all():
        raise OverflowError("the positions or angles overflow; lower speed or the noise")
    return angles, with_angles(frames, angles)


def path_truth(
    path: Path, frames: Array, dt: float, t_final: float, speed: float
) -> Mapping[str, Any]:
    """For `replay`: a path's corners, its positions at the frames, and the turns in each frame."""
    corner_times = np.append(path.starts, t_final)
    corners = speed * path.positions(corner_times)
    return {
        "corner_time": ("corner", corner_times, {"units": "s"}),
        "corner_x": ("corner", corners[:, 0]),
        "corner_y": ("corner", corners[:, 1]),
        "x": ("frame_time", frames[:, 0]),
        "y": ("frame_time", frames[:, 1]),
        "turns": ("frame", np.histogram(path.starts[1:], frame_times(dt, t_final))[0]),
    }


def check_prior_turns(data: Observations, prior: UniformPrior) -> None:
    """Refuse a prior under which a data set like `data` has too many turns to simulate."""
    turns = 10 ** prior.ranges["log10_rate"][1] * data.dt * (len(data.angles) + len(data.series))
    if turns > limits.TURNS:
        raise InputError(
            f"prior.log10_rate: at its top a simulated path has {turns:.3g} turns, over the "
            f"limit of {limits.TURNS:,}; lower it, or use a likelihood method"
        )


def check_turns(grid: Mapping[str, list[float]]) -> None:
    """Refuse paths with more turns than memory holds."""
    rate, t_final = max(grid["rate"]), max(grid["t_final"])
    if rate * t_final > limits.TURNS:
        raise InputError(
            f"{rate:g} per second for {t_final:g} s gives over {limits.TURNS:,} turns",
            place="grid.rate",
            hint="lower it or shorten t_final",
        )
