"""Old names and keys: what saved folders, default arguments and released flags need.

Outside `models/` and the registry, only this module names a built-in model or its keywords.
"""

import math
from collections.abc import Mapping
from typing import Any

DEFAULT_MODEL = "turns"  # the paper's; a spec, a key or a folder that names no model means this
DEFAULT_COMPARED_MODEL = "tumbles"  # what `compare` fits unless it is told otherwise

# In `fit_tracks` and `compare` these go to the reader, even if the method has such a setting.
FIRST_READER_OPTIONS = frozenset(
    [
        "dt",
        "track",
        "time",
        "frame",
        "x",
        "y",
        "z",
        "time_unit",
        "sheet",
        "encoding",
        "decimal",
        "xy_rows",
        "body_part",
    ]
)

# In a grid, the noise constant may stand for the noise of any model: sigma = K / sqrt(dt).
NOISE, NOISE_CONSTANT = "sigma", "K"
# As a reference for the default model, this method is told the true value of this keyword.
EXACT, TOLD_TO_EXACT = "exact", "gamma"
TURN_COUNTS = "turns"  # in a replayed cell, the variable with the true turns in each frame

# The default model's first axes, in the order of a point's key: long name, units and symbol.
# Times are in "s" because xarray may read "seconds" as a timedelta.
KEY_AXES = {
    "rate": ("true turning rate λ", "1/s", "λ"),
    "gamma": ("spread of true turns γ", "rad", "γ"),
    "dt": ("frame interval Δt", "s", "Δt"),
    "sigma": ("true angle noise σ", "rad", "σ"),
    "t_final": ("duration T", "s", "T"),
    "speed": ("speed", "length/s", "speed"),
    "position_noise": ("position error", "length", "position error"),
}
# What results imply when they describe no model: the attributes of the axes, and the parameters.
AXES = {
    key: dict(zip(("long_name", "units", "symbol"), about, strict=True))
    for key, about in {
        **KEY_AXES,
        "K": ("noise constant K", "rad s^0.5", "K"),
        "tracks": ("number of tracks", "1", "tracks"),
    }.items()
}
PARAMETERS = {
    name: {"scale": "log", "units": AXES[name]["units"], "symbol": AXES[name]["symbol"]}
    for name in ("rate", "sigma")
}
# Before format 3, results did not name their models' nuisance parameters.
NUISANCE = {"tumbles": ("position_noise", "jitter", "tracking_errors")}

# The keywords that have a flag of their own in `simulate` and `design`, with its help. A design's
# folder is named for them in this order.
KEYWORD_FLAGS = {
    "rate": "Turns, or tumbles, per second of running [0.2; 0.5 for tumbles].",
    "K": "A photon budget: σ = K / √Δt.",
    "position_noise": "The sd of the error in each x and y [0; 0.1 for tumbles].",
    "speed": "Length per second, in the unit of the error [50; 25 for tumbles].",
    "sigma": "Noise on angles, in radians [0].",
    "gamma": "For turns: their spread [inf, for uniform].",
    "shape": "For renewal: the shape of the law of run times.",
    "tumble_time": "For tumbles: mean seconds that a tumble lasts [0.2].",
    "rotational_diffusion": "For tumbles: D in a run, in rad²/s [0.05].",
    "tumble_diffusion": "For tumbles: D in a tumble, in rad²/s [6].",
    "jitter": "For tumbles: the sd of a step's sideways wobble [0].",
    "tracking_errors": "For tumbles: share of steps in a random direction [0].",
    "tumble_speed": "For tumbles: as a share of the speed in a run [0.4].",
    "speed_spread": "For tumbles: the sd of log speed between cells [0].",
    "speed_noise": "For tumbles: the sd of log speed within a track [0].",
    "speed_memory": "For tumbles: seconds that a change of speed lasts [0.15].",
    "missing": "For tumbles: share of frames that are left out [0].",
}


def seeded(model: str, values: Mapping[str, float]) -> dict[str, Any]:
    """What a seed holds of a model and its values. The default and its one track are implied."""
    if model != DEFAULT_MODEL:
        return {**values, "model": model}
    return {key: value for key, value in values.items() if (key, value) != ("tracks", 1)}


def assumed(method: Mapping[str, Any]) -> dict[str, tuple[float, bool]]:
    """`Layout.assumed` of a stored method, for results from before format 3."""
    use, model = method.get("use"), method.get("model", DEFAULT_MODEL)
    simulates = use in ("abc-regression", "abc-smc")
    if model == "turns":
        gamma = method.get("settings", {}).get("gamma", math.inf)
        return {"gamma": (gamma, simulates or use == EXACT), "position_noise": (0.0, simulates)}
    if model == "tumbles" and simulates:
        speeds = {"speed": 25.0, "tumble_speed": 0.4, "speed_spread": 0.0, "speed_noise": 0.0}
        return {key: (value, True) for key, value in (speeds | {"speed_memory": 0.15}).items()}
    return {}
