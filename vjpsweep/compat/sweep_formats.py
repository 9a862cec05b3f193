"""What a stored sweep leaves out, because it went without saying when its format was made.

Format 1 had one model, so it describes none. A sweep of that model alone is still stored so.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vjpsweep.compat.corrections import CORRECTED, corrected_versions
from vjpsweep.core.arrays import Array
from vjpsweep.core.defaults import DEFAULT_MODEL, EXACT

# The first model's axes. Times are in "s" because xarray may read "seconds" as a timedelta.
AXES = {
    "rate": {"long_name": "true turning rate λ", "units": "1/s", "symbol": "λ"},
    "gamma": {"long_name": "spread of true turns γ", "units": "rad", "symbol": "γ"},
    "dt": {"long_name": "frame interval Δt", "units": "s", "symbol": "Δt"},
    "sigma": {"long_name": "true angle noise σ", "units": "rad", "symbol": "σ"},
    "t_final": {"long_name": "duration T", "units": "s", "symbol": "T"},
    "speed": {"long_name": "speed", "units": "length/s", "symbol": "speed"},
    "position_noise": {
        "long_name": "position error",
        "units": "length",
        "symbol": "position error",
    },
    "tracks": {"long_name": "number of tracks", "units": "1", "symbol": "tracks"},
    "K": {"long_name": "noise constant K", "units": "rad s^0.5", "symbol": "K"},
}
PARAMETERS = {
    name: {"scale": "log", "units": AXES[name]["units"], "symbol": AXES[name]["symbol"]}
    for name in ("rate", "sigma")
}
NUISANCE = {"tumbles": ["position_noise", "jitter", "tracking_errors"]}  # stored from format 3

_KEY_AXES = ("rate", "gamma", "dt", "sigma", "t_final", "speed", "position_noise")
# No user's method can have one of these names.
_SIMULATING = ("abc-regression", "abc-smc")
_ABC = ("abc-series", "abc-threshold", "abc-transition", *_SIMULATING)


def unnamed_key(point: Mapping[str, object]) -> str:
    """The key of a point of the first model: its values in a fixed order, less a lone track."""
    axes = [*_KEY_AXES, "tracks"] if point.get("tracks", 1) != 1 else _KEY_AXES
    return ",".join(str(point[axis]) for axis in axes)


def unnamed_values(key: str) -> dict[str, str]:
    """The values in an `unnamed_key`, or in the key of real tracks, which is Δt alone."""
    values = key.split(",")
    return dict(zip([*_KEY_AXES, "tracks"] if len(values) > 1 else ["dt"], values, strict=False))


@dataclass(frozen=True)
class StoredMethod:
    """A method as a sweep stores it, with what follows from its name and settings."""

    use: str = ""  # its registered name
    version: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    model: str = DEFAULT_MODEL

    def setting(self, key: str) -> object:
        """Its value. Keys leave out the defaults of later settings."""
        return self.settings.get(key, {"likelihood": "two-state", "parallel": 1}.get(key))

    @property
    def corrections(self) -> dict[str, str]:
        """What was wrong with each of its earlier versions."""
        versions = corrected_versions(self.use, self.settings)
        return {version: CORRECTED[self.use, version] for version in versions}

    @property
    def one_turn(self) -> bool:
        """Whether its likelihood is the paper's, with at most one turn in a frame."""
        can_be = self.use in ("pmcmc", "two-state") and self.model == DEFAULT_MODEL
        return can_be and self.setting("likelihood") == "two-state"

    @property
    def from_grid(self) -> bool:
        """For a sweep that does not say. A user's `threshold` has other settings than ours."""
        is_detector = self.use == "threshold" and self.settings.keys() == {"degrees", "draws"}
        return is_detector or self.use in (EXACT, "two-state")

    @property
    def approximate(self) -> bool:
        """For a reference whose sweep does not say."""
        return self.use in _ABC

    @property
    def evaluations(self) -> float:
        """For a cell from before format 3. Only ABC has a setting that fixes them."""
        return float(self.settings["simulations"]) if self.use in _ABC else math.nan

    @property
    def assumed(self) -> dict[str, tuple[float, bool]]:
        """`Layout.assumed`, for a sweep from before format 3."""
        simulates = self.use in _SIMULATING
        if self.model == "turns":
            gamma = self.settings.get("gamma", math.inf), simulates or self.use == EXACT
            return {"gamma": gamma, "position_noise": (0.0, simulates)}
        if self.model == "tumbles" and simulates:
            speeds = {"speed": 25.0, "tumble_speed": 0.4, "speed_spread": 0.0, "speed_noise": 0.0}
            return {key: (value, True) for key, value in (speeds | {"speed_memory": 0.15}).items()}
        return {}


def completed_numbers(
    numbers: Array, method: StoredMethod, parameters: int, one_draw: Callable[[], Array]
) -> Array:
    """A saved cell's numbers, with those that format 3 added to their end.

    Before format 3 a cell had two costs and seven measures of each parameter, the last being its
    distance. Its equivalent draws follow from that and the distance of `one_draw` of the reference.
    """
    if len(numbers) > 2 + 7 * parameters:
        return numbers
    with np.errstate(divide="ignore", invalid="ignore"):
        draws = (one_draw() / numbers[-parameters:]) ** 2
    return np.concatenate([numbers, [method.evaluations, np.nan, np.nan], draws])
