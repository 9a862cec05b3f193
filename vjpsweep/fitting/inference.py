"""Run one method on one data set: time it, check what it returns, and measure that."""

import math
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from vjpsweep import __version__
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.method import Method
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import DeclaredPosterior, Posterior, checked_posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.fitting.convergence import QUANTILES, convergence
from vjpsweep.fitting.split_fit import Timed, call_in_turn

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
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
        cpu_seconds: The method's CPU time, in all its threads and processes, without imports,
            compilation or the tables g_n.
        message: Why the fit is doubtful, or empty.
        warnings: About the data, the prior and the clock. Some are only mild.
        evaluations: The simulations, likelihoods or passes of a filter; NaN if unknown.
        log_evidence: The natural logarithm of the likelihood's mean over the prior. It is NaN if
            the method gives none or doubts it, or if the model is not `normalised`.
        log_evidence_error: Its Monte Carlo standard error, which is 0 on a grid.
        particles: Those of the filter of `pmcmc`, as given or chosen; NaN for other methods.
        wall_seconds: From the method's start to its end, without the same things as `cpu_seconds`.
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
    log_evidence: float = math.nan
    log_evidence_error: float = math.nan
    particles: float = math.nan
    wall_seconds: float = math.nan

    @property
    def status(self) -> str:
        """Either "ok" or "doubtful". It judges the computation, not the model."""
        return "doubtful" if self.message else "ok"

    def __repr__(self) -> str:
        rows = [["parameter", "median", "95% interval", "ESS", "R-hat" if self.chains else ""]]
        for name, median in self.estimate.items():
            interval = f"{self.lower[name]:.4g} to {self.upper[name]:.4g}"
            rhat = f"{self.rhat[name]:.3f}" if self.chains else ""
            rows.append([name, f"{median:.4g}", interval, f"{self.ess[name]:,.0f}", rhat])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [f"Fit: {self.status}, in {self.cpu_seconds:.2g} CPU seconds"]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if self.message:
            lines.append(f"Doubtful: {self.message}")
        lines += [f"Warning: {text}" for text in self.warnings if text not in self.message]
        return "\n".join(lines)

    def to_arviz(self) -> "xr.DataTree":
        """The draws in the form that ArviZ reads, as in `arviz.summary(fit.to_arviz())`.

        Returns:
            A tree whose `posterior` has each parameter over (chain, draw), in natural units.
                Independent draws are one chain. Its attributes hold the status and warnings.
        """
        import xarray as xr  # slow to import

        warnings = "\n".join(self.warnings)
        notes = {"status": self.status, "message": self.message, "warnings": warnings}
        by_chain = np.reshape([*self.draws.values()], (len(self.draws), max(self.chains, 1), -1))
        posterior = xr.Dataset(
            {name: (("chain", "draw"), by_chain[i]) for i, name in enumerate(self.draws)},
            coords={"chain": np.arange(by_chain.shape[1]), "draw": np.arange(by_chain.shape[2])},
            attrs={"chains": self.chains, **notes},
        )
        root = xr.Dataset(attrs=notes | {"vjpsweep_version": __version__})
        return xr.DataTree.from_dict({"/": root, "posterior": posterior})


def check_seed(seed: int) -> None:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed: {seed!r} is not a seed; use a whole number, 0 or more")


def infer(
    method: Method,
    data: Observations,
    prior: UniformPrior,
    rng: Generator,
    doubt_own_ess: bool = True,
    *,
    from_user: bool = False,
) -> Fit:
    """Run the method here. `convergence` and `call_method` explain the last two arguments."""
    return measured(call_in_turn(method, data, prior, rng, from_user), prior, rng, doubt_own_ess)


def measured(timed: Timed, prior: UniformPrior, rng: Generator, doubt_own_ess: bool = True) -> Fit:
    """Check what a method returned, and measure it."""
    posterior, cost = timed
    trust_shape = isinstance(posterior, DeclaredPosterior)
    posterior = checked_posterior(posterior, prior)
    names = prior.names
    ess, rhat, doubts = convergence(
        posterior, names, trust_shape, doubt_own_ess, prior.upper - prior.lower
    )
    draws = _equally_weighted(posterior, rng)
    lower, estimate, upper = prior.to_natural(np.quantile(draws, [*QUANTILES.values()], axis=0))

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
        cpu_seconds=cost.cpu_seconds,
        wall_seconds=cost.wall_seconds,
        message="; ".join((*posterior.doubts, *doubts)),
        warnings=cost.warnings,
        evaluations=math.nan if posterior.evaluations is None else float(posterior.evaluations),
        log_evidence=posterior.log_evidence,
        log_evidence_error=posterior.log_evidence_error,
        particles=posterior.particles if isinstance(posterior, DeclaredPosterior) else math.nan,
    )


def _equally_weighted(posterior: Posterior, rng: Generator) -> Array:
    draws = posterior.log10_draws.reshape(-1, posterior.log10_draws.shape[-1])
    if posterior.weights is None:
        return draws
    # Systematic resampling adds the least noise; shuffling keeps any thinning of it fair.
    edges = np.cumsum(posterior.weights)
    points = (rng.random() + np.arange(len(draws))) / len(draws) * edges[-1]
    return draws[rng.permutation(np.searchsorted(edges[:-1], points, side="right"))]
