"""A finished sweep, read as summaries over its paths or as a number for each path."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

import vjpsweep
from vjpsweep.core.arrays import Array
from vjpsweep.sweep.summary.statistics import errors, widths


@dataclass(frozen=True)
class Measured:
    """A summary and its standard error.

    It compares only with a number: two summaries of one sweep share their paths, so they are
    compared path by path, with `paper.intervals`.
    """

    value: float
    error: float

    def __str__(self) -> str:
        digits = min(max(-int(np.floor(np.log10(self.error or 1e-3))), 0), 4)
        return f"{self.value:.{digits}f} ± {self.error:.{digits}f}"

    def __gt__(self, bound: float) -> bool:
        """By two standard errors."""
        return self.value - bound > 2 * self.error

    def __lt__(self, bound: float) -> bool:
        return bound - self.value > 2 * self.error

    def __mul__(self, factor: float) -> "Measured":
        return Measured(self.value * factor, self.error * factor)


class Sweep:
    """Each reader takes a method's label, a parameter, and a point of the grid as keywords."""

    def __init__(self, results: xr.Dataset) -> None:
        self.results = results.assign(error=errors(results), width=widths(results))
        self._summary = vjpsweep.summarise(results)

    def __call__(self, name: str, algorithm: str, parameter: str = "rate", **at: Any) -> Measured:
        """One of the statistics of `vjpsweep.summarise`."""
        point = self._summary.sel(algorithm=algorithm, parameter=parameter, **at)
        return Measured(point[name].item(), point[f"{name}_se"].item())

    def paths(self, name: str, algorithm: str, parameter: str = "rate", **at: Any) -> Array:
        """For each path, its `error`, its interval's `width`, or a variable of the results."""
        point = self.results.sel(algorithm=algorithm, parameter=parameter, **at)
        values = point[name].transpose("replicate", ...)
        return values.squeeze([d for d in values.dims[1:] if values.sizes[d] == 1]).to_numpy()

    def log_draws(self, algorithm: str, parameter: str = "rate", **at: Any) -> list[Array]:
        """For each path, log10 of the draws that were kept."""
        rows = self.paths("draws", algorithm, parameter, **at)
        return [np.log10(row[np.isfinite(row)]) for row in rows]

    def least_ess(self, algorithm: str, **at: Any) -> Array:
        """For each path, the ESS of λ or of σ, whichever is lower."""
        return np.minimum(*(self.paths("ess", algorithm, name, **at) for name in ("rate", "sigma")))
