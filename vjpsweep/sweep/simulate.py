"""The tracks behind a grid point, as a table."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vjpsweep.core import limits
from vjpsweep.core.angles import frame_count
from vjpsweep.core.errors import InputError
from vjpsweep.sweep.execution.cells import experiment_of
from vjpsweep.sweep.spec.reading import read_spec


def simulated_tracks(point: Mapping[str, Any], tracks: int, seed: int) -> pd.DataFrame:
    """Track i is that of replicate i of a sweep with this seed and grid. Errors name flags."""
    content = {
        "seed": seed,
        "replicates": tracks,
        "keep_draws": 0,
        "grid": {**point, "method": "abc-smc"},  # which any model can have
    }
    try:
        spec = read_spec(content)
    except InputError as error:
        key, rest = re.sub(r"^spec: (grid\.)?", "", str(error)).split(":", 1)
        flag = "tracks" if key in ("replicates", "grid") else key.replace("_", "-")
        raise InputError(f"--{flag}:{rest}") from None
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
