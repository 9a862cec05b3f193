"""idtracker.ai's HDF5 file: `trajectories` is over frame, animal and axis."""

from typing import Any

import numpy as np

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.binary import hdf5
from vjpsweep.tracks.spots import Spots


def read(file: Any) -> Spots:
    positions = hdf5.array(file, "trajectories")
    if positions.ndim != 3 or positions.shape[2] != 2:
        raise InputError(
            "its trajectories are not over frame, animal and axis, as idtracker.ai's are; "
            "export them as CSV"
        )
    rate = float(np.ravel(file.attrs.get("frames_per_second", 0))[0])
    names = hdf5.words(file.attrs.get("identities_labels", []))
    dt = 1 / rate if 0 < rate < np.inf else None
    return Spots.of_array("idtracker.ai HDF5", positions.swapaxes(0, 1), names, dt)
