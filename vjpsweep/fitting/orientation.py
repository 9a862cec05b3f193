"""Whether the rows of a table of angles are tracks, as they must be, or moments."""

from typing import Any

import numpy as np

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations

_CLEAR = 4.0  # standard errors


def orientation_doubts(given: Any, data: Observations) -> list[str]:
    """`data` was made from `given`. Two successive angles share each turn, which shows time."""
    if len(data.series) < 2 or np.ptp(data.lengths):
        return []
    table = data.angles.reshape(len(data.series), -1)
    most = np.quantile(np.abs(table), 0.95)  # so that a few large turns do not decide
    table = np.clip(table, -most, most)
    down, along = (
        max(_persistence(np.abs(each)), abs(_persistence(each))) for each in (table, table.T)
    )
    tall = len(getattr(given, "shape", ())) == 2 and table.shape[0] > table.shape[1]
    if (tall and along < max(down, _CLEAR)) or down > max(_CLEAR, 2 * along):
        hint = "its transpose" + (", or list(angles) to confirm the rows" if tall else "")
        return [
            f"the angles were taken as {len(table):,} tracks of {table.shape[1]:,}, one in each "
            f"row, but time seems to run down the columns; if so give {hint}"
        ]
    return []


def _persistence(values: Array) -> float:
    """The correlation of each row with the next, in standard errors."""
    centred = values - values.mean()
    products = centred[1:] * centred[:-1]
    if not (products.size and np.ptp(values) > 1e-9):
        return 0.0
    return float(products.sum() / (centred.var() * np.sqrt(products.size)))
