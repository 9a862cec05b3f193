"""`threshold`: count the large changes of direction, as tracking studies commonly do."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.integrate import cumulative_trapezoid

from vjpsweep.core.arrays import Array
from vjpsweep.core.marginal import Marginal, Range
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.methods.setting_types import Draws
from vjpsweep.models.turns.turns_prior import Prior

_POINTS = 1_025
_NEGLIGIBLE = 30.0  # a fall in log density


@dataclass(frozen=True)
class ThresholdDetector:
    """A turn is a run of successive angle changes of over `degrees`, however many there are.

    The rate is the turns begun for each second of running, which is one over the mean run time.
    A turn that is under way when a series begins is not counted. σ is the spread of the other
    angles. The posterior takes the detections as true, so it allows for counting error alone.
    """

    degrees: Annotated[float, Field(gt=0, lt=180)] = 35.0
    draws: Draws = 4_000
    belongs_to: ClassVar[str] = "turns"
    approximate: ClassVar[bool] = True
    from_grid: ClassVar[bool] = True

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        turning = np.abs(data.angles) > math.radians(self.degrees)
        after_a_run = ~np.roll(turning, 1) & ~data.first_in_series
        turns, seconds = int(turning[after_a_run].sum()), int(after_a_run.sum()) * data.dt
        rate = _log10_gamma(turns, seconds, prior.log10_rate, rng.random(self.draws))

        small = data.angles[~turning]
        levels, squares = rng.random(self.draws), float(small @ small)
        sigma = _log10_gamma(len(small) / 2, squares / 2, prior.log10_sigma, levels, power=-2)
        doubts: tuple[str, ...] = ()
        if turning.mean() > 0.5:
            doubts = (
                f"{turning.mean():.0%} of the angles are over {self.degrees:g}°, so turns run "
                "together; raise degrees, or use exact",
            )
        return Posterior(np.column_stack([rate, sigma]), doubts=doubts)


def _log10_gamma(shape: float, rate: float, within: Range, shares: Array, power: int = 1) -> Array:
    """Quantiles of log10 x, with the prior `within`, if the likelihood is gamma in x ** power.

    They come from a grid, which also serves where the shape is 0 or the range is far in a tail.
    """
    low, high = sorted(power * end for end in within)
    for _ in range(3):  # close in on the mass
        grid = np.linspace(low, high, _POINTS)
        heights = shape * math.log(10) * grid - rate * 10**grid
        if isinstance(within, Marginal):
            heights += np.interp(grid / power, *within.table)
        heights -= heights.max()
        held = np.flatnonzero(heights > -_NEGLIGIBLE)
        low, high = grid[max(held[0] - 1, 0)], grid[min(held[-1] + 1, _POINTS - 1)]
    mass = cumulative_trapezoid(np.exp(heights), initial=0)
    return np.interp(shares, mass / mass[-1], grid) / power
