"""`mcmc`: adaptive Metropolis on a model's log-likelihood. Its tuning is in `adaptation`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior, log_weights
from vjpsweep.core.problem import Need
from vjpsweep.core.work_meter import expect
from vjpsweep.methods.adaptation import MixedProposal, Run, adapt
from vjpsweep.methods.metropolis import metropolis_hastings
from vjpsweep.methods.pieces import each_chain, once
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.methods.setting_types import Chains, Parallel, Steps, Thinning, check_steps
from vjpsweep.numerics.jit import in_python

Target = Callable[[Array], float]  # a log-likelihood, or an estimate of one


@dataclass(frozen=True)
class AdaptiveMetropolis:
    """`steps` counts over all chains, after warm-up."""

    steps: Steps = 50_000
    chains: Chains = 4
    thin: Thinning = 2
    parallel: Parallel = 1
    budget: ClassVar[str] = "steps"
    needs: ClassVar[tuple[Need, ...]] = ("log_likelihood",)

    def __post_init__(self) -> None:
        check_steps(self.steps, self.chains, self.thin)

    def __call__(
        self, data: Observations, prior: UniformPrior, rng: Generator, problem: ModelProblem
    ) -> Posterior:
        target = problem.log_likelihood_at
        starts, proposal = once(lambda: self.warm_up(target, prior, rng), rng)
        return Posterior(self.draws(lambda _: target, starts, proposal, prior, rng))

    def warm_up(
        self, target: Target, prior: UniformPrior, rng: Generator
    ) -> tuple[Array, MixedProposal]:
        """Where each chain stands after warm-up, and the proposal to use from then on."""
        expect(1.1 * self.steps)
        run, length = _sampler(target, prior, rng), self.steps // self.chains
        return adapt(run, _with_prior(target, prior), prior, self.chains, length, rng)

    def draws(
        self,
        target_with: Callable[[Generator], Target],
        starts: Array,
        proposal: MixedProposal,
        prior: UniformPrior,
        rng: Generator,
    ) -> Array:
        """Over (chain, draw, parameter). The target may take its randomness from a generator."""

        def chain(start: Array, rng: Generator) -> Array:
            moves = proposal(self.steps // self.chains, rng)
            return _sampler(target_with(rng), prior, rng)(start, moves)[self.thin - 1 :: self.thin]

        return np.array(each_chain(chain, list(starts), self.parallel, rng))


def _with_prior(target: Target, prior: UniformPrior) -> Target:
    return target if prior.is_flat else lambda at: target(at) + float(log_weights(prior, at))


def _sampler(target: Target, prior: UniformPrior, rng: Generator) -> Run:
    target = _with_prior(target, prior)
    sampler, box = in_python(metropolis_hastings), (prior.lower, prior.upper)
    return lambda start, moves: sampler(lambda _, at, __: target(at), None, *box, start, moves, rng)
