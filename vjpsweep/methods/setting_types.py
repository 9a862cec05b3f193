"""The ranges of settings that several methods have."""

from typing import Annotated

from pydantic import Field

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError

Draws = Annotated[int, Field(ge=1, le=limits.DRAWS)]
SimulationCount = Annotated[int, Field(ge=1, le=limits.SIMULATIONS)]
Share = Annotated[float, Field(gt=0, le=1)]
Steps = Annotated[int, Field(ge=1, le=limits.STEPS)]
Chains = Annotated[int, Field(ge=1, le=64)]
Parallel = Annotated[int, Field(ge=1, le=1_024)]  # worker threads that one fit may use at once
Thinning = Annotated[int, Field(ge=1)]


def check_steps(steps: int, chains: int, thin: int) -> None:
    if steps < (least := 8 * chains * thin):
        raise InputError(
            f"steps: {steps} is too few for {chains} chains thinned by {thin}; use at least {least}"
        )
