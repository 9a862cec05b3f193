"""What the paper's words are taken to mean. Each margin serves every claim that uses its word."""

import numpy as np

from vjpsweep.core.arrays import Array
from vjpsweep.fitting.distance import wasserstein

ALIKE = 0.5
AS_ACCURATE = 1.25
MUCH = 2.0
POOR = 0.3
ACCURATE = 0.1
PROPORTIONAL = 0.1
RARE = 0.05
MATCHING = 0.02

# The paper's words, their meaning here, and why.
MEANINGS = [
    [
        "alike, unchanged, converged",
        f"a shift of under {ALIKE}: the distance between two posteriors of one path, in "
        "standard deviations of the first",
        "a 95% interval so shifted still covers 92%",
    ],
    [
        "as accurate",
        f"an RMSE under {AS_ACCURATE} times the other",
        "that is the price of losing a third of the data",
    ],
    [
        "much, abrupt; level, about, a fair balance",
        f"over a factor of {MUCH:g}; within it",
        "the experiments themselves go by doublings",
    ],
    [
        "poor; reasonable",
        f"a distance over {POOR} from the exact posterior; under it",
        "the posterior is out by a factor of 2",
    ],
    ["accurate (of σ)", f"an RMSE under {ACCURATE}", "σ is known to about a quarter"],
    [
        "grows as T",
        f"an exponent within {PROPORTIONAL} of 1",
        "ten times the length takes 8 to 13 times as long",
    ],
    ["rare; common", f"under {RARE:.0%} of frames; over it", "the usual level for a rare event"],
    [
        "match",
        f"distribution functions within {MATCHING}",
        "that is hard to see in a histogram",
    ],
]


def shifts(draws: list[Array], base: list[Array]) -> Array:
    """For each path, the distance between two posteriors, in standard deviations of `base`."""
    pairs = zip(draws, base, strict=True)
    return np.array([wasserstein(a[None], b[None])[0] / b.std() for a, b in pairs])
