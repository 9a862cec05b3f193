"""What the models with instant turns and noise on their angles have in common."""

from collections.abc import Mapping

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.core.parameter import Keyword

RATE = Keyword(
    None,
    "true turning rate λ",
    "1/s",
    "λ",
    "positive",
    'a turning rate; use a positive number per second, or "prior" alone',
)
SIGMA = Keyword(
    None,
    "true angle noise σ",
    "rad",
    "σ",
    "not negative",
    'an angle noise; use 0 or more radians, or "prior" alone',
)


def check_turns(grid: Mapping[str, list[float]]) -> None:
    """Refuse paths with more turns than memory holds."""
    rate, t_final = max(grid["rate"]), max(grid["t_final"])
    if rate * t_final > limits.TURNS:
        raise InputError(
            f"grid.rate: {rate:g} per second for {t_final:g} s gives over {limits.TURNS:,} turns; "
            "lower it or shorten t_final"
        )
