"""ABC's simulations as one would write them in batched NumPy: the baseline for ours."""

import numpy as np
from numpy.random import Generator

from vjpsweep.core.angles import wrap
from vjpsweep.core.arrays import Array
from vjpsweep.models.turns.turns_prior import Prior

BATCH = 250  # the fastest of the sizes from 100 to 10,000


def simulate(rates: Array, sigmas: Array, frames: int, dt: float, rng: Generator) -> Array:
    """Angles over (data set, angle). All paths are laid end to end, so nothing is padded."""
    turns = rng.poisson(np.repeat(rates * dt, frames))
    # Given their number, the runs in a frame have lengths in proportion to exponentials.
    frame_starts = np.cumsum(turns + 1) - (turns + 1)
    lengths = rng.standard_exponential(len(turns) + turns.sum())
    headings = rng.uniform(-np.pi, np.pi, turns.sum() + 1)
    run = np.arange(len(lengths)) - np.repeat(np.arange(len(turns)), turns + 1)
    x, y = (np.add.reduceat(lengths * f(headings)[run], frame_starts) for f in (np.cos, np.sin))
    angles = np.diff(np.arctan2(y, x).reshape(-1, frames))
    return wrap(angles + sigmas[:, None] * rng.standard_normal(angles.shape))


def threshold_abc(angles: Array, dt: float, simulations: int, rng: Generator) -> Array:
    theta = Prior().sample(simulations, rng)
    counts = [
        (abs(simulate(*(10**batch).T, len(angles) + 1, dt, rng)) > 0.1).sum(axis=1)
        for batch in np.array_split(theta, simulations // BATCH)
    ]
    distances = abs(np.concatenate(counts) - (abs(angles) > 0.1).sum())
    return theta[np.argsort(distances, kind="stable")[: simulations // 1000]]
