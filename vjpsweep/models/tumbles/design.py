"""The sweep by which `design` chooses a frame interval for `tumbles`."""

from collections.abc import Mapping

from vjpsweep.core.design_plan import DesignPlan, candidates, check_guesses, decades

_FRAME_LENGTHS = (1 / 4, 8)  # in tumble times
_MOST_TUMBLES_PER_FRAME = 2
_LONG_FRAMES = "these frames are longer than a tumble, so λ is hard to tell from the tumble time"


def design(values: Mapping[str, float], dts: list[float], tracks: int) -> DesignPlan:
    """The prior follows the guesses, so that it suits any units."""
    check_guesses(values, "rate", "tumble_time", "tumble_diffusion")
    rate, tumble_time = values["rate"], values["tumble_time"]
    shortest, longest = (tumble_time * length for length in _FRAME_LENGTHS)
    longest = min(longest, _MOST_TUMBLES_PER_FRAME / rate)
    dts = dts or candidates(shortest, longest, values["t_final"])
    length = max(
        values["speed"] * tumble_time / 10, 5 * values["position_noise"], 5 * values["jitter"]
    )
    diffusion = max(rate / 1_000, values["rotational_diffusion"])
    spec = {
        "grid": {"model": "tumbles", **values, "tracks": tracks, "dt": dts, "method": "importance"},
        "methods": {"importance": {"ess": 100, "evaluations": 6_000}},
        "prior": {
            "log10_rate": decades(rate),
            "log10_tumble_time": decades(tumble_time, 1, 1.2),
            "log10_rotational_diffusion": decades(diffusion, 1.4, 1.3),
            "log10_tumble_diffusion": decades(values["tumble_diffusion"], 0.8, 1.2),
            "position_noise": [0, length],
            "jitter": [0, length],
            "tracking_errors": [0, min(0.1 + values["tracking_errors"], 0.9)],
        },
    }
    return DesignPlan(
        spec,
        guessed=["rate", "speed"] if values["position_noise"] else ["rate"],
        noise=["position_noise"],
        cautions=lambda dt: [_LONG_FRAMES] if dt > tumble_time else [],
    )
