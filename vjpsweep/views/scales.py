"""The axes of a panel. Limits are set here, so that both backends show the same range."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from vjpsweep.views.selection import number

TITLES = {"rate": "λ (1/s)", "sigma": "σ (rad)"}


@dataclass(frozen=True)
class Scale:
    title: str
    limits: tuple[float, float]
    log: bool = False
    ticks: tuple[tuple[float, str], ...] = ()

    def at(self, share: float) -> float:
        """The value that lies this share of the way along."""
        low, high = self.limits
        return low * (high / low) ** share if self.log else low + share * (high - low)


def spanning(title: str, *values: ArrayLike, log: bool = False, foot: bool = False) -> Scale:
    """A scale that holds all of `values` that it can; `foot` leaves room under them for marks."""
    every = np.concatenate([np.ravel(np.asarray(each, float)) for each in values])
    every = every[np.isfinite(every)]
    every = np.log10(every[every > 0]) if log else every
    low, high = (every.min(), every.max()) if every.size else (0.0, 1.0)
    if (short := (0.5 if log else 0.1 * (low == high)) - (high - low)) > 0:
        low, high = low - short / 2, high + short / 2
    low, high = low - (0.12 if foot else 0.05) * (high - low), high + 0.05 * (high - low)
    if not log:
        return Scale(title, (float(low), float(high)))
    return Scale(title, (float(10**low), float(10**high)), True, log_ticks(low, high))


def slots(axis: xr.DataArray) -> Scale:
    """The values of a swept axis, evenly spaced, which gives 0 and ∞ a place."""
    ticks = [(float(slot), number(value)) for slot, value in enumerate(axis.values)]
    room = 44 // (1 + max(len(text) for _, text in ticks))
    title = f"{axis.attrs.get('long_name', axis.name)} ({axis.attrs.get('units', '1')})"
    return Scale(title, (-0.5, axis.size - 0.5), ticks=tuple(ticks[:: -(-len(ticks) // room)]))


def log_ticks(low: float, high: float) -> tuple[tuple[float, str], ...]:
    """Round values, where there are too few powers of ten to read the scale by."""
    if high - low > 2.5:
        return ()
    steps = (1, 2, 3, 5, 7) if high - low < 0.9 else (1, 2, 5) if high - low < 1.8 else (1, 3)
    powers = range(int(np.floor(low)), int(np.ceil(high)))
    values = [step * 10.0**power for power in powers for step in steps]
    return tuple((value, number(value)) for value in values if low <= np.log10(value) <= high)
