"""The ranges of settings that several methods have."""

from typing import Annotated

from pydantic import Field

from vjpsweep.core import limits

Draws = Annotated[int, Field(ge=1, le=limits.DRAWS)]
SimulationCount = Annotated[int, Field(ge=1, le=limits.SIMULATIONS)]
Share = Annotated[float, Field(gt=0, le=1)]
