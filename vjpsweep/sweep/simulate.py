"""The tracks behind a grid point, as a table."""

import re

import numpy as np
import pandas as pd

from vjpsweep.core import limits
from vjpsweep.core.angles import frame_times, with_angles
from vjpsweep.core.errors import InputError
from vjpsweep.sweep.execution.cells import Experiment
from vjpsweep.sweep.spec.reading import read_spec


def simulated_tracks(point: dict[str, float], tracks: int, seed: int) -> pd.DataFrame:
    """Track i has the angles of replicate i of a sweep with this seed. Errors name flags."""
    spec = {
        "seed": seed,
        "replicates": tracks,
        "keep_draws": 0,
        "grid": point | {"method": "exact"},
    }
    try:
        [full] = read_spec(spec).layout.points()
    except InputError as error:
        key, rest = re.sub(r"^spec: (grid\.)?", "", str(error)).split(":", 1)
        flag = "tracks" if key in ("replicates", "grid") else key.replace("_", "-")
        raise InputError(f"--{flag}:{rest}") from None
    times = frame_times(full["dt"], full["t_final"])
    if tracks * len(times) > limits.POINTS:
        raise InputError(f"--tracks: that is over {limits.POINTS:,} points; ask for fewer")
    experiments = [Experiment(seed, track, **full) for track in range(tracks)]
    x, y = np.concatenate(
        [with_angles(e.positions(), e.observations().angles) for e in experiments]
    ).T
    # 3 × 0.1 is written as 0.3.
    t = np.tile([float(f"{time:.15g}") for time in times], tracks)
    return pd.DataFrame({"track": np.repeat(range(tracks), len(times)), "t": t, "x": x, "y": y})
