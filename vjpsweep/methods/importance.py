"""`importance`: adaptive importance sampling, with a check for mass that it has missed.

It works on probits of the prior's box, where a flat prior is a standard normal and has no edge. Any
other prior counts as a part of the likelihood. The first pass starts from the posterior's peaks,
and draws in rounds from a few t distributions that are fitted to the draws so far. That is quick,
and right for most posteriors. If `missed_mass` finds that it was not, a second pass starts from the
whole prior, by `tempering`. In a large film the peaks are first found in a sample of the tracks,
from twice as many starts.

With up to 6 parameters, the search for missed mass takes up to 1,800 likelihoods for each, and any
that it finds starts the second pass. With more, it adds 20 to 30% to the likelihoods. If over 4% of
the mass was missed (25% at an `ess` of 100), more draws are made there before any tempering.
Tempering may take `evaluations` likelihoods, and the draws after it as many again. If those miss
mass or have uneven weights, they are made again up to four times, with an extended proposal. They
can still miss mass on a thin ridge in three or more dimensions, and the fit is then doubtful.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.special import ndtr, softmax
from scipy.stats import multivariate_t

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior, log_weights
from vjpsweep.core.problem import Need
from vjpsweep.core.work_meter import expect
from vjpsweep.methods.missed_mass import missed_share, mixture_of, search
from vjpsweep.methods.peaks import Peak, find_peaks, refine_peaks
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.methods.tempering import learn_proposal, refit
from vjpsweep.methods.weighted_sample import (
    FREEDOM,
    LogDensity,
    Mixture,
    WeightedSample,
    effective_size,
    em_step,
)

Parts = list[tuple[float, Peak]]  # the components of the first pass's proposal, with their shares

_TRIES = 12  # draws of the prior, for each parameter, to choose where to start climbing
_LEAST_ROUNDS = 3
_MOST_PARTS = 5
_WIDER = 2.5  # the variance of a fifth of each round, so that tails are found
_FEW_PARAMETERS = 6  # with no more than this, a search of the whole prior is affordable
_ATTEMPTS = 5  # at the draws after tempering; each reaches further along a thin ridge
_SEARCH = 1_800  # evaluations for each parameter, in such a search


@dataclass(frozen=True)
class ImportanceSampling:
    """Adaptive importance sampling on the model's log-likelihood.

    Args:
        ess: The ESS at which it stops.
        evaluations: The most draws in each stage: the first pass and, if that misses mass, the
            tempering and the draws that follow it.
        starts: How many points the first pass climbs from.
    """

    ess: Annotated[int, Field(ge=10, le=limits.STEPS)] = 600
    evaluations: Annotated[int, Field(ge=100, le=limits.STEPS)] = 20_000
    starts: Annotated[int, Field(ge=1, le=1_000)] = 2
    budget: ClassVar[str] = "ess"
    version: ClassVar[str] = "4"
    gives_evidence: ClassVar[bool] = True
    needs: ClassVar[tuple[Need, ...]] = ("log_likelihood",)

    def __call__(
        self, data: Observations, prior: UniformPrior, rng: Generator, problem: ModelProblem
    ) -> Posterior:
        lower, upper = prior.lower, prior.upper

        def in_box(probits: Array) -> Array:
            return np.minimum(lower + (upper - lower) * ndtr(probits), upper)

        def log_density(probits: Array, of: ModelProblem = problem) -> Array:
            points = in_box(probits)
            logs = of.log_likelihood(points) + log_weights(prior, points)
            return logs - np.vecdot(probits, probits) / 2

        dimension, pilot = len(lower), problem.pilot()
        # Typical counts: the climbs, then the draws, then a third of those again for the check.
        climbs = 45 * dimension * (1 if pilot else self.starts)
        expect(climbs + 4 / 3 * max(120 * dimension, 2.5 * self.ess))
        if pilot:
            rough = partial(log_density, of=pilot)
            peaks = refine_peaks(log_density, self._peaks(rough, dimension, 2 * self.starts, rng))
        else:
            peaks = self._peaks(log_density, dimension, self.starts, rng)
        sample, doubts = self._sample(log_density, peaks, rng)
        posterior = Posterior(in_box(sample.points), weights=sample.weights, doubts=doubts)
        if doubts:  # mass may be missing, by an amount that the weights do not show
            return posterior
        log_integral, error = sample.log_integral()
        # `log_density` leaves out the constant of the standard normal prior.
        log_evidence = log_integral - len(lower) / 2 * np.log(2 * np.pi)
        return replace(posterior, log_evidence=log_evidence, log_evidence_error=error)

    def _first_pass(
        self, log_density: LogDensity, peaks: list[Peak], rng: Generator
    ) -> tuple[WeightedSample, Parts]:
        parts, dimension = [(1.0, peak) for peak in peaks], len(peaks[0].place)
        sample = WeightedSample(log_density, dimension)
        for rounds in range(1, self.evaluations):
            size = max(40 * dimension, self.ess // 3, len(sample) // 4)
            _draw_round(sample, parts, min(size, self.evaluations - len(sample)), rng)
            enough = rounds >= _LEAST_ROUNDS and sample.ess >= self.ess
            if enough or len(sample) >= self.evaluations:
                break
            parts = _refit(sample, parts)
        return sample, parts

    def _peaks(
        self, log_density: LogDensity, dimension: int, starts: int, rng: Generator
    ) -> list[Peak]:
        """Climb from the prior's middle, and from the best of some draws from it."""
        tried = rng.standard_normal((_TRIES * max(dimension, starts), dimension))
        tried[0] = 0
        heights = log_density(tried)
        order = [0, *np.argsort(-heights[1:]) + 1] if starts > 1 else np.argsort(-heights)
        possible = [i for i in order if heights[i] > -np.inf]
        if not possible:
            raise FloatingPointError(
                f"the log-likelihood is -inf at all of {len(tried):,} points of the prior; "
                "check the model against the data, narrow the prior, or use mcmc"
            )
        return find_peaks(log_density, tried[possible[:starts]])

    def _uneven(self, sample: WeightedSample) -> tuple[str, ...]:
        if sample.ess >= min(self.ess, 400) / 2:
            return ()
        return (
            f"the weights are uneven: {len(sample):,} draws are worth {sample.ess:.0f}; "
            "raise evaluations, or use mcmc",
        )

    def _sample(
        self, log_density: LogDensity, peaks: list[Peak], rng: Generator
    ) -> tuple[WeightedSample, tuple[str, ...]]:
        first, parts = self._first_pass(log_density, peaks, rng)
        dimension = first.dimension
        # The check has its own generator, so that it does not change a sample that passes.
        rng = np.random.default_rng(deepcopy(rng).integers(2**63, size=4))
        peaks, uneven = [peak for _, peak in parts], self._uneven(first)
        if dimension <= _FEW_PARAMETERS:
            expect(_SEARCH * dimension / 2)
            peaks, probes = search(first, peaks, _SEARCH * dimension, rng)
            # A false alarm costs only time, since a first pass that the second confirms is kept.
            if not uneven and missed_share(first, probes) < self._tolerance / 5:
                return first, ()
        elif uneven:
            return first, uneven
        else:
            peaks, probes = search(first, peaks, len(first) // 3, rng)
            if missed_share(first, probes) < self._rough_tolerance:
                return first, ()
            if len(peaks) == len(parts) and (mended := self._mend(first, probes, peaks, rng)):
                false_alarm = missed_share(first, mended) < self._rough_tolerance
                return first if false_alarm else mended, ()

        second, doubts = self._second_pass([first, probes], peaks, rng)
        if not (doubts or uneven) and _agree(first, second):
            return first, ()
        return second, doubts

    def _second_pass(
        self, earlier: list[WeightedSample], peaks: list[Peak], rng: Generator
    ) -> tuple[WeightedSample, tuple[str, ...]]:
        """Temper, then draw and search. If mass is missed, extend the proposal and draw anew."""
        log_density, dimension = earlier[0].log_density, earlier[0].dimension
        expect(self.evaluations)
        proposal, explored = learn_proposal(log_density, mixture_of(peaks), self.evaluations, rng)
        others, searching = [*earlier, explored], min(_SEARCH * dimension, self.evaluations)
        even = []
        for _ in range(_ATTEMPTS):
            sample = WeightedSample(log_density, dimension)
            self._draw_enough(sample, proposal, self.evaluations // 2, rng)
            worst = sample  # its heaviest draws show where the proposal is too thin
            if not self._uneven(sample):
                even.append(sample)
                others.append(search(sample, peaks, searching, rng, proposal)[1])
                worst = max(others, key=partial(missed_share, sample))
                # Missed mass is in the tails, where the standard error is a third of the median's.
                if not self._incomplete(3 * missed_share(sample, worst)):
                    return sample, ()
            proposal = Mixture.joined((0.7, proposal), (0.3, refit(worst, mixture_of(peaks), rng)))
        if not even:
            return sample, self._uneven(sample)
        missed = [max(missed_share(each, other) for other in others) for each in even]
        return even[np.argmin(missed)], self._incomplete(min(missed))

    @property
    def _tolerance(self) -> float:
        """The share of the posterior that may be missed: the standard error at its median."""
        return 0.5 / self.ess**0.5

    @property
    def _rough_tolerance(self) -> float:
        """The same for a search with few draws, whose estimate is noisy: 25 effective draws."""
        return float(np.clip(25 / self.ess, 0.01, 0.25))

    def _mend(
        self, first: WeightedSample, probes: WeightedSample, peaks: list[Peak], rng: Generator
    ) -> WeightedSample | None:
        """Extend the first pass into what it missed. None if the result still misses some."""
        sample = first.joined(probes)
        least = len(sample) + len(first) // 2
        self._draw_enough(sample, lambda: refit(sample, mixture_of(peaks), rng), least, rng)
        all_peaks, probes = search(sample, peaks, len(first) // 2, rng)
        if len(all_peaks) > len(peaks) or self._uneven(sample):
            return None
        return sample if missed_share(sample, probes) < self._rough_tolerance else None

    def _draw_enough(
        self,
        sample: WeightedSample,
        proposal: Mixture | Callable[[], Mixture],
        least: int,
        rng: Generator,
    ) -> None:
        """Draw until there are `least` draws and the ESS is reached, or evaluations run out."""
        while (left := self.evaluations - len(sample)) > 0:
            size = min(max(least, len(sample)) // 8 + 1, left)
            sample.draw(proposal() if callable(proposal) else proposal, size, rng)
            if len(sample) >= least and sample.ess >= self.ess:
                break

    def _incomplete(self, missed: float) -> tuple[str, ...]:
        if missed < max(self._tolerance, 0.01):
            return ()
        return (
            f"the draws miss about {missed:.0%} of the posterior, which may have a narrow ridge "
            "or several peaks; raise evaluations and starts, or use mcmc",
        )


def _agree(first: WeightedSample, second: WeightedSample) -> bool:
    """Whether the marginal quantiles of `first` are those of `second`, within Monte Carlo error."""
    levels = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
    quantiles = np.quantile(
        first.points, levels, axis=0, weights=first.weights, method="inverted_cdf"
    )
    below = second.weights @ (second.points <= quantiles[:, None])
    errors = np.sqrt(levels * (1 - levels) * (1 / first.ess + 1 / second.ess))
    close = (abs(below.T - levels) < 3 * errors).all()
    return bool(close) and missed_share(first, second) < 0.25 / first.ess**0.5


def _draw_round(sample: WeightedSample, parts: Parts, size: int, rng: Generator) -> None:
    """Add `size` draws, from `parts` in proportion to their shares."""
    fitted = _mixture(parts)
    both = Mixture.joined((0.8, fitted), (0.2, fitted.widened(_WIDER)))
    counts = np.diff(np.rint(size * both.shares.cumsum()), prepend=0).astype(int)
    used = counts > 0
    proposal = Mixture(counts[used], both.means[used], both.covariances[used])
    drawn = [
        multivariate_t.rvs(mean, shape, FREEDOM, count, rng).reshape(count, sample.dimension)
        for count, mean, shape in zip(
            counts[used], proposal.means, proposal.covariances, strict=True
        )
    ]
    sample.add(proposal, np.concatenate(drawn))


def _refit(sample: WeightedSample, parts: Parts) -> Parts:
    """Fit the parts again by a few steps of EM, splitting the largest if the ESS allows it."""
    least = 5 * sample.dimension
    for power in 0.8 ** np.arange(60):  # flatten the weights until they can give a covariance
        if (ess := effective_size(power * sample.log_weights)) >= least:
            break
    if len(parts) < min(_MOST_PARTS, ess / (2 * least)):
        *parts, (share, largest) = sorted(parts, key=lambda part: part[0])
        values, vectors = np.linalg.eigh(largest.covariance)
        shift = 0.7 * np.sqrt(values[-1]) * vectors[:, -1]
        parts += [(share / 2, largest._replace(place=largest.place + s)) for s in (shift, -shift)]
    mixture, weights = _mixture(parts), softmax(power * sample.log_weights)
    earlier = mixture.covariances
    for _ in range(4):
        fitted = em_step(mixture, sample.points, weights, 4 * FREEDOM, earlier)
        mixture = Mixture(np.maximum(fitted.shares, 0.03), fitted.means, fitted.covariances)
    return list(zip(mixture.shares, map(Peak, mixture.means, mixture.covariances), strict=True))


def _mixture(parts: Parts) -> Mixture:
    return Mixture.joined(*((share, mixture_of([peak])) for share, peak in parts))
