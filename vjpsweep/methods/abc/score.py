"""`abc-score`: ABC whose summaries come from a cheap, approximate likelihood.

Such an auxiliary likelihood may be wrong, yet hold nearly all that the data say. The simulations
are of the true process, so ABC on its values has none of its bias.

1. A pilot of `abc-smc` finds the mass. The other simulations are proposed around its draws.
2. Each has the model's own summaries, and its auxiliary log-likelihood at a few fixed points.
3. A regression on those predicts each parameter, and whether it lies below each of three quantiles,
   so that it sees the shape of a skew posterior too. The half of the simulations that are nearest
   the data is kept, and the regression is corrected on those, six times in all.
4. The last are weighted by prior over proposal, and adjusted linearly along the predictions.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array, Array32
from vjpsweep.core.errors import InputError
from vjpsweep.core.model import Model
from vjpsweep.core.posterior import Posterior
from vjpsweep.methods.abc.adaptive import (
    AdaptiveABC,
    adjusted,
    blur_doubts,
    rescaled,
    with_bootstrap_ess,
)
from vjpsweep.methods.abc.neighbours import (
    Columns,
    Neighbours,
    nearest_simulations,
    opening_batches,
)
from vjpsweep.methods.abc.population import (
    Perturbation,
    generation_sizes,
    importance_weights,
    proposal_after,
)
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.methods.simulations import Simulations

_PILOT_SHARE, _LEAST_PILOT = 0.2, 1_000
_FIRST_FIT = 10_000  # simulations, from which the regression is first fitted
_MOST_HELD = 100_000  # simulations, which bounds the memory
_KEPT_SHARE = 0.5  # of the simulations, at each step
_STEPS, _LEAST_KEPT = 5, 300  # after the first
_DIRECT_WEIGHT = 2.0  # of the summaries' own distance, against that of the predictions
_POINT_LEVELS, _TARGET_LEVELS = (0.07, 0.5, 0.93), (1 / 6, 1 / 2, 5 / 6)  # of the pilot's draws
_LINEAR = 2.0  # a difference of log-likelihoods, past which its summary grows as a logarithm


@dataclass(frozen=True)
class ScoreABC(AdaptiveABC):
    """`simulations` includes the pilot's."""

    version: ClassVar[str] = "1"

    def check_model(self, model: Model) -> None:
        """Refuse a model with no auxiliary likelihood. Compiled simulations bring their own."""
        if not (model.auxiliary or model.likelihood or model.simulations):
            problem = f"{model.name} has no auxiliary likelihood, which abc-score needs"
            hint = "register it with auxiliary or log_likelihood, or use abc-smc"
            raise InputError(problem, place="model", hint=hint)

    def posterior(self, problem: ModelProblem, rng: Generator) -> Posterior:
        prior = problem.prior
        source, proposal, left = after_pilot(problem, self.simulations, rng, self.parallel)
        thresholds = np.quantile(proposal.centres, _TARGET_LEVELS, axis=0)
        near = _first_selection(source, proposal, left, thresholds, rng)

        def finish(some: Neighbours, least: int) -> tuple[Posterior, np.ndarray]:
            rows, shifts = _closest(some, thresholds, least)
            theta = some.theta[rows]
            weights = importance_weights(theta, proposal)
            return adjusted(Neighbours(theta, shifts), weights, prior), rows

        def again(rng: Generator) -> Posterior:
            """A random half varies as a bootstrap sample does. Copies would upset the shrinkage."""
            count = len(near.theta)
            half = near.take(rng.choice(count, count // 2, replace=False))
            return finish(half, _LEAST_KEPT // 2)[0]

        posterior, rows = finish(near, _LEAST_KEPT)
        kept = near.take(rows)
        posterior = replace(posterior, doubts=posterior.doubts or blur_doubts(kept, kept))
        return with_bootstrap_ess(posterior, again, rng)


def _design(draws: Array) -> Array:
    """The middle of the draws, and points to each side: a full grid for up to two parameters."""
    low, middle, high = levels = np.quantile(draws, _POINT_LEVELS, axis=0)
    if len(middle) <= 2:
        return np.array(list(product(*levels.T)))
    along_axes = np.eye(len(middle), dtype=bool)
    return np.vstack([middle, *(np.where(along_axes, side, middle) for side in (low, high))])


def after_pilot(
    problem: ModelProblem, simulations: int, rng: Generator, parallel: int = 1
) -> tuple[Simulations, Perturbation, int]:
    """Run the pilot, with its share of `simulations`.

    Returns:
        Simulations with the auxiliary summaries, a proposal for them, and how many are left.
    """
    prior = problem.prior
    spent = max(int(_PILOT_SHARE * simulations), min(_LEAST_PILOT, simulations // 2))
    general = rescaled(problem.simulations._replace(parallel=parallel), prior, rng)
    proposal = proposal_after(general, prior, generation_sizes(spent), rng)
    assert isinstance(proposal, Perturbation)
    points = _design(proposal.centres)
    source, count = problem.simulations_with(points), len(points)

    def compared(summaries: np.ndarray) -> np.ndarray:
        logs = np.ascontiguousarray(summaries[:, -count:].T)
        logs -= logs.max(axis=0)
        shares = np.exp(np.maximum(logs, -30))
        differences = np.arcsinh((logs - np.median(logs, axis=0)) / _LINEAR)
        return np.hstack([summaries[:, :-count], differences.T, (shares / shares.sum(axis=0)).T])

    scored = source._replace(
        parallel=parallel,
        target=compared(source.target[None].copy())[0],
        summarise=lambda theta, rng: compared(source.summarise(theta, rng)),
    )
    return rescaled(scored, proposal, rng), proposal, simulations - spent


def _first_selection(
    source: Simulations, proposal: Perturbation, count: int, thresholds: Array, rng: Generator
) -> Neighbours:
    """Simulate, and hold only those that are near by a regression on the first ones."""
    first = min(_FIRST_FIT, count)
    opening = opening_batches(source, proposal.sample, first, rng, at_least=first // 10)
    theta, summaries = map(np.concatenate, zip(*opening, strict=True))
    slopes, errors = _shrunk_regression(_targets(theta, thresholds), summaries - source.target)

    def measure(points: Array, values: Array32) -> Columns:
        offsets = values - source.target
        scaled = offsets @ (slopes / errors)
        return np.einsum("ij,ij->i", scaled, scaled), points, offsets

    most = min(int(_KEPT_SHARE * count), _MOST_HELD)
    _, *held = nearest_simulations(
        source, proposal.sample, count - first, measure, most, rng, [(theta, summaries)]
    )
    return Neighbours(*held)


def _closest(near: Neighbours, thresholds: Array, least: int) -> tuple[np.ndarray, Array]:
    """The `least` or more rows kept, and the parameters predicted for each less the data's."""
    targets, offsets = _targets(near.theta, thresholds), near.offsets
    rows: np.ndarray = np.arange(len(targets))
    shifts = np.zeros_like(targets)
    for _ in range(_STEPS):
        slopes, errors = _shrunk_regression(targets - shifts, offsets)
        shifts += offsets @ slopes
        count = min(max(int(_KEPT_SHARE * len(rows)), least), len(rows))
        # A linear prediction can mistake a far simulation for a near one, so offsets count too.
        predicted, squares = np.sum((shifts / errors) ** 2, axis=1), offsets**2
        direct = squares @ (1 / (squares.mean(axis=0) + 1e-12)) / offsets.shape[1]
        distances = predicted / (predicted.mean() + 1e-12) + _DIRECT_WEIGHT * direct
        chosen = np.argpartition(distances, count - 1)[:count]
        rows, targets = rows[chosen], targets[chosen]
        offsets, shifts = offsets[chosen], shifts[chosen]
    return rows, shifts[:, : near.theta.shape[1]].astype(float)


def _targets(theta: Array, thresholds: Array) -> Array32:
    """What is predicted: each parameter, less a typical value, and which thresholds it is below."""
    centred = theta - np.median(thresholds, axis=0)
    return np.hstack([centred, *(theta < each for each in thresholds)], dtype=np.float32)


def _shrunk_regression(targets: Array32, offsets: np.ndarray) -> tuple[Array32, Array32]:
    """The slopes of each target on the offsets, and the standard deviation of its residuals.

    Each target's slopes are shrunk by the share of their fit that chance would give (James and
    Stein). So a correction from few simulations adds no noise where none is needed.
    """
    count, summaries = offsets.shape
    design, values = offsets - offsets.mean(axis=0), targets - targets.mean(axis=0)
    squares, products = (design.T @ design).astype(float), (design.T @ values).astype(float)
    ridge = 1e-5 * np.maximum(squares.diagonal(), 1e-6 * count)
    slopes = np.linalg.solve(squares + np.diag(ridge), products)
    explained, total = np.sum(slopes * products, axis=0), np.sum(values**2, axis=0, dtype=float)
    variance = np.maximum(total - explained, 1e-6 * total) / max(count - summaries, 1) + 1e-30
    slopes *= 1 - summaries * variance / np.maximum(explained, summaries * variance)
    return slopes.astype(np.float32), np.sqrt(variance).astype(np.float32)
