"""What is inferred, and what else can be set in a simulation."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Literal

from vjpsweep.core.errors import InputError, within
from vjpsweep.core.marginal import Marginal


@dataclass(frozen=True)
class Parameter:
    """A number that is inferred, with its default prior, which is uniform unless one is given.

    Args:
        low: The least value, in natural units.
        high: The greatest value.
        scale: "log" for a prior that is uniform in log10, or "linear". Draws, errors and
            distances are on this scale too.
        unit: Such as "1/s", for tables and plots.
        symbol: Such as "λ". By default the parameter's name is shown.
        distribution: A continuous one of `scipy.stats`, which is cut to `low` and `high`. On a log
            scale it is that of log10 of the parameter.

    Raises:
        InputError: If the ends are not a finite range, or not above 0 on a log scale, or if the
            distribution has no mass between them.
    """

    low: float
    high: float
    _: KW_ONLY
    scale: Literal["log", "linear"] = "log"
    unit: str = ""
    symbol: str = ""
    distribution: Any = None

    def __post_init__(self) -> None:
        if self.scale not in ("log", "linear"):
            raise InputError(f'scale: {self.scale!r} is not a scale; use "log" or "linear"')
        ends = self.low, self.high
        finite = all(isinstance(end, Real) and math.isfinite(end) for end in ends)
        if not (finite and self.low < self.high):
            raise InputError(f"Parameter: {ends!r} is not a range; use finite numbers, low < high")
        if self.scale == "log" and self.low <= 0:
            raise InputError(
                f'Parameter: {self.low!r} has no logarithm; start above 0, or use scale="linear"'
            )
        if not (isinstance(self.unit, str) and isinstance(self.symbol, str)):
            raise InputError("Parameter: its unit or symbol is not text; put it in quotes")
        with within("Parameter: distribution"):
            self.edges()

    def key(self, name: str) -> str:
        """The key of its range in a prior, such as "log10_rate"."""
        return f"log10_{name}" if self.scale == "log" else name

    def edges(self) -> tuple[float, float]:
        """Its range, on its own scale, with any distribution."""
        on_scale = math.log10 if self.scale == "log" else float
        ends = on_scale(self.low), on_scale(self.high)
        return ends if self.distribution is None else Marginal.of(self.distribution, ends)


Domain = Literal["number", "finite", "not negative", "positive", "positive or inf", "count"]


@dataclass(frozen=True)
class Keyword:
    """An entry of the grid: `dt`, `t_final`, or a keyword of a model's simulator."""

    default: float | None  # None if a spec must give it
    long_name: str
    unit: str = ""
    symbol: str = ""
    domain: Domain = "number"
    meaning: str = "a number; use one, or a list"  # completes "<value> is not ..."
    whole: bool = False  # whether the simulator gets whole numbers as `int`

    def accepts(self, value: float) -> bool:
        return {
            "number": not math.isnan(value),
            "finite": math.isfinite(value),
            "not negative": 0 <= value < math.inf,
            "positive": 0 < value < math.inf,
            "positive or inf": value > 0,
            "count": value >= 1 and value.is_integer(),
        }[self.domain]


DT = Keyword(
    None,
    "frame interval Δt",
    "s",
    "Δt",
    "positive",
    "a frame interval; use a positive number of seconds",
)
T_FINAL = Keyword(
    64.0, "duration T", "s", "T", "positive", "a duration; use a positive number of seconds"
)
TRACKS = Keyword(
    1.0, "number of tracks", "", "tracks", "count", "a count; use a whole number, 1 or more", True
)
