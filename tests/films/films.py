"""Simulated films of swimmers that tumble."""

import numpy as np
import pandas as pd

from vjpsweep.models.tumbles import tumbles

UNEVEN = {"speed_spread": 0.2, "speed_noise": 0.25, "missing": 0.03}


def swimmers(tracks=8, frames=100, dt=0.05, seed=1, **keywords):
    """A table of track, t, x and y, with no row for a missing frame."""
    rng = np.random.default_rng(seed)
    films = [tumbles.simulate(rng, dt, frames * dt, **keywords) for _ in range(tracks)]
    return pd.concat(
        pd.DataFrame({"track": i, "t": dt * np.arange(len(xy)), "x": xy[:, 0], "y": xy[:, 1]})
        for i, xy in enumerate(films)
    ).dropna(ignore_index=True)
