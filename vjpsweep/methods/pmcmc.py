"""`pmcmc`: Algorithm 1, particle marginal Metropolis–Hastings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.problem import Need
from vjpsweep.methods.mcmc import AdaptiveMetropolis
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.methods.setting_types import Chains, Steps, Thinning, check_steps
from vjpsweep.methods.warm_up import PAPER_PROPOSAL, warm_up
from vjpsweep.numerics.clock import uncharged

_EXACT_PARTICLES = 48  # each costs far more than one of the paper's, and tells far more
_REPEATS = 20
# Standard deviations of the log-likelihood estimate, over the posterior and at its worst edge.
_MOST_TYPICAL_NOISE, _MOST_NOISE = 2.5, 4.0


@dataclass(frozen=True)
class ParticleMCMC:
    """The paper's Algorithms 1 and 2. `steps` counts over all chains, after warm-up."""

    particles: Annotated[int, Field(ge=1, le=limits.PARTICLES)] = 400
    steps: Steps = 50_000
    chains: Chains = 4
    thin: Thinning = 2
    proposal: Literal["adaptive", "paper"] = "adaptive"
    likelihood: Literal["two-state", "exact"] = "two-state"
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
        """Refuse the settings that only the paper's model has a choice of."""
        if model.particle_chain:
            return
        if self.likelihood == "exact":
            raise InputError(
                f"likelihood: this is a choice for turns, and {model.name} has one filter; "
                "leave it out"
            )
        if self.proposal == "paper":
            raise InputError(
                f'proposal: "paper" is for the parameters of turns, not of {model.name}; '
                "leave it out"
            )

    def __call__(
        self, data: Observations, prior: UniformPrior, rng: Generator, problem: ModelProblem
    ) -> Posterior:
        if problem.model.particle_chain:
            return self._compiled(problem.model.particle_chain, data, prior, rng)
        estimate = problem.estimator(self.particles)

        def target(point: Array) -> float:
            return estimate(point, rng)

        draws = AdaptiveMetropolis(self.steps, self.chains, self.thin).draws(target, prior, rng)
        return Posterior(draws, doubts=self._collapse(target, np.concatenate(draws)))

    def _compiled(
        self, chain: Callable[..., Any], data: Observations, prior: UniformPrior, rng: Generator
    ) -> Posterior:
        compiled, estimate = chain(data, prior, self.particles, self.likelihood, rng)
        passes = 0

        def run(start: Array, moves: Array) -> Array:
            nonlocal passes
            states = compiled(start, moves)
            proposals = np.vstack([start, states[:-1]]) + moves
            inside = (prior.lower <= proposals) & (proposals <= prior.upper)
            passes += 1 + int(inside.all(axis=1).sum())
            return states

        starts, adapted = warm_up(run, prior, self.chains, rng)
        proposal = adapted if self.proposal == "adaptive" else PAPER_PROPOSAL
        chains = [run(theta, proposal(self.steps // self.chains, rng)) for theta in starts]
        draws = np.array(chains)[:, self.thin - 1 :: self.thin]
        with uncharged():  # a diagnostic, like R-hat
            doubts = self._collapse(estimate, np.concatenate(draws)) if estimate else ()
        return Posterior(draws, doubts=doubts, evaluations=passes)

    def _collapse(self, target: Callable[[Array], float], draws: Array) -> tuple[str, ...]:
        """A chain shuns the places where its filter fails, so the posterior's edges are tried."""
        ranks = (np.array([0.01, 0.5, 0.99]) * len(draws)).astype(int)
        points = draws[np.argsort(draws, axis=0)[ranks].ravel()]
        noise = np.array([_noise(target, point) for point in points])
        if np.median(noise) <= _MOST_TYPICAL_NOISE and noise.max() <= _MOST_NOISE:
            return ()
        sign = f"has a standard deviation of up to {noise.max():.1f}"
        return (
            f"the filter has collapsed: its log-likelihood "
            f"{sign if noise.max() < np.inf else 'is often -inf'} over the posterior; "
            f"raise particles to {4 * self.particles:,} or more, keep the prior away from "
            "very small noise, or use abc-regression",
        )


def _noise(target: Callable[[Array], float], point: Array) -> float:
    """A standard deviation from quantiles, since a rare estimate of 0 does no harm."""
    estimates = sorted(target(point) for _ in range(_REPEATS))
    low, high = estimates[_REPEATS // 6], estimates[-1 - _REPEATS // 6]
    return (high - low) / 2 if low > -np.inf else np.inf
