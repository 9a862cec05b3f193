"""A number that is reported for a film."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Quantity:
    """A parameter, a function of the parameters, or a number that needs no model."""

    label: str
    unit: str = ""
    # A headline is in every table, a detail only in the fit's own, and a nuisance in the JSON.
    role: Literal["headline", "detail", "nuisance"] = "headline"
    meaning: str = ""
    symbol: str = ""
    signed: bool = False  # whether it can be negative, so that ratios of it mean nothing


PERSISTENCE = Quantity("persistence time", "s", meaning="how long direction is kept")
