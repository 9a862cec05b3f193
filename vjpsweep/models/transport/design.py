"""The sweep by which `design` chooses a frame interval for either model."""

import math
from collections.abc import Mapping

from vjpsweep.core.design_plan import DesignPlan, candidates, check_guesses, decades

_SPEEDS, _RATES = ("forward_speed", "backward_speed"), ("forward_rate", "backward_rate")
_FRAME_LENGTHS = (1 / 16, 4)  # in the shorter kind of run
_LONG_FRAMES = "these frames are longer than a run, so speeds are hard to tell from rates"


def design(model: str, values: Mapping[str, float], dts: list[float], tracks: int) -> DesignPlan:
    """The prior follows the guesses, so that it suits any units."""
    scales = [key for key in (*_SPEEDS, *_RATES, "position_noise", "pause_time") if key in values]
    check_guesses(values, *scales)
    run = 1 / max(values[key] for key in _RATES)
    shortest, longest = (run * length for length in _FRAME_LENGTHS)
    dts = dts or candidates(shortest, longest, values["t_final"], tracks)
    prior = {f"log10_{key}": decades(values[key], 0.8, 1.2) for key in scales}
    spec = {
        "grid": {"model": model, **values, "tracks": tracks, "dt": dts, "method": "importance"},
        "methods": {"importance": {"ess": 100, "evaluations": 6_000}},
        "prior": prior | {"speed_spread": [0, math.floor(values["speed_spread"] + 1.2)]},
    }
    return DesignPlan(
        spec,
        guessed=[*_SPEEDS, *_RATES],
        noise=["position_noise"],
        cautions=lambda dt: [_LONG_FRAMES] if dt > run else [],
    )
