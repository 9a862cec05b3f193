"""Run one method on one data set: time it, check what it returns, and measure that."""

import math
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import COARSE_CLOCK, InputError
from vjpsweep.core.method import Method
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior, checked_posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.measures.convergence import convergence
from vjpsweep.numerics.blas import one_blas_thread
from vjpsweep.numerics.clock import is_too_coarse, stopwatch


@dataclass(frozen=True, eq=False)
class Fit:
    """A posterior with its measures. The dictionaries are keyed by parameter.

    Attributes:
        draws: In natural units, equally weighted, chain after chain.
        estimate: The median.
        lower: The lower end of the central 95% interval.
        upper: Its upper end.
        ess: The bulk ESS of chains, Kish's ESS of independent draws, or the method's own if less.
        rhat: Split R-hat; NaN without chains.
        chains: Their number, or 0 for independent draws.
        cpu_seconds: The method's CPU time, without imports, compilation or the tables g_n.
        message: Why the fit is doubtful, or empty.
        warnings: About the data, the prior and the clock. Some are only mild.
        evaluations: The simulations, likelihoods or passes of a filter; NaN if unknown.
    """

    draws: dict[str, Array] = field(repr=False)
    estimate: dict[str, float]
    lower: dict[str, float]
    upper: dict[str, float]
    ess: dict[str, float]
    rhat: dict[str, float]
    chains: int
    cpu_seconds: float
    message: str
    warnings: tuple[str, ...] = ()
    evaluations: float = math.nan

    @property
    def status(self) -> str:
        """Either "ok" or "doubtful". It judges the computation, not the model."""
        return "doubtful" if self.message else "ok"


def check_seed(seed: int) -> None:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed: {seed!r} is not a seed; use a whole number, 0 or more")


def infer(method: Method, data: Observations, prior: UniformPrior, rng: Generator) -> Fit:
    with one_blas_thread():
        elapsed = stopwatch()
        posterior = method(data, prior, rng)
        cpu_seconds = elapsed()
    posterior = checked_posterior(posterior, prior)
    names = prior.names
    ess, rhat, doubts = convergence(posterior, names)
    draws = _equally_weighted(posterior, rng)
    lower, estimate, upper = prior.to_natural(_quantiles(draws))

    def named(values: Array) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    return Fit(
        draws=dict(zip(names, np.ascontiguousarray(prior.to_natural(draws).T), strict=True)),
        estimate=named(estimate),
        lower=named(lower),
        upper=named(upper),
        ess=named(ess),
        rhat=named(rhat),
        chains=len(posterior.log10_draws) if posterior.log10_draws.ndim == 3 else 0,
        cpu_seconds=cpu_seconds,
        message="; ".join((*posterior.doubts, *doubts)),
        warnings=(COARSE_CLOCK,) if is_too_coarse(cpu_seconds) else (),
        evaluations=math.nan if posterior.evaluations is None else float(posterior.evaluations),
    )


def _quantiles(draws: Array) -> Array:
    """The 2.5, 50 and 97.5% points of `np.quantile`, whose overhead outweighs a tiny cell."""
    last = len(draws) - 1
    ordered, rows = np.sort(draws, axis=0), np.arange(last + 1.0)
    places = np.array([0.025 * last, 0.5 * last, 0.975 * last])
    return np.array([np.interp(places, rows, column) for column in ordered.T]).T


def _equally_weighted(posterior: Posterior, rng: Generator) -> Array:
    draws = posterior.log10_draws.reshape(-1, posterior.log10_draws.shape[-1])
    if posterior.weights is None:
        return draws
    # Systematic resampling adds the least noise; shuffling keeps any thinning of it fair.
    edges = np.cumsum(posterior.weights)
    points = (rng.random() + np.arange(len(draws))) / len(draws) * edges[-1]
    return draws[rng.permutation(np.searchsorted(edges[:-1], points, side="right"))]
