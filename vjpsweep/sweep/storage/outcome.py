"""What comes back from a worker, in the form in which the journal stores it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from vjpsweep.core.arrays import Array

DTYPE = "<f8"
# The order of `Outcome.numbers`. Each of the second kind has a value for every parameter.
_PER_CELL = ("cpu_seconds", "cost_per_ess")
_PER_PARAMETER = ("estimate", "lower", "upper", "ess", "rhat", "truth_rank", "distance")
# These follow, in the same way, from format 3.
_MORE_PER_CELL = ("evaluations", "joint_equivalent_draws", "reference_ess")
_MORE_PER_PARAMETER = ("equivalent_draws",)
# From formats 3, 4, 5 and 5. A new number goes at the end, and a cell saved without it has NaN.
# `first_call` is 1 for the first call of a user's code in its process, and is not in the results.
_LAST_PER_CELL = ("log_evidence", "particles", "wall_seconds", "first_call")
# The order of what `unpacked` gives.
PER_CELL = _PER_CELL + _MORE_PER_CELL + _LAST_PER_CELL
PER_PARAMETER = _PER_PARAMETER + _MORE_PER_PARAMETER


class Outcome(NamedTuple):
    status: str
    message: str
    numbers: bytes = b""  # of a reference, from format 3: its ESS, and then up to 20,000 draws
    draws: bytes = b""  # over (parameter, draw); a reference's quantiles, on the prior's scale
    machine: str = ""  # that computed it; empty if it failed, or before format 5

    @classmethod
    def failure(cls, error: BaseException) -> "Outcome":
        message = " ".join(f"{type(error).__name__}: {error}".replace("\0", " ").split())
        # One long message would widen every other in the results' array of text.
        return cls("failed", message[:500].encode(errors="replace").decode())


def packed(measures: Mapping[str, Iterable[float]]) -> bytes:
    """`Outcome.numbers`, from the values of each measure: one, or one for each parameter.

    A measure of the whole cell that is left out is NaN.
    """
    measures = {name: [np.nan] for name in PER_CELL} | dict(measures)
    order = _PER_CELL + _PER_PARAMETER + _MORE_PER_CELL + _MORE_PER_PARAMETER + _LAST_PER_CELL
    return np.array([value for name in order for value in measures[name]], DTYPE).tobytes()


def unpacked(numbers: Array, parameters: int) -> tuple[Array, Array]:
    """A cell's numbers: those of the cell, and those over (measure, parameter)."""
    first = len(_PER_CELL)
    second = first + len(_PER_PARAMETER) * parameters
    third = second + len(_MORE_PER_CELL)
    fourth = third + len(_MORE_PER_PARAMETER) * parameters
    of_parameters = np.concatenate([numbers[first:second], numbers[third:fourth]])
    lacking = [np.nan] * (fourth + len(_LAST_PER_CELL) - len(numbers))
    of_cell = np.concatenate([numbers[:first], numbers[second:third], numbers[fourth:], lacking])
    return of_cell, of_parameters.reshape(-1, parameters)


def is_well_formed(numbers: bytes, parameters: int) -> bool:
    """Whether these can be a cell's `numbers`, in any format."""
    values = np.frombuffer(numbers, DTYPE)
    oldest = len(_PER_CELL) + len(_PER_PARAMETER) * parameters
    newest = len(PER_CELL) + len(PER_PARAMETER) * parameters
    if len(values) != oldest and not 0 <= newest - len(values) <= len(_LAST_PER_CELL):
        return False
    estimate, lower, upper = values[len(_PER_CELL) : oldest].reshape(-1, parameters)[:3]
    return bool(np.isfinite(values[0]) and not ((lower > estimate) | (estimate > upper)).any())
