"""What a worker does with a cell, and what it sends back."""

from dataclasses import dataclass, field

import numpy as np

from vjpsweep.inference import Fit, infer
from vjpsweep.measures.distance import fractional_rank, quantile_function, wasserstein
from vjpsweep.methods import registry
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


@dataclass(frozen=True, eq=False)
class Reference:
    """All that the cells of a data set need of its reference posterior."""

    quantiles: Array  # log10 values, of shape (parameter, quantile)
    doubts: str


def compute_reference(cell: Cell) -> Reference | Outcome:
    """The reference for `cell` and all others of its data set, or else the failure."""
    try:
        method = registry.configure(str(cell.reference), {"gamma": cell.experiment.gamma})
        data = cell.experiment.observations()
        fit = infer(method.call, data, cell.prior, cell.reference_generator())
    except Exception as error:
        return Outcome.failure(error)
    return Reference(quantile_function(np.log10(_draws(fit))), fit.message)


def compute(cell: Cell, reference: Reference | None = None) -> Outcome:
    rng = cell.generator()
    try:
        fit = infer(cell.method.call, cell.experiment.observations(), cell.prior, rng)
    except (Exception, SystemExit) as error:  # one cell's fault must not end the sweep
        return Outcome.failure(error)
    names = cell.prior.names
    numbers: dict[str, Array | float] = {
        measure: np.array([getattr(fit, measure)[name] for name in names])
        for measure in ("estimate", "lower", "upper", "ess", "rhat")
    }
    draws = _draws(fit)
    truth = np.array([getattr(cell.experiment, name) for name in names])
    numbers["truth_rank"] = fractional_rank(truth, draws, rng)
    numbers["draws"] = _thinned(draws, cell.keep_draws)
    numbers["cpu_seconds"] = fit.cpu_seconds
    numbers["cost_per_ess"] = fit.cpu_seconds / np.min(numbers["ess"])
    doubts = [fit.message] if fit.message else []
    if reference is not None:
        numbers["distance"] = wasserstein(np.log10(draws), reference.quantiles)
        if reference.doubts:
            doubts.append(f"the reference for its distance is doubtful: {reference.doubts}")
    return Outcome("doubtful" if doubts else "ok", "; ".join(doubts), numbers)


def _draws(fit: Fit) -> Array:
    return np.array(list(fit.draws.values()))


def _thinned(draws: Array, count: int) -> Array:
    """`count` columns: evenly spaced ones, so that every chain has its share, or all and NaN."""
    available = draws.shape[1]
    if available <= count:
        return np.pad(draws, [(0, 0), (0, count - available)], constant_values=np.nan)
    return draws[:, np.linspace(0, available, count, endpoint=False).astype(int)]
