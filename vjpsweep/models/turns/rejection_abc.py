"""Algorithm 3, ABC rejection, with each of the paper's three summaries."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.methods.abc import stream
from vjpsweep.methods.setting_types import Share, SimulationCount
from vjpsweep.models.angle_summaries import Summary
from vjpsweep.models.turns.batch_abc import simulations
from vjpsweep.models.turns.paper_summaries import threshold_count, transition_counts
from vjpsweep.models.turns.turns_prior import Prior


@dataclass(frozen=True)
class Rejection:
    """Simulate from the prior, and keep the share whose summaries are nearest the data's."""

    simulations: SimulationCount = 1_000_000
    keep: Share = 0.001
    approximate: ClassVar[bool] = True
    budget: ClassVar[str] = "simulations"
    belongs_to: ClassVar[str] = "turns"

    def __post_init__(self) -> None:
        stream.check_kept(self.keep, self.simulations)

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        source = simulations(data, prior, self.summary(data))
        batches = (
            (stream.squared_distance(summaries, source.target), theta)
            for theta, summaries in source.batches(prior.sample, self.simulations, rng)
        )
        _, theta = stream.nearest(batches, round(self.keep * self.simulations), rng)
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
