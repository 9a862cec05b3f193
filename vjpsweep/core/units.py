"""Units for a reader. Results are kept in seconds, and shown in a unit that suits the film."""

_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}


def time_unit(dt: float) -> str:
    """The unit for a film whose frames are `dt` seconds apart."""
    return "s" if dt < 2 else "min" if dt < 60 else "h"


def shown_unit(unit: str, dt: float) -> tuple[float, str]:
    """The factor that brings a value to the film's unit of time, and the unit that it then has."""
    time = time_unit(dt)
    if unit == "s":
        return 1 / _SECONDS[time], time
    return (_SECONDS[time], unit[:-1] + time) if unit.endswith("/s") else (1.0, unit)


def amount(value: float, unit: str, dt: float) -> str:
    """Such as "0.34 per min"."""
    factor, unit = shown_unit(unit, dt)
    return f"{value * factor:.3g} {unit.replace('1/', 'per ')}".rstrip()
