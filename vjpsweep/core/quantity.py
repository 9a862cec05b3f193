"""A number that is reported for a film. It is kept in seconds, and shown in a unit that suits."""

from dataclasses import dataclass
from typing import Literal

_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}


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

    def heading(self, dt: float) -> tuple[str, float]:
        """Its label with its unit, and the factor that brings its values to that unit."""
        factor, unit = shown_unit(self.unit, dt)
        return f"{self.label} ({unit})" if unit else self.label, factor


PERSISTENCE = Quantity("persistence time", "s", meaning="how long direction is kept")


def shown_unit(unit: str, dt: float) -> tuple[float, str]:
    """The factor to the unit of time that suits frames `dt` seconds apart, and the new unit."""
    time = "s" if dt < 2 else "min" if dt < 60 else "h"
    if unit == "s":
        return 1 / _SECONDS[time], time
    return (_SECONDS[time], unit[:-1] + time) if unit.endswith("/s") else (1.0, unit)


def with_unit(number: str, unit: str) -> str:
    """Such as "0.34 per min"."""
    return f"{number} {unit.replace('1/', 'per ')}".rstrip()


def rounded(value: float) -> str:
    """To three significant figures, and with no exponent from 0.0001 up to a million."""
    return f"{float(f'{value:.3g}'):g}"


def amount(value: float, unit: str, dt: float) -> str:
    """A value in the film's unit of time, with that unit."""
    factor, unit = shown_unit(unit, dt)
    return with_unit(rounded(value * factor), unit)
