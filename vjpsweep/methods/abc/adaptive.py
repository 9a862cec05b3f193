"""`abc-smc` and `abc-regression`: two posteriors from one run of population Monte Carlo.

Each generation keeps the simulations nearest in scaled summaries, and of those the nearest in the
parameters that a local regression predicts. That regression's error moves all the draws together,
so the ESS is not that of the weights. It is the posterior's variance over the variance of its mean,
when the selection and any adjustment are repeated on resamples of the last generation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from vjpsweep.core.arrays import Array, Array32
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.problem import Need
from vjpsweep.core.work_meter import expect
from vjpsweep.methods.abc.neighbours import OUT_OF_REACH, Budget, Neighbours, closest_rows, regress
from vjpsweep.methods.abc.population import Perturbation, Population, evolve, importance_weights
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.methods.setting_types import Parallel
from vjpsweep.methods.simulations import Simulations
from vjpsweep.numerics.clock import uncharged

_PILOT = 200  # simulations that set the scale of each summary
_RESAMPLES = 20  # so the ESS has a relative error of about a third


@dataclass(frozen=True)
class AdaptiveABC:
    """ABC on a budget of simulations, for any model. A subclass makes the posterior."""

    simulations: Budget = 1_000_000
    parallel: Parallel = 1
    approximate: ClassVar[bool] = True
    budget: ClassVar[str] = "simulations"
    version: ClassVar[str] = "3"
    needs: ClassVar[tuple[Need, ...]] = ("simulator",)

    def __call__(
        self, data: Observations, prior: UniformPrior, rng: Generator, problem: ModelProblem
    ) -> Posterior:
        expect(self.simulations)
        posterior = self.posterior(problem, rng)
        doubts = posterior.doubts
        if problem.model.abc_doubts:
            medians = np.quantile(
                posterior.draws, 0.5, axis=0, weights=posterior.weights, method="inverted_cdf"
            )
            doubts += problem.model.abc_doubts({**problem.model.known, **prior.values_at(medians)})
        return replace(posterior, doubts=doubts, evaluations=self.simulations)

    def posterior(self, problem: ModelProblem, rng: Generator) -> Posterior:
        raise NotImplementedError

    def _evolved(
        self,
        finish: Callable[[Neighbours, Array], Posterior],
        problem: ModelProblem,
        rng: Generator,
    ) -> tuple[Posterior, Population]:
        """Run population Monte Carlo. `finish` makes a posterior of what it keeps, with weights."""
        prior, source = problem.prior, problem.simulations._replace(parallel=self.parallel)
        last = evolve(rescaled(source, prior, rng), prior, self.simulations, rng)

        def again(rng: Generator) -> Posterior:
            count = len(last.near.theta)
            near = last.near.take(rng.integers(count, size=count))
            kept = near.take(closest_rows(near, len(last.weights)))
            return finish(kept, importance_weights(kept.theta, last.proposal))

        return with_bootstrap_ess(finish(last.kept, last.weights), again, rng), last


class SequentialABC(AdaptiveABC):
    """`abc-smc`: eight generations with adaptive tolerances, and importance weights."""

    def posterior(self, problem: ModelProblem, rng: Generator) -> Posterior:
        def weighted(kept: Neighbours, weights: Array) -> Posterior:
            return Posterior(kept.theta, weights=weights)

        posterior, last = self._evolved(weighted, problem, rng)
        return replace(posterior, doubts=blur_doubts(last.near, last.kept))


def blur_doubts(near: Neighbours, kept: Neighbours) -> tuple[str, ...]:
    """Whether the data lie outside the `near` simulations, or the `kept` are too far from them."""
    fit = regress(near.theta, near.offsets)
    if fit.extrapolates:
        return (OUT_OF_REACH,)
    # Were the tolerance zero, the kept draws would scatter about as the residuals do.
    error = np.sqrt(np.mean((kept.theta - fit.at_data) ** 2, axis=0))
    if np.any(error > 1.5 * fit.residuals.std(axis=0)):
        return ("the last tolerance is wide enough to blur the posterior; raise simulations",)
    return ()


class RegressionABC(AdaptiveABC):
    """`abc-regression`: a local-linear adjustment of the draws (Beaumont, Zhang and Balding).

    The nearest draws straight from the prior will not do. They often lie along a curved ridge,
    where the regression is far from linear.
    """

    def posterior(self, problem: ModelProblem, rng: Generator) -> Posterior:
        return self._evolved(partial(adjusted, prior=problem.prior), problem, rng)[0]


def adjusted(near: Neighbours, weights: Array, prior: UniformPrior) -> Posterior:
    """Move each draw to where it would be, had its summaries been the data's.

    The regression is of probits, under which the prior is normal and has no edge to cross.
    """
    width = prior.upper - prior.lower
    probits = ndtri(np.clip((near.theta - prior.lower) / width, 1e-12, 1 - 1e-12))
    fit = regress(probits, near.offsets, weights)
    if fit.extrapolates:
        doubt = f"the draws are not adjusted, as {OUT_OF_REACH}"
        return Posterior(near.theta, weights=weights, doubts=(doubt,))
    return Posterior(prior.lower + width * ndtr(fit.at_data + fit.residuals), weights=weights)


def with_bootstrap_ess(
    posterior: Posterior, again: Callable[[Generator], Posterior], rng: Generator
) -> Posterior:
    """The method's posterior, with its variance over the variance of its mean as the ESS.

    A run selects and adjusts its draws by a regression that it fits to those same simulations. The
    error of that regression moves all the draws together, so they are worth far fewer than their
    weights say. Like the ESS of chains, this is a diagnostic, and its CPU time is not charged.

    Args:
        posterior: What the method made of its simulations.
        again: Makes the same of a random resample of them.
        rng: The method's generator, whose own stream is left as it is.
    """
    with uncharged():
        [rng] = rng.spawn(1)
        resampled = (again(rng) for _ in range(_RESAMPLES))
        means = [np.average(each.draws, axis=0, weights=each.weights) for each in resampled]
        variance = np.cov(posterior.draws.T, aweights=posterior.weights, ddof=0)
        # With ddof = 3 it is the variance's inverse that is unbiased.
        ess = np.atleast_2d(variance).diagonal() / np.var(means, axis=0, ddof=3)
    return replace(posterior, ess=ess)


def rescaled(
    source: Simulations, proposal: UniformPrior | Perturbation, rng: Generator
) -> Simulations:
    """Offsets from the data, linear near it and logarithmic far away: no outlier sets a scale."""
    if source.compiled:
        return source

    def pilot(count: int, rng: Generator) -> list[Array]:
        batches = np.array_split(proposal.sample(count, rng), -(-count // source.batch))
        return [source.summarise(theta, rng) for theta in batches]

    offsets = np.concatenate([*source.in_pieces(pilot, _PILOT, rng)]) - source.target
    sizes = [column[np.isfinite(column) & (column > 0)] for column in np.abs(offsets.T)]
    scale = np.array([np.median(column) if len(column) else 1.0 for column in sizes])

    def summarise(theta: Array, rng: Generator) -> Array32:
        return np.arcsinh((source.summarise(theta, rng) - source.target) / scale).astype(np.float32)

    return source._replace(target=np.zeros(len(scale), dtype=np.float32), summarise=summarise)
