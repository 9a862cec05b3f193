"""The velocity jump process, and how it is observed."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from vjpsweep.model.circle import Array, wrap


@dataclass(frozen=True, eq=False)
class Path:
    """Straight runs at unit speed from the origin: when each starts, and its heading."""

    starts: Array
    headings: Array

    def positions(self, times: Array) -> Array:
        """x and y at `times`, of shape (time, 2). Multiply by the speed for lengths."""
        velocity = np.column_stack([np.cos(self.headings), np.sin(self.headings)])
        corners = np.zeros_like(velocity)
        np.cumsum(np.diff(self.starts)[:, None] * velocity[:-1], axis=0, out=corners[1:])
        run = np.searchsorted(self.starts, times, side="right") - 1
        return corners[run] + (times - self.starts[run])[:, None] * velocity[run]


def simulate_path(rate: float, t_final: float, gamma: float, rng: Generator) -> Path:
    """A path that turns at the rate λ, by wrapped normal angles of spread γ (∞ is uniform).

    From equal generators, a shorter `t_final` gives the beginning of the same path.
    """
    block = 256  # fixed, so that the draws do not depend on t_final
    starts, turns = [np.zeros(1)], [np.zeros(1)]
    while starts[-1][-1] < t_final:
        starts.append(starts[-1][-1] + np.cumsum(rng.exponential(1 / rate, block)))
        uniform = math.isinf(gamma)
        turns.append(rng.uniform(-np.pi, np.pi, block) if uniform else rng.normal(0, gamma, block))
    times = np.concatenate(starts)
    inside = times < t_final
    return Path(times[inside], wrap(np.cumsum(np.concatenate(turns)[inside])))


def frame_count(dt: float, t_final: float) -> int:
    """The whole frames in `t_final`, forgiving rounding: 0.3 / 0.1 is 3."""
    return math.floor(t_final / dt * (1 + 1e-12))


def frame_times(dt: float, t_final: float) -> Array:
    return dt * np.arange(frame_count(dt, t_final) + 1, dtype=float)


def angle_changes(positions: Array) -> Array:
    """The wrapped differences between the headings of successive chords."""
    chords = np.diff(positions, axis=0)
    return wrap(np.diff(np.arctan2(chords[:, 1], chords[:, 0])))


def observe(positions: Array, sigma: float, rng: Generator) -> Array:
    """The angle changes along `positions`, each with wrapped normal noise σ."""
    angles = angle_changes(positions)
    return wrap(angles + sigma * rng.standard_normal(len(angles)))
