"""The claims on what the likelihood assumes (S2 to S4), against simulation."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from paper.claims.margins import MATCHING, RARE
from paper.intervals import Interval, listed, mean
from paper.verdicts import Claim, in_parts, over, under


def emissions(gaps: xr.DataArray) -> Iterator[Claim]:
    """`gaps` is from `direct.emission_gaps`."""
    # The Dvoretzky–Kiefer–Wolfowitz bound, at 95% for all the distribution functions at once.
    chance = np.sqrt(np.log(2 * gaps.size / 0.05) / (2 * gaps.attrs["angles"]))
    uniform, *narrow = (
        Interval(gap, max(gap - chance, 0), gap + chance)
        for gap in gaps.max("pair").sel(gamma=[np.inf, 0.4, 1, 6.4]).values.tolist()
    )
    yield Claim(
        "The emission densities match simulation (S2).",
        f"The largest gap between the distribution functions is {uniform}.",
        under(uniform, MATCHING),
    )
    steps = [
        Interval(a.value - b.value, a.lower - b.upper, a.upper - b.lower)
        for a, b in [narrow[:2], narrow[1:]]
    ]
    yield Claim(
        "They are more wrong for narrower turns (S4).",
        f"That gap at γ = 0.4, 1 and 6.4: {listed(narrow)}.",
        in_parts(over(step, 0) for step in steps),
    )


def several_turns(shares: xr.DataArray) -> Iterator[Claim]:
    """`shares` is from `direct.several_turns`."""
    one, two, eight = (mean(100 * shares.sel(dt=dt).to_numpy()) for dt in (1, 2, 8))
    yield Claim(
        "Frames with several turns are rare at small Δt, and become common from Δt = 2 (S3).",
        f"Per cent of frames at Δt = 1, 2 and 8, over {shares.sizes['path']:,} paths: "
        f"{listed([one, two, eight])}.",
        in_parts([under(one, 100 * RARE), over(two, 100 * RARE), over(eight, 100 * RARE)]),
    )
