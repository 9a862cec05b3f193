"""How `design` compares frame intervals for one model, and what such plans have in common."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from vjpsweep.core.errors import InputError

_FRAMES = (4, 2_048)  # in a track; the upper bound limits the cost


@dataclass(frozen=True)
class DesignPlan:
    """What `Model.design(values, dts, tracks)` returns.

    `values` has `t_final` and the model's keywords, as given or by default, and `dts` the intervals
    that the user asked for, if any. An error's place is a key of the grid, such as "grid.dt".
    """

    spec: dict[str, Any]  # the sweep's `grid`, and any `methods` and `prior`
    replicates: int = 20  # by default
    guessed: Sequence[str] = ()  # keywords that matter so much that a default is pointed out
    noise: Sequence[str] = ()  # keywords of which the user must give one
    cautions: Callable[[float], list[str]] = lambda dt: []  # about the recommended interval
    bias: str = ""  # how to say that the estimate is biased, if the cause is known


def candidates(shortest: float, longest: float, t_final: float, tracks: int = 1) -> list[float]:
    """Powers of two, so that designs for similar guesses are comparable.

    The frames of `tracks` tracks count towards the limit on cost.
    """
    longest = min(longest, t_final / _FRAMES[0])
    shortest = min(max(shortest, tracks * t_final / _FRAMES[1]), longest / 8)
    return [
        2.0**k for k in range(math.ceil(math.log2(shortest)), math.floor(math.log2(longest)) + 1)
    ]


def decades(guess: float, below: float = 1, above: float = 2) -> list[float]:
    """A prior's range of log10 values about a guess.

    Were it centred on the guess, a design that learns nothing would give the prior's median, and
    seem perfect.
    """
    return [math.log10(guess) - below, math.log10(guess) + above]


def check_guesses(values: Mapping[str, float], *keys: str) -> None:
    """Refuse values that are too extreme to base a prior or an interval on."""
    for key in keys:
        if not 1e-7 <= values[key] <= 1e7:
            hint = "use a number from 1e-7 to 1e7"
            raise InputError(f"{values[key]:g} is out of range", place=f"grid.{key}", hint=hint)
