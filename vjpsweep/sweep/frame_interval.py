"""Which frame interval to use: the sweep that finds out, and the reading of its results."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from vjpsweep.core.angles import frame_count
from vjpsweep.core.errors import InputError
from vjpsweep.legacy import DEFAULT_MODEL
from vjpsweep.measures.best_interval import best_and_close
from vjpsweep.sweep.flag_spec import flag, model_taking, read_flags
from vjpsweep.sweep.summary import summarise

_TURNS_PER_FRAME = (1 / 64, 2)
_TUMBLES_PER_FRAME = (1 / 4, 8)  # a frame's length, in tumble times
_FRAMES = (4, 2_048)  # in a track; the upper bound limits the cost
_ROUGH_FIT = {"ess": 100, "evaluations": 6_000}


def candidates(shortest: float, longest: float, t_final: float, tracks: int = 1) -> list[float]:
    """Powers of two, so that designs for similar guesses are comparable.

    The frames of `tracks` tracks count towards the limit on cost.
    """
    longest = min(longest, t_final / _FRAMES[0])
    shortest = min(max(shortest, tracks * t_final / _FRAMES[1]), longest / 8)
    return [
        2.0**k for k in range(math.ceil(math.log2(shortest)), math.floor(math.log2(longest)) + 1)
    ]


def design_spec(
    model: str,
    given: Mapping[str, float],
    dts: list[float],
    tracks: int,
    replicates: int,
    seed: int,
) -> dict[str, Any]:
    """`given` holds entries of the model's grid, with `rate` and `t_final`. Errors name flags."""
    keywords = model_taking(model, given).keywords
    for key in ("rate", "t_final", "tumble_time", "tumble_diffusion"):
        if not 1e-7 <= (value := given.get(key, 1)) <= 1e7:
            raise InputError(
                f"{flag(key)}: {value:g} is out of range; use a number from 1e-7 to 1e7"
            )
    if replicates < 10:
        raise InputError(f"--replicates: {replicates} cannot tell intervals apart; use 10 or more")
    if not 1 <= tracks <= 1_000_000:
        raise InputError(f"--tracks: {tracks} is out of range; use from 1 to 1,000,000")
    spec = {"name": "design", "seed": seed, "replicates": replicates, "keep_draws": 0}
    if model == DEFAULT_MODEL:
        part = _for_turns(given, sorted(dts), tracks)
    else:
        defaults = {key: each.default for key, each in keywords.items() if each.default is not None}
        part = _for_tumbles(defaults | dict(given), sorted(dts), tracks)
    # The prior comes from the grid, so a fault in it is the grid's.
    read_flags(spec | {"grid": part["grid"]}, "--replicates")
    return spec | part


def _for_turns(given: Mapping[str, float], dts: list[float], tracks: int) -> dict[str, Any]:
    """Its data sets have one track. It has no memory, so several are filmed end to end."""
    rate, t_final = given["rate"], given["t_final"]
    if tracks > 1 and dts and dts[-1] > t_final / 3:
        raise InputError(f"--dt: {dts[-1]:g} s leaves under two angles in a track; use less")
    shortest, longest = (turns / rate for turns in _TURNS_PER_FRAME)
    grid = {
        "t_final": tracks * t_final,
        "dt": dts or candidates(shortest, longest, t_final, tracks),
    }
    return {
        "grid": {**given, **grid, **({} if "K" in given else {"sigma": 0}), "method": "exact"},
        "prior": {"log10_rate": _rate_range(rate)},
    }


def _for_tumbles(given: Mapping[str, float], dts: list[float], tracks: int) -> dict[str, Any]:
    """The prior follows the guesses, so that it suits any units."""
    rate, tumble_time = given["rate"], given["tumble_time"]
    shortest, longest = (tumble_time * tumbles for tumbles in _TUMBLES_PER_FRAME)
    dts = dts or candidates(shortest, min(longest, _TURNS_PER_FRAME[1] / rate), given["t_final"])
    length = max(
        given["speed"] * tumble_time / 10, 5 * given["position_noise"], 5 * given["jitter"]
    )
    diffusion = max(rate / 1_000, given["rotational_diffusion"])
    return {
        "grid": {"model": "tumbles", **given, "tracks": tracks, "dt": dts, "method": "importance"},
        "methods": {"importance": _ROUGH_FIT},
        "prior": {
            "log10_rate": _rate_range(rate),
            "log10_tumble_time": _decades(tumble_time, 1, 1.2),
            "log10_rotational_diffusion": _decades(diffusion, 1.4, 1.3),
            "log10_tumble_diffusion": _decades(given["tumble_diffusion"], 0.8, 1.2),
            "position_noise": [0, length],
            "jitter": [0, length],
            "tracking_errors": [0, min(0.1 + given["tracking_errors"], 0.9)],
        },
    }


def _rate_range(rate: float) -> list[float]:
    """As the default prior lies about λ = 0.2.

    Were it centred on the guess, a design that learns nothing would give the prior's median, and
    seem perfect.
    """
    return _decades(rate, 1, 2)


def _decades(guess: float, below: float, above: float) -> list[float]:
    return [math.log10(guess) - below, math.log10(guess) + above]


def recommend(results: xr.Dataset, tracks: int = 1) -> dict[str, Any]:
    """Errors and widths are in log10 λ. Every cell must have been computed."""
    of_rate = {"parameter": "rate", "algorithm": results["algorithm"].item()}
    tumbles = "tumble_time" in results.coords
    ratios = (results["estimate"] / results["truth"]).sel(of_rate)
    best, close = best_and_close(np.log10(ratios.transpose("dt", "replicate").values))
    columns = ["rmse", "rmse_se", "bias", "bias_se", "width", "coverage"]
    table = summarise(results).sel(of_rate)[columns].reset_coords(drop=True).to_dataframe()
    table = table.reset_index().assign(close=close)
    chosen, near = table.iloc[best], table["dt"][close]
    frames = frame_count(chosen["dt"], results["t_final"].item() / tracks)
    cautions = {
        "no shorter interval was tried, and one may be as good; add it with --dt": close[0],
        "no longer interval was tried, and one may be as good; add it with --dt": close[-1],
        "even the best interval learns little, so this choice rests on the prior; "
        "film for longer": chosen["width"] > 1.2,
        f"{'λ is biased' if tumbles else 'the noise biases λ'} even here, and 95% intervals hold "
        f"it in only {chosen['coverage']:.0%} of films": chosen["coverage"] < 0.8,
        "these frames are longer than a tumble, so λ is hard to tell from the tumble time": (
            tumbles and chosen["dt"] > results["tumble_time"].item()
        ),
        f"the tracks were simulated end to end, which flatters tracks of {frames} steps: "
        "each has one angle fewer": not tumbles and tracks > 1 and frames < 20,
        "some fits were doubtful; see `vjpsweep show`": (results["status"] == "doubtful").any(),
    }
    return {
        "dt": float(chosen["dt"]),
        "tracks": tracks,
        "dt_range": [float(near.min()), float(near.max())],
        **{name: float(chosen[name]) for name in columns},
        "candidates": table.to_dict("records"),
        "warnings": [text for text, applies in cautions.items() if applies],
    }
