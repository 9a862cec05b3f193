"""What comes back from a worker, in the form in which the journal stores it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from vjpsweep.core.arrays import Array

DTYPE = "<f8"
# The order of `Outcome.numbers`. Each of the second kind has a value for every parameter.
_PER_CELL = ("cpu_seconds", "cost_per_ess")
_PER_PARAMETER = ("estimate", "lower", "upper", "ess", "rhat", "truth_rank", "distance")
# From format 3 these follow, in the same way.
_MORE_PER_CELL = ("evaluations", "joint_equivalent_draws", "reference_ess")
_MORE_PER_PARAMETER = ("equivalent_draws",)
_LAST_PER_CELL = ("log_evidence",)  # NaN in a cell that ends before it
# The order of what `unpacked` gives.
PER_CELL = _PER_CELL + _MORE_PER_CELL + _LAST_PER_CELL
PER_PARAMETER = _PER_PARAMETER + _MORE_PER_PARAMETER


class Outcome(NamedTuple):
    status: str
    message: str
    numbers: bytes = b""  # of a reference, from format 3: its ESS, and then its draws
    draws: bytes = b""  # over (parameter, draw); a reference's quantiles, on the prior's scale

    @classmethod
    def failure(cls, error: BaseException) -> "Outcome":
        message = " ".join(f"{type(error).__name__}: {error}".replace("\0", " ").split())
        # One long message would widen every other in the results' array of text.
        return cls("failed", message[:500].encode(errors="replace").decode())


def packed(measures: Mapping[str, Iterable[float]]) -> bytes:
    """`Outcome.numbers`, from the values of each measure: one, or one for each parameter."""
    order = _PER_CELL + _PER_PARAMETER + _MORE_PER_CELL + _MORE_PER_PARAMETER + _LAST_PER_CELL
    return np.array([value for name in order for value in measures[name]], DTYPE).tobytes()


def earlier_length(parameters: int) -> int:
    """How many numbers a cell had before format 3."""
    return len(_PER_CELL) + len(_PER_PARAMETER) * parameters


def unpacked(numbers: Array, parameters: int) -> tuple[Array, Array]:
    """A cell's numbers: those of the cell, and those over (measure, parameter)."""
    first, second = len(_PER_CELL), earlier_length(parameters)
    third = second + len(_MORE_PER_CELL)
    fourth = third + len(_MORE_PER_PARAMETER) * parameters
    last = numbers[fourth:] if len(numbers) > fourth else [np.nan] * len(_LAST_PER_CELL)
    of_parameters = np.concatenate([numbers[first:second], numbers[third:fourth]])
    of_cell = np.concatenate([numbers[:first], numbers[second:third], last])
    return of_cell, of_parameters.reshape(-1, parameters)
