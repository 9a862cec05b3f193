"""What a worker does with a cell, and what it sends back."""

from dataclasses import dataclass, field

import numpy as np

from vjpsweep.inference import infer
from vjpsweep.model.circle import Array
from vjpsweep.sweep.cells import Cell


@dataclass(frozen=True, eq=False)
class Outcome:
    status: str
    message: str
    numbers: dict[str, Array | float] = field(default_factory=dict)  # by variable of the results

    @classmethod
    def failure(cls, error: BaseException) -> "Outcome":
        return cls("failed", " ".join(f"{type(error).__name__}: {error}".split()))


def compute(cell: Cell) -> Outcome:
    try:
        data = cell.experiment.observations()
        fit = infer(cell.method.call, data, cell.prior, cell.generator())
    except Exception as error:  # one cell's fault must not end the sweep
        return Outcome.failure(error)
    names = cell.prior.names
    numbers: dict[str, Array | float] = {
        measure: np.array([getattr(fit, measure)[name] for name in names])
        for measure in ("estimate", "lower", "upper", "ess", "rhat")
    }
    numbers["draws"] = _thinned(np.array([fit.draws[name] for name in names]), cell.keep_draws)
    numbers["cpu_seconds"] = fit.cpu_seconds
    numbers["cost_per_ess"] = fit.cpu_seconds / np.min(numbers["ess"])
    return Outcome(fit.status, fit.message, numbers)


def _thinned(draws: Array, count: int) -> Array:
    """`count` columns: evenly spaced ones, so that every chain has its share, or all and NaN."""
    available = draws.shape[1]
    if available <= count:
        return np.pad(draws, [(0, 0), (0, count - available)], constant_values=np.nan)
    return draws[:, np.linspace(0, available, count, endpoint=False).astype(int)]
