"""What a worker does with a cell."""

import numpy as np

from vjpsweep.core.arrays import Array
from vjpsweep.fitting.inference import Fit, infer
from vjpsweep.measures.distance import fractional_rank, quantile_function, wasserstein
from vjpsweep.sweep.execution.cells import Cell
from vjpsweep.sweep.storage.outcome import DTYPE, PER_CELL, PER_PARAMETER, Outcome


def compute_reference(cell: Cell) -> Outcome:
    """The fit by `cell`'s method, as the reference for all the cells of its data set."""
    try:
        data = cell.experiment.observations()
        fit = infer(cell.method.call, data, cell.prior, cell.reference_generator())
    except (Exception, SystemExit) as error:
        return Outcome.failure(error)
    quantiles = quantile_function(cell.prior.from_natural(_draws(fit).T).T)
    return Outcome(fit.status, fit.message, draws=_bytes(quantiles))


def compute(cell: Cell, reference: Outcome | None = None) -> Outcome:
    if reference and reference.status == "failed":
        return Outcome("failed", f"the reference failed: {reference.message}")
    rng = cell.generator()
    try:
        data = cell.experiment.observations()
        fit = infer(cell.method.call, data, cell.prior, rng)
    except (Exception, SystemExit) as error:  # one cell's fault must not end the sweep
        return Outcome.failure(error)
    draws, doubts = _draws(fit), [fit.message] if fit.message else []
    truth = np.array([cell.experiment.values.get(name, np.nan) for name in fit.draws])
    measures = {
        **{
            name: getattr(fit, name).values()
            for name in ("estimate", "lower", "upper", "ess", "rhat")
        },
        "cpu_seconds": [fit.cpu_seconds],
        "cost_per_ess": [fit.cpu_seconds / min(fit.ess.values())],
        "truth_rank": fractional_rank(truth, draws, rng).tolist(),
        "distance": [np.nan] * len(truth),
    }
    if reference:
        measures["distance"] = _distances(cell, draws, reference)
        if reference.message:
            doubts.append(f"the reference for its distance is doubtful: {reference.message}")
    numbers = [value for name in PER_CELL + PER_PARAMETER for value in measures[name]]
    kept = _thinned(draws, cell.keep_draws)
    warnings = cell.warnings(fit, data, cell.prior) if cell.warnings else []
    status = "doubtful" if doubts or any(warning.doubt for warning in warnings) else "ok"
    message = "; ".join(doubts + [warning.text for warning in warnings])
    return Outcome(status, message, _bytes(numbers), _bytes(kept))


def _distances(cell: Cell, draws: Array, reference: Outcome) -> list[float]:
    """NaN for a parameter that the reference's model lacks."""
    names = cell.reference_parameters
    rows = np.frombuffer(reference.draws, DTYPE).reshape(len(names), -1)
    quantiles = dict(zip(names, rows, strict=True))
    return [
        wasserstein(own[None], quantiles[name][None])[0] if name in quantiles else np.nan
        for name, own in zip(cell.prior.names, cell.prior.from_natural(draws.T).T, strict=True)
    ]


def _draws(fit: Fit) -> Array:
    return np.array(list(fit.draws.values()))


def _bytes(values: Array | list[float]) -> bytes:
    return np.asarray(values, DTYPE).tobytes()


def _thinned(draws: Array, count: int) -> Array:
    """At most `count` columns, evenly spaced so that every chain has its share."""
    available = draws.shape[1]
    return (
        draws[:, np.arange(count) * available // count]
        if 0 < count < available
        else draws[:, :count]
    )
