"""What a check of a film or of its fit has found."""

from enum import IntEnum
from typing import Literal, NamedTuple

Way = Literal["command", "python", "spec"]  # how the user asked, and so how a remedy is worded


class Severity(IntEnum):
    """What a finding means for the reported number. The gravest finding gives the verdict."""

    NOTE = 0  # the number is approved
    COMPUTATION = 1  # the method may not have found the posterior; the model may still fit
    UNTESTED = 2  # the film says too little for the number to be approved
    MISFIT = 3  # a check refutes the number
    UNSUITED = 4  # the model is not for tracks like these
    FILM = 5  # the film has a problem that was not mended


class Finding(NamedTuple):
    """One result of a check. One that has a `sentence` can become the verdict."""

    severity: Severity
    warning: str  # a line among the warnings, or empty
    sentence: str = ""
    next_step: str = ""
    factor: float = 1.0  # by which it shows the reported number to be wrong


def option(way: Way, name: str, value: str | None = None) -> str:
    """An option as the user would write it, such as `--model name`. None is for a switch."""
    if way == "command":
        return f"--{name.replace('_', '-')} {value or ''}".rstrip()
    return f"{name}=True" if value is None else f'{name}="{value}"'
