"""`renewal` as a state-space form in plain NumPy, whose particles move without seeing the data.

A particle is the age of its run, in frames, and δ: its heading less its last chord's direction.
It holds no time of a future turn, which resampling would copy.
"""

import numpy as np
from numpy.random import Generator
from scipy import stats

from vjpsweep.core.angles import TAU
from vjpsweep.core.arrays import Array

_NODES = 64  # of the table of cumulative hazards, in each frame


class BlindRenewal:
    """At one value of the parameters, for so many `frames`. σ must be well under 1."""

    def __init__(self, turns_per_frame: float, shape: float, sigma: float, frames: int) -> None:
        self.shape, self.scale, self.sigma = shape, 1 / (shape * turns_per_frame), sigma
        oldest = frames + stats.gamma.isf(1e-15, shape + 1, scale=self.scale)
        self.ages = np.arange(0, oldest + 2, 1 / _NODES)
        self.hazards = -stats.gamma.logsf(self.ages, shape, scale=self.scale)
        self.rises = np.diff(self.hazards)
        self.risks = -np.expm1(self.hazards[:-_NODES] - self.hazards[_NODES:])  # within a frame
        self.risk_rises = np.diff(self.risks)

    def start(self, rng: Generator, count: int) -> Array:
        """In equilibrium, after the frame that comes before the first angle."""
        ages = rng.random(count) * rng.gamma(self.shape + 1, self.scale, count)
        return self._frame(rng, ages)[0]

    def step(self, rng: Generator, states: Array, angle: float) -> tuple[Array, Array]:
        """The states a frame later, and the log density of `angle` for each."""
        moved, turned, alpha = self._frame(rng, states[:, 0])
        noise = angle - states[:, 1]
        noise[turned] -= alpha
        noise -= TAU * np.rint(noise / TAU)
        return moved, noise**2 * (-0.5 / self.sigma**2) - np.log(np.sqrt(TAU) * self.sigma)

    def _frame(self, rng: Generator, ages: Array) -> tuple[Array, Array, Array]:
        """New states, the rows that turned, and their chords' directions from their old heading."""
        chances = rng.random(len(ages))
        turned = np.flatnonzero(chances < _look_up(self.risks, self.risk_rises, ages))
        hazards = _look_up(self.hazards, self.rises, ages[turned]) - np.log1p(-chances[turned])
        last = np.interp(hazards, self.hazards, self.ages) - ages[turned]  # the time of a turn
        x, y, headings = last.copy(), np.zeros(len(last)), np.empty(len(last))
        rows = np.arange(len(last))
        while len(rows):
            headings[rows] = heading = rng.uniform(-np.pi, np.pi, len(rows))
            runs, left = rng.gamma(self.shape, self.scale, len(rows)), 1 - last[rows]
            inside, again = np.minimum(runs, left), runs < left
            x[rows] += inside * np.cos(heading)
            y[rows] += inside * np.sin(heading)
            rows = rows[again]
            last[rows] += runs[again]
        alpha, moved = np.arctan2(y, x), np.zeros((len(ages), 2))
        moved[:, 0] = ages + 1
        moved[turned, 0], moved[turned, 1] = 1 - last, headings - alpha
        return moved, turned, alpha


def _look_up(values: Array, rises: Array, ages: Array) -> Array:
    """Linear interpolation. The nodes are evenly spaced, so it needs no search."""
    places = ages * _NODES
    nodes = places.astype(np.intp)
    return values.take(nodes) + (places - nodes) * rises.take(nodes)
