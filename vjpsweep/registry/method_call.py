"""Call a method on a model, and give the method its `problem`."""

import inspect
import math
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from numpy.random import Generator

from vjpsweep.core.errors import InputError
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import DeclaredPosterior, Posterior, checked_posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.problem import Need
from vjpsweep.methods.pieces import kept_tally
from vjpsweep.numerics.clock import uncharged


@dataclass(frozen=True)
class WithFreshSettings:
    """A function or a class whose settings hold lists or dicts, which one call may change."""

    source: Callable[..., Callable[..., Posterior] | Posterior]
    settings: Mapping[str, object]

    def __call__(self, *args: object, **kwargs: object) -> Posterior:
        with uncharged():  # as for any other method, which is built before its fits
            bound: Callable[..., Any] = partial(self.source, **deepcopy(self.settings))
            method = bound() if inspect.isclass(self.source) else bound
        return method(*args, **kwargs)


@dataclass(frozen=True)
class MethodCall:
    """A method with its settings and its model, as a function of (data, prior, rng)."""

    method: Callable[..., Posterior]
    model: Model | None  # None if neither the method nor the check of the data reads it
    needs: tuple[Need, ...] | None  # None if it takes no `problem`
    problem_by_name: bool  # whether `problem` is a keyword-only argument
    built_in: bool
    normalised: bool = False  # whether the model is, so that an evidence means something
    any_prior: bool = True  # or only a flat one

    def __call__(self, data: Observations, prior: UniformPrior, rng: Generator) -> Posterior:
        posterior = self._posterior(data, prior, rng)
        if not self.normalised and isinstance(posterior, Posterior):
            checked = checked_posterior(posterior, prior)  # a user's subclass may not be replaced
            posterior = replace(checked, log_evidence=math.nan, log_evidence_error=math.nan)
        return DeclaredPosterior(**vars(posterior)) if self.built_in else posterior

    def given(
        self, known: Mapping[str, float], data: Observations, prior: UniformPrior, rng: Generator
    ) -> Posterior:
        """The call, with more of the model's keywords known."""
        return replace(self, model=self.model and self.model.given(known))(data, prior, rng)

    def check_prior(self, prior: UniformPrior) -> None:
        if not (self.any_prior or prior.is_flat):
            raise InputError(
                "is not flat, and this method may assume that it is",
                place="prior",
                hint="if the method allows for prior.log_density, or only draws by prior.sample, "
                "register it with any_prior=True",
            )

    def _posterior(self, data: Observations, prior: UniformPrior, rng: Generator) -> Posterior:
        self.check_prior(prior)
        if self.model and self.model.dimensions:
            self.model.check_data(data)
        # The caller's arrays may be shared with other fits, and a user's method may edit its own.
        arguments = data if self.built_in else data.copy(), prior, rng
        if self.model is None or self.needs is None:
            return self.method(*arguments)
        from vjpsweep.methods.problem import ModelProblem

        problem = ModelProblem(self.model, data, prior, self.needs)
        problem.tally = kept_tally(problem.tally)
        if self.problem_by_name:
            returned = self.method(*arguments, problem=problem)
        else:
            returned = self.method(*arguments, problem)
        posterior = checked_posterior(returned, prior)
        counted = problem.counted() if posterior.evaluations is None else posterior.evaluations
        doubts = posterior.doubts + problem.doubts(posterior)
        return replace(posterior, doubts=doubts, evaluations=counted)
