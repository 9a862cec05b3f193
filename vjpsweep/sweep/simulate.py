"""The tracks behind a grid point, as a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vjpsweep.core import limits
from vjpsweep.core.angles import frame_count
from vjpsweep.core.errors import InputError
from vjpsweep.legacy import DEFAULT_MODEL
from vjpsweep.sweep.execution.cells import experiment_of
from vjpsweep.sweep.flag_spec import model_taking, read_flags


def simulated_tracks(
    point: Mapping[str, Any], tracks: int, seed: int, model: str = DEFAULT_MODEL
) -> pd.DataFrame:
    """Track i is that of replicate i of a sweep with this seed and grid. Errors name flags."""
    noiseless = {"sigma": 0.0} if "sigma" in model_taking(model, point).keywords else {}
    grid = {"model": model, **noiseless, **point, "method": "abc-smc"}  # which any model can have
    content = {"seed": seed, "replicates": tracks, "keep_draws": 0, "grid": grid}
    spec = read_flags(content, "--tracks")
    [full] = spec.layout.points()
    if tracks * (frame_count(full["dt"], full["t_final"]) + 1) > limits.POINTS:
        raise InputError(f"--tracks: that is over {limits.POINTS:,} points; ask for fewer")
    paths = [experiment_of(spec, full, i).observations().positions[0] for i in range(tracks)]
    lengths = [len(path) for path in paths]
    # 3 × 0.1 is written as 0.3.
    times = np.array([float(f"{k * full['dt']:.15g}") for k in range(max(lengths))])
    table = pd.DataFrame(
        {
            "track": np.repeat(range(tracks), lengths),
            "t": np.concatenate([times[:length] for length in lengths]),
            **dict(zip("xyz", np.concatenate(paths).T, strict=False)),
        }
    )
    return table.dropna().reset_index(drop=True)  # a missing frame has no row
