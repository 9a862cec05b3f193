"""What comes back from a worker, in the form in which the journal stores it."""

from typing import NamedTuple

import numpy as np

from vjpsweep.core.arrays import Array

DTYPE = "<f8"
# The order of `Outcome.numbers`. Each of the second kind has a value for every parameter.
PER_CELL = ("cpu_seconds", "cost_per_ess")
PER_PARAMETER = ("estimate", "lower", "upper", "ess", "rhat", "truth_rank", "distance")
# From format 3 these follow, in the same way.
MORE_PER_CELL = ("evaluations", "joint_equivalent_draws", "reference_ess")
MORE_PER_PARAMETER = ("equivalent_draws",)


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


def unpacked(numbers: Array, parameters: int) -> tuple[Array, Array]:
    """A cell's numbers: those of the cell, and those over (measure, parameter)."""
    first, second = len(PER_CELL), len(PER_CELL) + len(PER_PARAMETER) * parameters
    third = second + len(MORE_PER_CELL)
    of_parameters = np.concatenate([numbers[first:second], numbers[third:]])
    of_cell = np.concatenate([numbers[:first], numbers[second:third]])
    return of_cell, of_parameters.reshape(-1, parameters)
