"""The velocity jump process, and how it is observed."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from vjpsweep.core.angles import angle_changes, wrap
from vjpsweep.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Path:
    """Straight runs at unit speed from the origin: when each starts, and its heading."""

    starts: Array
    headings: Array

    def positions(self, times: Array) -> Array:
        """x and y at `times`, of shape (time, 2). Multiply by the speed for lengths."""
        starts, velocity = self.starts, np.array([np.cos(self.headings), np.sin(self.headings)])
        corners = np.zeros(velocity.shape)
        ((starts[1:] - starts[:-1]) * velocity[:, :-1]).cumsum(axis=1, out=corners[:, 1:])
        run = starts.searchsorted(times, side="right") - 1
        return (corners.take(run, 1) + (times - starts[run]) * velocity.take(run, 1)).T


def simulate_path(rate: float, t_final: float, gamma: float, rng: Generator) -> Path:
    """A path that turns at the rate λ, by wrapped normal angles of spread γ (∞ is uniform).

    From equal generators, a shorter `t_final` gives the beginning of the same path.
    """
    block = 256  # fixed, so that the draws do not depend on t_final
    starts, turns = [np.zeros(1)], [np.zeros(1)]
    while starts[-1][-1] < t_final:
        starts.append(starts[-1][-1] + rng.exponential(1 / rate, block).cumsum())
        uniform = math.isinf(gamma)
        turns.append(rng.uniform(-np.pi, np.pi, block) if uniform else rng.normal(0, gamma, block))
    times = np.concatenate(starts)
    inside = times < t_final
    return Path(times[inside], wrap(np.concatenate(turns)[inside].cumsum()))


def observe(positions: Array, sigma: float, rng: Generator) -> Array:
    """The angle changes along `positions`, each with wrapped normal noise σ."""
    angles = angle_changes(positions)
    return wrap(angles + sigma * rng.standard_normal(len(angles)))
