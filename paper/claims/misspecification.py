"""The claims on assuming uniform turns when they are narrow.

Each γ has paths of its own. Pairing them gains nothing, but the intervals are still right.
"""

from collections.abc import Iterator

import numpy as np

from paper.claims.margins import ALIKE, POOR
from paper.intervals import listed, mean
from paper.sweep import Sweep
from paper.verdicts import Claim, in_parts, under


def claims(m: Sweep) -> Iterator[Claim]:
    gammas = (0.1, 0.4, 1)
    distances = [mean(m.paths("distance", "two-state", gamma=gamma)) for gamma in gammas]
    coverage = [m("coverage", "two-state", gamma=gamma) for gamma in gammas]
    yield Claim(
        "Assuming uniform turns is reasonable when γ is above σ.",
        f"Distance at σ = 0.04 and γ = 0.1, 0.4 and 1: {listed(distances)}. "
        f"Coverage: {listed(coverage)}.",
        in_parts(under(each, POOR) for each in distances),
        "misspecified-turns",
    )
    bias = mean(m.paths("error", "two-state", gamma=0.04))
    yield Claim(
        "When γ is near σ, turns are missed and λ is too low.",
        f"Bias at γ = 0.04: {bias}. The prior allows no less than −1.",
        under(bias, 0),
        "misspecified-turns",
    )
    spreads = np.array([draws.std() for draws in m.log_draws("two-state", gamma=6.4)])
    shift = mean(m.paths("distance", "two-state", gamma=6.4) / spreads)
    yield Claim(
        "For large γ the posterior is like the right one.",
        f"Shift to the right one at γ = 6.4: {shift}.",
        under(shift, ALIKE),
        "misspecified-turns",
    )
