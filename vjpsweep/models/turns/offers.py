"""What this model gives to methods. Each part is imported, and compiled, when it is first used."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.random import Generator

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.numerics.blas import one_blas_thread
from vjpsweep.numerics.clock import uncharged


class AngleForm:
    """The state-space form: the filter for the exact likelihood, with uniform turns."""

    def estimator(self, data: Observations, particles: int) -> Any:
        with uncharged():
            from vjpsweep.models.turns.likelihoods.angle_filter import angle_filter, filter_inputs

        def estimate(values: Mapping[str, float], rng: Generator) -> float:
            theta = np.log10([values["rate"], max(values["sigma"], 10 ** limits.LOG10_SIGMA[0])])
            return angle_filter(filter_inputs(data, (theta[0], theta[0]), particles), theta, rng)

        return estimate


def particle_mcmc(settings: Any, problem: Any, rng: Generator) -> Posterior:
    with uncharged():
        from vjpsweep.models.turns import particle_mcmc

    return particle_mcmc.particle_mcmc(settings, problem, rng)


def named_likelihood(data: Observations, rate: Any, sigma: Any, name: str, gamma: float) -> float:
    """The log-likelihood "exact" or "two-state", at its finest resolution."""
    with uncharged():
        from vjpsweep.models.turns.likelihoods.exact import FINE, ExactLikelihood
        from vjpsweep.models.turns.likelihoods.two_state import TwoStateLikelihood

    log10_rate = _log10("rate", rate, limits.LOG10_RATE)
    log10_sigma = _log10("sigma", sigma, limits.LOG10_SIGMA)
    likelihood: ExactLikelihood | TwoStateLikelihood
    if name == "exact":
        likelihood = ExactLikelihood(data, gamma, FINE)
    elif name != "two-state":
        hint = suggest(str(name), ["two-state", "exact"])
        raise InputError(f"{name!r} is not a likelihood", place="model", hint=hint)
    elif math.isfinite(gamma):
        hint = 'leave it out, or use "exact"'
        raise InputError('"two-state" assumes uniform turns', place="gamma", hint=hint)
    else:
        likelihood = TwoStateLikelihood(data, log10_sigma, log10_sigma)
    with one_blas_thread():
        return float(likelihood(np.array([log10_rate]), np.array([log10_sigma]))[0])


def _log10(name: str, value: Any, bounds: tuple[float, float]) -> float:
    low, high = (10**bound for bound in bounds)
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        hint = f"use a number from {low:g} to {high:g}"
        raise InputError(f"{value!r} is out of range", place=name, hint=hint)
    return math.log10(value)
