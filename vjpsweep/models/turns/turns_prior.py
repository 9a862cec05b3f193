"""The prior of the paper's model."""

from dataclasses import dataclass

from vjpsweep.core import limits
from vjpsweep.core.prior import UniformPrior, checked_range, in_place_of


@dataclass(frozen=True)
class Prior(UniformPrior):
    """The prior of the paper's model, on a box of log10 values.

    Each parameter is uniform on a range, or has a continuous distribution of `scipy.stats` that is
    cut to the default range. The prior that a method gets for any other model has the same
    properties and methods.

    Args:
        log10_rate: The range of log10 λ, with λ per second.
        log10_sigma: The range of log10 σ, with σ in radians.

    Raises:
        InputError: If a range is empty, or passes [-9, 9] for λ or [-8, 2] for σ.
    """

    log10_rate: tuple[float, float] = (-1.7, 1.3)
    log10_sigma: tuple[float, float] = (-5.0, 1.0)

    def __post_init__(self) -> None:
        for key, within in [("log10_rate", limits.LOG10_RATE), ("log10_sigma", limits.LOG10_SIGMA)]:
            given = in_place_of(getattr(Prior, key), key, getattr(self, key))
            object.__setattr__(self, key, checked_range(key, given, within))
