"""What a worker does with a cell."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.defaults import MACHINE_SEPARATOR
from vjpsweep.core.errors import DOUBTFUL_REFERENCE
from vjpsweep.core.method import Configured
from vjpsweep.core.observations import Observations
from vjpsweep.core.split_job import Joined, Piece, Split
from vjpsweep.fitting.distance import (
    equivalent_draws,
    fractional_rank,
    joint_equivalent_draws,
    quantile_function,
    wasserstein,
)
from vjpsweep.fitting.inference import Fit, measured
from vjpsweep.fitting.split_fit import State, Timed, call_method
from vjpsweep.sweep.execution.cells import Cell
from vjpsweep.sweep.storage.outcome import DTYPE, Outcome, packed

_REFERENCE_DRAWS = 20_000  # the most that are kept, for joint equivalent draws
# The draws of these methods are spread evenly. The default 4,000 are as near their own posterior
# as 250,000 independent ones; a smaller factor leaves room for the error of the grid.
_ON_LATTICE, _LATTICE_GAIN = ("exact", "two-state"), 10

Result = Outcome | Split | bytes  # the last two are of a fit in pieces

_called: set[tuple[str, str, str]] = set()  # in this process: methods, with version and model


class _Fitted(NamedTuple):
    fit: Fit
    data: Observations
    machine: str


def _fitted(cell: Cell, rng: Generator, part: Piece | Joined | None) -> _Fitted | Result:
    """The fit; or, if this call does not end it, what its job is to return."""
    piece = part.number if isinstance(part, Piece) else None
    try:
        state = State.of(part) if part else State.new(cell.experiment.observations())
        done = call_method(cell.method.call, state, cell.prior, rng, cell.method.from_user, piece)
        if not isinstance(done, Timed):
            return done
        machines = MACHINE_SEPARATOR.join(sorted(done.cost.machines))
        return _Fitted(measured(done, cell.prior, rng), state.data, machines)
    except (Exception, SystemExit) as error:  # one cell's fault must not end the sweep
        return Outcome.failure(error)


def compute_reference(cell: Cell, part: Piece | Joined | None = None) -> Result:
    """The fit by `cell`'s method, as the reference for all the cells of its data set."""
    _note_call(cell.method)
    if not isinstance(fitted := _fitted(cell, cell.reference_generator(), part), _Fitted):
        return fitted
    fit = fitted.fit
    draws = _on_prior_scale(cell, _draws(fit))
    kept = _thinned(draws, _REFERENCE_DRAWS)
    ess = min(*fit.ess.values(), kept.shape[1])
    if cell.method.name in _ON_LATTICE and kept.shape == draws.shape:
        ess *= _LATTICE_GAIN
    numbers = _bytes(np.append(ess, kept))
    return Outcome(
        fit.status, fit.message, numbers, _bytes(quantile_function(draws)), fitted.machine
    )


def compute(
    cell: Cell, reference: Outcome | None = None, part: Piece | Joined | None = None
) -> Result:
    if reference and reference.status == "failed":
        return Outcome("failed", f"the reference failed: {reference.message}")
    rng, is_first = cell.generator(), _note_call(cell.method)
    if not isinstance(fitted := _fitted(cell, rng, part), _Fitted):
        return fitted
    fit, data = fitted.fit, fitted.data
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
        "evaluations": [fit.evaluations],
        "log_evidence": [fit.log_evidence],
        "particles": [fit.particles],
        "wall_seconds": [fit.wall_seconds],
        "first_call": [is_first and cell.method.from_user],
        **{name: [np.nan] * len(truth) for name in ("distance", "equivalent_draws")},
    }
    if reference:
        measures |= _accuracy(cell, _on_prior_scale(cell, draws), reference)
        if reference.message:
            doubts.append(f"{DOUBTFUL_REFERENCE}: {reference.message}")
    kept = _thinned(draws, cell.keep_draws)
    warnings = cell.warnings(fit, data, cell.prior) if cell.warnings else []
    status = "doubtful" if doubts or any(warning.doubt for warning in warnings) else "ok"
    message = "; ".join([*doubts, *(warning.text for warning in warnings), *fit.warnings])
    return Outcome(status, message, packed(measures), _bytes(kept), fitted.machine)


def _note_call(method: Configured) -> bool:
    """Whether this process calls the method for the first time."""
    key = method.name, method.version, method.model
    is_first = key not in _called
    _called.add(key)
    return is_first


def _accuracy(cell: Cell, draws: Array, reference: Outcome) -> dict[str, list[float]]:
    """The measures against the reference, in the parameters that the two models share."""
    names = cell.reference_parameters
    ours = [i for i, name in enumerate(cell.prior.names) if name in names]
    theirs = [names.index(cell.prior.names[i]) for i in ours]
    if not ours:
        return {}
    quantiles = np.frombuffer(reference.draws, DTYPE).reshape(len(names), -1)[theirs]
    distance, equivalent = np.full((2, len(draws)), np.nan)
    distance[ours] = wasserstein(draws[ours], quantiles)
    equivalent[ours] = equivalent_draws(draws[ours], quantiles)
    measures = {"distance": distance.tolist(), "equivalent_draws": equivalent.tolist()}
    if reference.numbers:  # before format 3, a reference kept only its quantiles
        numbers = np.frombuffer(reference.numbers, DTYPE)
        joint = joint_equivalent_draws(draws[ours], numbers[1:].reshape(len(names), -1)[theirs])
        measures |= {"joint_equivalent_draws": [joint], "reference_ess": [float(numbers[0])]}
    return measures


def _on_prior_scale(cell: Cell, draws: Array) -> Array:
    return cell.prior.from_natural(draws.T).T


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
