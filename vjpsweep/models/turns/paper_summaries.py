"""Summaries for ABC. Each takes angles over (data set, angle) and gives (data set, summary)."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from vjpsweep.core.angles import TAU
from vjpsweep.core.arrays import Array32
from vjpsweep.numerics.jit import kernel


@kernel
def threshold_count(angles: Array32, threshold: float) -> Array32:
    """How many angles are larger than the threshold h."""
    counts = np.empty((len(angles), 1), dtype=f32)
    for i in range(len(angles)):
        row, count = angles[i], 0
        for k in range(len(row)):
            count += abs(row[k]) > f32(threshold)
        counts[i, 0] = count
    return counts


@kernel
def transition_counts(angles: Array32, first_in_series: NDArray[np.bool_], bins: int) -> Array32:
    """The histogram of (previous angle, angle), flattened. No pair spans two series."""
    counts = np.zeros((len(angles), bins * bins), dtype=np.int32)
    binned = np.empty(len(first_in_series), dtype=np.int32)
    for i in range(len(angles)):
        row, histogram = angles[i], counts[i]
        for k in range(len(row)):
            place = np.int32(row[k] * f32(bins / TAU) + f32(bins / 2))
            binned[k] = min(max(place, np.int32(0)), np.int32(bins - 1))
        for k in range(1, len(row)):
            histogram[np.uint64(binned[k - 1] * bins + binned[k])] += not first_in_series[k]
    return counts.astype(f32)
