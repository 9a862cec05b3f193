"""What comes back from a worker, in the form in which the journal stores it."""

from typing import NamedTuple

DTYPE = "<f8"
# The order of `Outcome.numbers`. Each of the second kind has a value for every parameter.
PER_CELL = ("cpu_seconds", "cost_per_ess")
PER_PARAMETER = ("estimate", "lower", "upper", "ess", "rhat", "truth_rank", "distance")


class Outcome(NamedTuple):
    status: str
    message: str
    numbers: bytes = b""
    draws: bytes = b""  # over (parameter, draw); a reference's quantiles, on the prior's scale

    @classmethod
    def failure(cls, error: BaseException) -> "Outcome":
        message = " ".join(f"{type(error).__name__}: {error}".replace("\0", " ").split())
        # One long message would widen every other in the results' array of text.
        return cls("failed", message[:500].encode(errors="replace").decode())
