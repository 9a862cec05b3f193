"""`mcmc`: adaptive Metropolis on a model's log-likelihood. Its tuning is in `adaptation`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.problem import Need
from vjpsweep.methods.adaptation import adapt
from vjpsweep.methods.metropolis import metropolis_hastings
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.methods.setting_types import Chains, Steps, Thinning, check_steps
from vjpsweep.numerics.jit import in_python
from vjpsweep.system.background import checkpoint


@dataclass(frozen=True)
class AdaptiveMetropolis:
    """`steps` counts over all chains, after warm-up."""

    steps: Steps = 50_000
    chains: Chains = 4
    thin: Thinning = 2
    budget: ClassVar[str] = "steps"
    needs: ClassVar[tuple[Need, ...]] = ("log_likelihood",)

    def __post_init__(self) -> None:
        check_steps(self.steps, self.chains, self.thin)

    def __call__(
        self, data: Observations, prior: UniformPrior, rng: Generator, problem: ModelProblem
    ) -> Posterior:
        return Posterior(self.draws(problem.log_likelihood_at, prior, rng))

    def draws(self, target: Callable[[Array], float], prior: UniformPrior, rng: Generator) -> Array:
        """Over (chain, draw, parameter). `target` is a log-likelihood, or an estimate of one."""
        sampler, lower, upper = in_python(metropolis_hastings), prior.lower, prior.upper

        def run(start: Array, moves: Array) -> Array:
            return sampler(lambda _, at, __: target(at), None, lower, upper, start, moves, rng)

        length = self.steps // self.chains
        starts, proposal = adapt(run, target, prior, self.chains, length, rng)
        chains = [run(start, proposal(length, rng)) for start in starts]
        return np.array(chains)[:, self.thin - 1 :: self.thin]


def likelihood_of(model: Model, method: str) -> Callable[[Observations], Callable[..., float]]:
    """The model's log-likelihood, or a refusal that names the `method` that needs it."""
    if model.likelihood is None:
        others = "pmcmc, abc-smc" if model.state_space else "abc-smc"
        raise InputError(
            f"model: {model.name} has no log-likelihood, which {method} needs; "
            f"use {others} or abc-regression, or register a model with log_likelihood"
        )
    likelihood, known = model.likelihood, model.known_to("log_likelihood")
    return lambda data: partial(likelihood(data), **known)


@dataclass
class Target:
    """A log-likelihood of parameters by name, as a function of a point on the prior's scale.

    It fails unless each value is sound, and counts its calls.
    """

    function: Callable[[Mapping[str, float]], Any]
    prior: UniformPrior
    what: str  # its name in messages
    calls: int = 0

    def __call__(self, point: Array) -> float:
        checkpoint()
        self.calls += 1
        values = self.prior.values_at(point)
        result = self.function(values)
        try:
            number = float(result)
        except (TypeError, ValueError):
            raise TypeError(
                f"{self.what} at {_shown(values)} is {type(result).__name__}; return one number"
            ) from None
        if not number < math.inf:
            raise FloatingPointError(
                f"{self.what} is {number} at {_shown(values)}; "
                "return -inf where the data are impossible, or narrow the prior"
            )
        return number


def _shown(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
