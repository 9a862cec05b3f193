"""The sweep by which `design` chooses a frame interval for `turns`."""

from collections.abc import Mapping

from vjpsweep.core.angles import frame_count
from vjpsweep.core.design_plan import DesignPlan, candidates, check_guesses, decades
from vjpsweep.core.errors import InputError

_TURNS_PER_FRAME = (1 / 64, 2)


def design(values: Mapping[str, float], dts: list[float], tracks: int) -> DesignPlan:
    """The process has no memory, so several tracks are filmed end to end."""
    check_guesses(values, "rate")
    rate, t_final = values["rate"], values["t_final"]
    if tracks > 1 and dts and dts[-1] > t_final / 3:
        problem = f"{dts[-1]:g} s leaves under two angles in a track"
        raise InputError(problem, place="grid.dt", hint="use less")
    shortest, longest = (turns / rate for turns in _TURNS_PER_FRAME)
    dts = dts or candidates(shortest, longest, t_final, tracks)
    grid = {**values, "t_final": tracks * t_final, "dt": dts}
    if "K" not in grid:
        grid.setdefault("sigma", 0)

    def cautions(dt: float) -> list[str]:
        if tracks == 1 or (frames := frame_count(dt, t_final)) >= 20:
            return []
        return [
            f"the tracks were simulated end to end, which flatters tracks of {frames} steps: "
            "each has one angle fewer"
        ]

    return DesignPlan(
        {"grid": {**grid, "method": "exact"}, "prior": {"log10_rate": decades(rate)}},
        replicates=40,
        guessed=["rate", "speed"] if values["position_noise"] else ["rate"],
        noise=["K", "position_noise", "sigma"],
        cautions=cautions,
        bias="the noise biases λ",
    )
