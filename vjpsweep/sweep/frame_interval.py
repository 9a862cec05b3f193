"""Which frame interval to use: the sweep that finds out, and the reading of its results."""

import math
from typing import Any

import numpy as np
import xarray as xr

from vjpsweep.core.errors import InputError
from vjpsweep.measures.best_interval import best_and_close
from vjpsweep.summary import summarise

_TURNS_PER_FRAME = (1 / 64, 2)
_FRAMES = (4, 2_048)  # in a track; the upper bound limits the cost


def candidates(rate: float, t_final: float) -> list[float]:
    """Powers of two, so that designs for similar guesses are comparable."""
    longest = min(_TURNS_PER_FRAME[1] / rate, t_final / _FRAMES[0])
    shortest = min(max(_TURNS_PER_FRAME[0] / rate, t_final / _FRAMES[1]), longest / 8)
    return [
        2.0**k for k in range(math.ceil(math.log2(shortest)), math.floor(math.log2(longest)) + 1)
    ]


def design_spec(
    rate: float,
    t_final: float,
    noise: dict[str, float],
    dts: list[float],
    replicates: int,
    seed: int,
) -> dict[str, Any]:
    """`noise` holds the grid's `K`, or its `position_noise` and `speed`, or all three."""
    for flag, value in [("--rate", rate), ("--t-final", t_final)]:
        if not 1e-7 <= value <= 1e7:
            raise InputError(f"{flag}: {value:g} is out of range; use a number from 1e-7 to 1e7")
    if replicates < 10:
        raise InputError(f"--replicates: {replicates} cannot tell intervals apart; use 10 or more")
    grid = {"rate": rate, "t_final": t_final, "dt": sorted(dts) or candidates(rate, t_final)}
    return {
        "name": "design",
        "seed": seed,
        "replicates": replicates,
        "keep_draws": 0,
        "grid": grid | ({} if "K" in noise else {"sigma": 0}) | noise | {"method": "exact"},
        # As the default prior lies about λ = 0.2. Were it centred on the guess, a design that
        # learns nothing would give the prior's median, and seem perfect.
        "prior": {"log10_rate": [math.log10(rate) - 1, math.log10(rate) + 2]},
    }


def recommend(results: xr.Dataset) -> dict[str, Any]:
    """Errors and widths are in log10 λ. Every cell must have been computed."""
    of_rate = {"parameter": "rate", "algorithm": "exact"}
    ratios = (results["estimate"] / results["truth"]).sel(of_rate)
    best, close = best_and_close(np.log10(ratios.transpose("dt", "replicate").values))
    columns = ["rmse", "rmse_se", "bias", "bias_se", "width", "coverage"]
    table = summarise(results).sel(of_rate)[columns].reset_coords(drop=True).to_dataframe()
    table = table.reset_index().assign(close=close)
    chosen, near = table.iloc[best], table["dt"][close]
    cautions = {
        "no shorter interval was tried, and one may be as good; add it with --dt": close[0],
        "no longer interval was tried, and one may be as good; add it with --dt": close[-1],
        "even the best interval learns little, so this choice rests on the prior; "
        "film for longer": chosen["width"] > 1.2,
        f"the noise biases λ even here, and 95% intervals hold it in only "
        f"{chosen['coverage']:.0%} of films": chosen["coverage"] < 0.8,
        "some fits were doubtful; see `vjpsweep show`": (results["status"] == "doubtful").any(),
    }
    return {
        "dt": float(chosen["dt"]),
        "dt_range": [float(near.min()), float(near.max())],
        **{name: float(chosen[name]) for name in columns},
        "candidates": table.to_dict("records"),
        "warnings": [text for text, applies in cautions.items() if applies],
    }
