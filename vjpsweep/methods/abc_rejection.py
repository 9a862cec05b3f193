"""Algorithm 3, ABC rejection, with each of the paper's three summaries."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vjpsweep.methods import abc_stream as stream
from vjpsweep.methods.abc_summaries import threshold_count, transition_counts
from vjpsweep.methods.settings import Share, Simulations
from vjpsweep.model.observations import Observations
from vjpsweep.model.posterior import Posterior
from vjpsweep.model.prior import Prior


@dataclass(frozen=True)
class Rejection:
    """Simulate from the prior, and keep the share whose summaries are nearest the data's."""

    simulations: Simulations = 1_000_000
    keep: Share = 0.001
    approximate: ClassVar[bool] = True

    def __post_init__(self) -> None:
        stream.check_kept(self.keep, self.simulations)

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        stream.check_affordable(data, prior)
        summary = self.summary(data)
        target = stream.observed(data, summary)
        batches = (
            (stream.squared_distance(summaries, target), theta)
            for theta, summaries in stream.simulate(
                data, summary, prior.sample, self.simulations, rng
            )
        )
        _, theta = stream.nearest(batches, round(self.keep * self.simulations), rng)
        return Posterior(theta)

    def summary(self, data: Observations) -> stream.Summary:
        raise NotImplementedError


@dataclass(frozen=True)
class SeriesABC(Rejection):
    """`abc-series`: the angles themselves."""

    def summary(self, data: Observations) -> stream.Summary:
        return lambda angles: angles


@dataclass(frozen=True)
class ThresholdABC(Rejection):
    """`abc-threshold`: the number of angles larger than `threshold`."""

    threshold: Annotated[float, Field(gt=0, lt=np.pi)] = 0.1

    def summary(self, data: Observations) -> stream.Summary:
        return lambda angles: threshold_count(angles, self.threshold)


@dataclass(frozen=True)
class TransitionABC(Rejection):
    """`abc-transition`: the histogram of successive angles, `bins` by `bins`."""

    bins: Annotated[int, Field(ge=2, le=100)] = 5

    def summary(self, data: Observations) -> stream.Summary:
        return lambda angles: transition_counts(angles, data.opens, self.bins)
