"""A method, ready to call."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.random import Generator

from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior


class Method(Protocol):
    def __call__(self, data: Observations, prior: Any, rng: Generator, /) -> Posterior: ...


@dataclass(frozen=True)
class Configured:
    """A method that is ready to call, with all that identifies its numbers."""

    name: str
    settings: Mapping[str, Any]  # every one of its own, defaults included
    version: str  # changes whenever the method's numbers do
    approximate: bool  # whether its draws are of an approximate posterior, as ABC's are
    from_grid: bool  # whether its draws come from a grid, so that their ESS is arbitrary
    model: str  # the one that it fits
    call: Method
    known: Mapping[str, float] = field(default_factory=dict)  # values of its model's keywords
    gives_evidence: bool | None = None  # None for a user's method, which does not say
    from_user: bool = False  # whether it runs any of a user's code: the method's or the model's
