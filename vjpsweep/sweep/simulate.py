"""The tracks behind a grid point, as a table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from vjpsweep.core import limits
from vjpsweep.core.angles import axis_names, frame_count
from vjpsweep.core.defaults import DEFAULT_MODEL, NOISE, NOISE_CONSTANT
from vjpsweep.core.errors import InputError, one_line
from vjpsweep.sweep.execution.cells import experiment_of
from vjpsweep.sweep.flag_spec import check_complete, model_taking, naming_flags
from vjpsweep.sweep.spec.reading import checked_spec


def simulated_tracks(
    point: Mapping[str, object], tracks: int, seed: int, model: str = DEFAULT_MODEL
) -> pd.DataFrame:
    """Track i is that of replicate i of a sweep with this seed and grid. Errors name flags."""
    with naming_flags("--tracks"):
        simulated = model_taking(model, point)
        noise = simulated.keywords.get(NOISE)
        noiseless = {NOISE: 0.0} if noise and noise.default is None else {}
        point = point if NOISE_CONSTANT in point else {**noiseless, **point}
        grid = {"model": model, **point, "method": "abc-smc"}  # which any model can have
        check_complete(simulated, point)
        spec = checked_spec({"seed": seed, "replicates": tracks, "keep_draws": 0, "grid": grid})
    [full] = spec.layout.points()
    if tracks * (frame_count(full["dt"], full["t_final"]) + 1) > limits.POINTS:
        raise InputError(f"--tracks: that is over {limits.POINTS:,} points; ask for fewer")
    try:
        paths = [experiment_of(spec, full, i).observations().positions[0] for i in range(tracks)]
    except InputError:
        raise
    except Exception as error:  # a user's simulator may raise anything
        problem = f"the simulator of {model} failed ({type(error).__name__}: {one_line(error)})"
        raise InputError(problem, place="simulate", hint="mend it, or give other values") from None
    lengths = [len(path) for path in paths]
    # 3 × 0.1 is written as 0.3.
    times = np.array([float(f"{k * full['dt']:.15g}") for k in range(max(lengths))])
    table = pd.DataFrame(
        {
            "track": np.repeat(range(tracks), lengths),
            "t": np.concatenate([times[:length] for length in lengths]),
            **dict(zip(axis_names(paths[0].shape[1]), np.concatenate(paths).T, strict=True)),
        }
    )
    return table.dropna().reset_index(drop=True)  # a missing frame has no row
