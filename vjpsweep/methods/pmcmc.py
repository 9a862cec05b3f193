"""`pmcmc`: Algorithm 1, particle marginal Metropolis–Hastings.

With `particles = "auto"`, the filter's noise is measured where the warm-up ends. Its variance falls
as one over the particles, which gives their number. If that is over twice as many, the warm-up may
have been misled by the noise, and is run again.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array
from vjpsweep.core.defaults import DEFAULT_MODEL
from vjpsweep.core.errors import InputError
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import DeclaredPosterior, Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.problem import Need
from vjpsweep.methods.adaptation import NoStartError
from vjpsweep.methods.bootstrap_filter import StateSpace
from vjpsweep.methods.mcmc import AdaptiveMetropolis, Target
from vjpsweep.methods.pieces import once
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.methods.setting_types import Chains, Parallel, Steps, Thinning, check_steps

_EXACT_PARTICLES = 48  # each costs far more than one of the paper's, and tells far more
_REPEATS = 20
# Standard deviations of the log-likelihood estimate, over the posterior and at its worst edge.
_MOST_TYPICAL_NOISE, _MOST_NOISE = 2.5, 4.0
_LEAST_GAMMA = 0.05  # radians; the exact filter's draws of the noise seldom explain narrower turns

# For "auto". A filter in Python costs little less with fewer particles than these.
_LEAST_COMPILED, _LEAST_IN_PYTHON, _MOST_PARTICLES = 8, 104, 10_000
_VARIANCE, _MOST_VARIANCE = 0.8, 3.0  # the aim is under 1 since quantiles leave out a long tail
_MOST_GROWTH = 8
_PILOT_POINTS = 4

P = TypeVar("P")


@dataclass(frozen=True)
class ParticleMCMC:
    """The paper's Algorithms 1 and 2. `steps` counts over all chains, after warm-up."""

    particles: Annotated[int, Field(ge=1, le=limits.PARTICLES)] | Literal["auto"] = 400
    steps: Steps = 50_000
    chains: Chains = 4
    thin: Thinning = 2
    proposal: Literal["adaptive", "paper"] = "adaptive"
    likelihood: Literal["two-state", "exact"] = "two-state"
    parallel: Parallel = 1
    version: ClassVar[str] = "2"
    budget: ClassVar[str] = "steps"
    needs: ClassVar[tuple[Need, ...]] = ("state_space",)

    @staticmethod
    def resolved(values: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
        """The settings as they are stored. They seed a cell, and saved cells name no likelihood."""
        if values["likelihood"] == "two-state":
            return {key: value for key, value in values.items() if key != "likelihood"}
        return values if "particles" in given else values | {"particles": _EXACT_PARTICLES}

    def __post_init__(self) -> None:
        check_steps(self.steps, self.chains, self.thin)

    def check_model(self, model: Model) -> None:
        """Refuse a γ that cannot be taken, and the choices that only the paper's model has."""
        if model.particle_mcmc:
            if "gamma" in model.known and self.likelihood != "exact":
                problem = "pmcmc cannot be told gamma: its two-state likelihood has uniform turns"
                hint = 'give it likelihood = "exact", or leave gamma out'
                raise InputError(problem, place="known", hint=hint)
            check_gamma(model.known.get("gamma", math.inf))
            return
        if self.likelihood == "exact":
            problem = f"this is a choice for {DEFAULT_MODEL}, and {model.name} has one filter"
            raise InputError(problem, place="likelihood", hint="leave it out")
        if self.proposal == "paper":
            problem = f'"paper" is for the parameters of {DEFAULT_MODEL}, not of {model.name}'
            raise InputError(problem, place="proposal", hint="leave it out")

    def __call__(
        self, data: Observations, prior: UniformPrior, rng: Generator, problem: ModelProblem
    ) -> Posterior:
        if problem.model.particle_mcmc:
            return problem.model.particle_mcmc(self, problem, rng)
        sampler = AdaptiveMetropolis(self.steps, self.chains, self.thin, self.parallel)

        def estimate(particles: int, point: Array, rng: Generator = rng) -> float:
            return problem.estimator(particles)(point, rng)

        in_python = isinstance(problem.model.state_space, StateSpace)
        warm_up = partial(
            self.warmed_up,
            lambda count: sampler.warm_up(partial(estimate, count), prior, rng),
            estimate,
            _LEAST_IN_PYTHON if in_python else _LEAST_COMPILED,
        )
        particles, starts, proposal, doubts = once(warm_up, rng)
        draws = sampler.draws(
            lambda own: partial(estimate, particles, rng=own), starts, proposal, prior, rng
        )
        doubts += filter_doubts(partial(estimate, particles), draws, particles)
        return DeclaredPosterior(draws, doubts=doubts, particles=particles)

    def warmed_up(
        self,
        warm_up: Callable[[int], tuple[Array, P]],
        estimate: Callable[[int, Array], float],
        least: int,
        aim: float = _VARIANCE,
    ) -> tuple[int, Array, P, tuple[str, ...]]:
        """The number of particles, the chains' starts, their proposal, and any doubt of the number.

        Args:
            warm_up: Gives the starts and the proposal, with so many particles.
            estimate: One pass of the filter, with so many particles and at a point.
            least: The fewest particles that "auto" may choose.
            aim: The variance of the log-likelihood that it aims at.
        """
        if self.particles != "auto":
            return self.particles, *warm_up(self.particles), ()
        count = 2 * least
        while True:
            try:
                starts, proposal = warm_up(count)
                points = np.resize(starts, (_PILOT_POINTS, starts.shape[1]))
                variance = np.median([_noise(partial(estimate, count), at) for at in points]) ** 2
            except NoStartError:
                if count == _MOST_PARTICLES:
                    raise
                variance = np.inf
            wanted = 8 * round(count * min(variance / aim, _MOST_GROWTH) / 8)  # whole vectors
            chosen = min(max(wanted, least), _MOST_PARTICLES)
            if count == _MOST_PARTICLES or wanted <= 2 * count:
                break
            count = chosen
        doubt = (
            f'particles = "auto" stops at {_MOST_PARTICLES:,}, and the filter needs more; '
            "give a larger number, or use fewer data"
        )
        return (
            chosen,
            starts,
            proposal,
            (doubt,) if variance * count / chosen > _MOST_VARIANCE else (),
        )


def check_gamma(gamma: float) -> None:
    """Refuse turns that are too narrow for the particle filter of the exact likelihood."""
    if gamma < _LEAST_GAMMA:
        problem = f"the particle filter needs a gamma of {_LEAST_GAMMA} or more, not {gamma:g}"
        raise InputError(problem, place="known", hint="use exact, importance or mcmc")


def filter_doubts(target: Target, chains: Array, particles: int) -> tuple[str, ...]:
    """Whether the filter is too noisy. Chains avoid where it is, so the tails are tried too."""
    draws = np.concatenate(chains)
    ranks = (np.array([0.01, 0.5, 0.99]) * len(draws)).astype(int)
    points = draws[np.argsort(draws, axis=0)[ranks].ravel()]
    noise = np.array([_noise(target, point) for point in points])
    if np.median(noise) <= _MOST_TYPICAL_NOISE and noise.max() <= _MOST_NOISE:
        return ()
    sign = f"has a standard deviation of up to {noise.max():.1f}"
    return (
        f"the filter has collapsed: its log-likelihood "
        f"{sign if noise.max() < np.inf else 'is often -inf'} over the posterior; "
        f"raise particles to {4 * particles:,} or more, keep the prior away from "
        "very small noise, or use abc-regression",
    )


def _noise(target: Target, point: Array) -> float:
    """A standard deviation from quantiles, since a rare estimate of 0 does no harm."""
    estimates = sorted(target(point) for _ in range(_REPEATS))
    low, high = estimates[_REPEATS // 6], estimates[-1 - _REPEATS // 6]
    return (high - low) / 2 if low > -np.inf else np.inf
