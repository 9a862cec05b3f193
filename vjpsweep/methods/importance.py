"""`importance`: adaptive importance sampling, begun from the posterior's peaks.

It works on probits of the prior's box, where the prior is a standard normal and has no edge. Each
round draws from Student's t distributions fitted to the draws so far, and every draw is weighed
against the mixture of all the rounds, so that none is wasted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.special import ndtr, softmax
from scipy.stats import multivariate_t

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array
from vjpsweep.core.method import Method
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.problem import Need
from vjpsweep.methods.mcmc import Target, likelihood_of
from vjpsweep.methods.peaks import LogDensity, Peak, peaks

_TRIES = 12  # of the prior, for each parameter, to choose where to start climbing
_FREEDOM = 6  # of the t distributions
_LEAST_ROUNDS = 3
_MOST_PARTS = 5
_WIDER = 2.5  # the variance of a fifth of each round, so that tails are found


@dataclass(frozen=True)
class ImportanceSampling:
    """It stops at an ESS of `ess`, or after `evaluations` draws. It climbs from `starts` points."""

    ess: Annotated[int, Field(ge=10, le=limits.STEPS)] = 600
    evaluations: Annotated[int, Field(ge=100, le=limits.STEPS)] = 20_000
    starts: Annotated[int, Field(ge=1, le=1_000)] = 2
    budget: ClassVar[str] = "ess"
    needs: ClassVar[tuple[Need, ...]] = ("log_likelihood",)

    def for_model(self, model: Model) -> Method:
        return partial(self._sample, likelihood_of(model, "importance"))

    def _sample(
        self,
        likelihood: Callable[[Observations], Callable[..., float]],
        data: Observations,
        prior: UniformPrior,
        rng: Generator,
    ) -> Posterior:
        of_data, lower, widths = likelihood(data), prior.lower, prior.upper - prior.lower
        target = Target(lambda values: of_data(**values), prior, "the log-likelihood")

        def log_density(probits: Array) -> float:
            return target(lower + widths * ndtr(probits)) - float(probits @ probits) / 2

        sample = _Sample(log_density, len(widths))
        parts = [(1.0, peak) for peak in peaks(log_density, self._starts(sample, rng))]
        for rounds in range(1, self.evaluations):
            size = max(40 * len(widths), self.ess // 3, len(sample.points) // 4)
            sample.add(parts, min(size, self.evaluations - len(sample.points)), rng)
            weights = softmax(sample.log_weights)
            enough = rounds >= _LEAST_ROUNDS and _ess(weights) >= self.ess
            if enough or len(sample.points) >= self.evaluations:
                break
            parts = _fitted(sample, parts)
        doubts: tuple[str, ...] = ()
        if _ess(weights) < min(self.ess, 400) / 2:
            doubts = (
                f"the weights are uneven: {len(weights):,} draws are worth {_ess(weights):.0f}; "
                "raise evaluations, or use mcmc",
            )
        draws = lower + widths * ndtr(sample.points)
        return Posterior(draws, weights=weights, doubts=doubts, evaluations=target.calls)

    def _starts(self, sample: "_Sample", rng: Generator) -> Array:
        """The prior's middle, and the best of some draws from it."""
        tried = rng.standard_normal((_TRIES * max(sample.dimension, self.starts), sample.dimension))
        tried[0] = 0
        heights = np.array([sample.log_density(point) for point in tried])
        order = [0, *np.argsort(-heights[1:]) + 1] if self.starts > 1 else np.argsort(-heights)
        possible = [i for i in order if heights[i] > -np.inf]
        if not possible:
            raise FloatingPointError(
                f"the log-likelihood is -inf at all of {len(tried):,} points of the prior; "
                "check the model against the data, narrow the prior, or use mcmc"
            )
        return tried[possible[: self.starts]]


class _Sample:
    """All the draws, with the log densities of the posterior and of all the proposals at each."""

    def __init__(self, log_density: LogDensity, dimension: int) -> None:
        self.log_density, self.dimension = log_density, dimension
        self.points = np.empty((0, dimension))
        self._heights, self._proposed = np.empty(0), np.empty(0)
        self._proposals: list[tuple[int, Any]] = []

    @property
    def log_weights(self) -> Array:
        return self._heights - self._proposed

    def add(self, parts: list[tuple[float, Peak]], size: int, rng: Generator) -> None:
        """Draw `size` more, from `parts` in proportion to their shares."""
        laws = [(4 * share, peak.place, peak.covariance) for share, peak in parts]
        laws += [(share, peak.place, _WIDER * peak.covariance) for share, peak in parts]
        shares = np.array([law[0] for law in laws])
        counts = np.diff(np.rint(size * shares.cumsum() / shares.sum()), prepend=0).astype(int)
        new = [
            (count, multivariate_t(place, shape, df=_FREEDOM))
            for count, (_, place, shape) in zip(counts, laws, strict=True)
            if count
        ]
        drawn = [law.rvs(count, rng).reshape(count, self.dimension) for count, law in new]
        points = np.concatenate(drawn)
        self._proposals += new
        earlier = np.logaddexp(self._proposed, _log_mixture(new, self.points))
        self._proposed = np.append(earlier, _log_mixture(self._proposals, points))
        self._heights = np.append(self._heights, [self.log_density(point) for point in points])
        self.points = np.concatenate([self.points, points])


def _log_mixture(proposals: list[tuple[int, Any]], points: Array) -> Array:
    total = np.full(len(points), -np.inf)
    for count, law in proposals if len(points) else ():
        total = np.logaddexp(total, np.log(count) + law.logpdf(points))
    return total


def _ess(weights: Array) -> float:
    return float(1 / np.sum(weights**2))


def _fitted(sample: _Sample, parts: list[tuple[float, Peak]]) -> list[tuple[float, Peak]]:
    """New parts, by a few steps of EM. The largest is split while there are draws to spare."""
    points, least = sample.points, 5 * sample.dimension
    log_weights = sample.log_weights
    for power in 0.8 ** np.arange(60):  # flatten the weights until they can give a covariance
        if _ess(weights := softmax(power * log_weights)) >= least:
            break
    if len(parts) < min(_MOST_PARTS, _ess(weights) / (2 * least)):
        *parts, (share, largest) = sorted(parts, key=lambda part: part[0])
        values, vectors = np.linalg.eigh(largest.covariance)
        shift = 0.7 * np.sqrt(values[-1]) * vectors[:, -1]
        parts += [(share / 2, largest._replace(place=largest.place + s)) for s in (shift, -shift)]
    known = [peak.covariance for _, peak in parts]
    for _ in range(4):
        densities = [
            np.log(share) + multivariate_t(*peak, df=4 * _FREEDOM).logpdf(points)
            for share, peak in parts
        ]
        owned = softmax(densities, axis=0) * weights + 1e-300
        parts = [_part(points, own, old) for own, old in zip(owned, known, strict=True)]
    return parts


def _part(points: Array, weights: Array, earlier: Array) -> tuple[float, Peak]:
    """Its earlier covariance counts as a few draws, so that no part collapses or dies."""
    share = weights.sum()
    weights = weights / share
    mean, worth, dimension = weights @ points, _ess(weights), points.shape[1]
    spread = (weights * (points - mean).T) @ (points - mean)
    covariance = (worth * spread + dimension * earlier) / (worth + dimension)
    return max(float(share), 0.03), Peak(mean, covariance)
