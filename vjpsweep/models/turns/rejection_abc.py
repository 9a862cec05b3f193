"""Algorithm 3, ABC rejection, with each of the paper's three summaries."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import numpy as np
from numpy import float32 as f32
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import Field

from vjpsweep.core import limits
from vjpsweep.core.angles import TAU
from vjpsweep.core.arrays import Array, Array32
from vjpsweep.core.errors import InputError
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.methods.abc.neighbours import Columns, nearest_simulations
from vjpsweep.methods.setting_types import Parallel, Share, SimulationCount
from vjpsweep.models.angle_summaries import Summary
from vjpsweep.models.turns.batch_simulator import simulations
from vjpsweep.models.turns.turns_prior import Prior
from vjpsweep.numerics.jit import kernel


@dataclass(frozen=True)
class Rejection:
    """Simulate from the prior, and keep the share whose summaries are nearest the data's."""

    simulations: SimulationCount = 1_000_000
    keep: Share = 0.001
    parallel: Parallel = field(default=1, kw_only=True)
    approximate: ClassVar[bool] = True
    budget: ClassVar[str] = "simulations"
    belongs_to: ClassVar[str] = "turns"

    def __post_init__(self) -> None:
        if not 2 <= (kept := round(self.keep * self.simulations)) <= limits.DRAWS:
            raise InputError(
                f"keep: {self.keep:g} of {self.simulations:,} simulations is {kept:,} draws; "
                f"change either so as to keep from 2 to {limits.DRAWS:,}"
            )

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        source = simulations(data, prior, summary=self.summary(data))
        source = source._replace(parallel=self.parallel)

        def measure(theta: Array, summaries: Array32) -> Columns:
            offsets = summaries - source.target
            return np.einsum("ij,ij->i", offsets, offsets), theta

        count = round(self.keep * self.simulations)
        _, theta = nearest_simulations(source, prior.sample, self.simulations, measure, count, rng)
        return Posterior(theta, evaluations=self.simulations)

    def summary(self, data: Observations) -> Summary:
        raise NotImplementedError


@dataclass(frozen=True)
class SeriesABC(Rejection):
    """`abc-series`: the angles themselves."""

    def summary(self, data: Observations) -> Summary:
        return lambda angles: angles


@dataclass(frozen=True)
class ThresholdABC(Rejection):
    """`abc-threshold`: the number of angles larger than `threshold`."""

    threshold: Annotated[float, Field(gt=0, lt=np.pi)] = 0.1

    def summary(self, data: Observations) -> Summary:
        return lambda angles: threshold_count(angles, self.threshold)


@dataclass(frozen=True)
class TransitionABC(Rejection):
    """`abc-transition`: the histogram of successive angles, `bins` by `bins`."""

    bins: Annotated[int, Field(ge=2, le=100)] = 5

    def summary(self, data: Observations) -> Summary:
        return lambda angles: transition_counts(angles, data.first_in_series, self.bins)


@kernel
def threshold_count(angles: Array32, threshold: float) -> Array32:
    """How many angles are larger than the threshold h."""
    counts = np.empty((len(angles), 1), dtype=f32)
    for i in range(len(angles)):
        row, count = angles[i], 0
        for k in range(len(row)):
            count += abs(row[k]) > f32(threshold)
        counts[i, 0] = count
    return counts


@kernel
def transition_counts(angles: Array32, first_in_series: NDArray[np.bool_], bins: int) -> Array32:
    """The histogram of (previous angle, angle), flattened. No pair spans two series."""
    counts = np.zeros((len(angles), bins * bins), dtype=np.int32)
    binned = np.empty(len(first_in_series), dtype=np.int32)
    for i in range(len(angles)):
        row, histogram = angles[i], counts[i]
        for k in range(len(row)):
            place = np.int32(row[k] * f32(bins / TAU) + f32(bins / 2))
            binned[k] = min(max(place, np.int32(0)), np.int32(bins - 1))
        for k in range(1, len(row)):
            histogram[np.uint64(binned[k - 1] * bins + binned[k])] += not first_in_series[k]
    return counts.astype(f32)
