"""The simulations nearest the data, and the linear regression of parameters on their summaries."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, starmap
from typing import Annotated, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array, Array32
from vjpsweep.methods.simulations import Simulations

Propose = Callable[[int, Generator], Array]  # gives so many points
Columns = tuple[np.ndarray, ...]  # with a row for each simulation
# With fewer, a round has too few simulations to regress on some forty summaries.
Budget = Annotated[int, Field(ge=1_000, le=limits.SIMULATIONS)]
OUT_OF_REACH = (
    "the data lie outside what the simulations reach; "
    "check the model and the prior, or raise simulations"
)
_NOT_FINITE = (
    "too few simulations have finite summaries; "
    "check the simulator and the summaries, narrow the prior, or raise simulations"
)
_LEAST_FINITE = 20
_SCALING_SIMULATIONS = 500
_RIDGE = 1e-2  # against a sum of squares of one for each draw; it makes constant summaries harmless


class Neighbours(NamedTuple):
    theta: Array  # on the prior's scale, over (draw, parameter)
    offsets: Array  # scaled summaries less the data's, over (draw, summary)

    def take(self, rows: np.ndarray) -> "Neighbours":
        return Neighbours(self.theta[rows], self.offsets[rows])


class LinearFit(NamedTuple):
    at_data: Array  # the prediction from the data's own summaries
    shifts: Array  # each draw's prediction, less that
    residuals: Array  # left out one at a time, so that overfitting cannot narrow them
    extrapolates: bool  # whether the data are more remote than 99% of the draws


def neighbours(
    source: Simulations,
    propose: Propose,
    simulations: int,
    count: int,
    rng: Generator,
) -> Neighbours:
    """The `count` nearest simulations, each summary scaled by its mean distance from the data's."""
    target = source.target
    first = min(_SCALING_SIMULATIONS, simulations)
    opening = opening_batches(source, propose, first, rng, at_least=1)
    spread = np.abs(np.concatenate([summaries for _, summaries in opening]) - target).mean(axis=0)
    scale = np.where(spread > 0, spread, 1)

    def measure(theta: Array, summaries: Array32) -> Columns:
        offsets = (summaries - target) / scale
        return np.einsum("ij,ij->i", offsets, offsets), theta, offsets

    rest = simulations - first
    _, theta, offsets = nearest_simulations(source, propose, rest, measure, count, rng, opening)
    if len(theta) < min(count, _LEAST_FINITE):
        raise ValueError(_NOT_FINITE)
    return Neighbours(theta, offsets.astype(float))


def _finite_batches(
    source: Simulations, propose: Propose, simulations: int, rng: Generator
) -> Iterator[tuple[Array, Array32]]:
    """The data's summaries are finite, so a simulation whose summaries are not is rejected."""
    for theta, summaries in source.batches(propose, simulations, rng):
        if not np.isfinite(summaries).all():
            rows = np.isfinite(summaries).all(axis=1)
            theta, summaries = theta[rows], summaries[rows]
        if len(theta):
            yield theta, summaries


def opening_batches(
    source: Simulations, propose: Propose, simulations: int, rng: Generator, at_least: int
) -> list[tuple[Array, Array32]]:
    """The points and summaries of all these simulations, of which `at_least` must be finite."""
    batches = list(source.in_pieces(partial(_finite_batches, source, propose), simulations, rng))
    if sum(len(theta) for theta, _ in batches) < at_least:
        raise ValueError(_NOT_FINITE)
    return batches


def nearest_simulations(
    source: Simulations,
    propose: Propose,
    simulations: int,
    measure: Callable[[Array, Array32], Columns],
    count: int,
    rng: Generator,
    opening: Iterable[tuple[Array, Array32]] = (),
) -> list[np.ndarray]:
    """The `count` that are nearest, of the `opening` batches and of so many more simulations.

    `measure` gives, for a batch's points and summaries, their distances and what else is kept.
    """

    def candidates(size: int, rng: Generator) -> Iterable[Columns]:
        batches = starmap(measure, _finite_batches(source, propose, size, rng))
        if size == simulations or (first := next(batches, None)) is None:
            return batches
        # A piece sends only its share of the nearest, and six standard deviations more.
        share = count * size / simulations
        kept = min(math.ceil(share + 6 * math.sqrt(share) + 6), count)
        return [tuple(nearest(chain([first], batches), kept, rng))]

    rest = source.in_pieces(candidates, simulations, rng)
    return nearest(chain(starmap(measure, opening), rest), count, rng)


def regress(values: Array, offsets: Array, weights: Array | None = None) -> LinearFit:
    """Weighted least squares of `values` on `offsets`, both with a row for each draw."""
    shares = np.full(len(values), 1 / len(values)) if weights is None else weights / weights.sum()
    centre, mean = shares @ offsets, shares @ values
    # A summary on which all draws agree says nothing, unless the data disagree with them.
    scale = np.maximum(offsets.std(axis=0), 1e-3)
    design, data = (offsets - centre) / scale, -centre / scale
    weighted = design.T * shares
    inverse = np.linalg.inv(weighted @ design + _RIDGE / len(design) * np.eye(len(data)))
    slopes = inverse @ (weighted @ (values - mean))
    remoteness = np.einsum("ij,ij->i", design @ inverse, design)  # squared Mahalanobis distance
    leverage = shares * (1 + remoteness)
    residuals = (values - mean - design @ slopes) / (1 - leverage)[:, None]
    # Not the maximum: one draw alone in its summary would excuse any extrapolation.
    reach = np.quantile(remoteness / (1 - leverage), 0.99)
    return LinearFit(
        mean + data @ slopes,
        (design - data) @ slopes,
        residuals,
        bool(data @ inverse @ data > reach),
    )


def closest_rows(near: Neighbours, count: int) -> np.ndarray:
    """The rows of the `count` whose predicted parameters are nearest the data's.

    The prediction is Fearnhead and Prangle's summary: it has one number for each parameter, so a
    tolerance on it can be far tighter than one on all the summaries. It is linear only locally,
    so it is fitted again each time that a third of the draws have been dropped.
    """
    rows = np.arange(len(near.theta))
    while len(rows) > count:
        fit = regress(*near.take(rows))
        distances = np.sum((fit.shifts / fit.residuals.std(axis=0)) ** 2, axis=1)
        rows = rows[np.sort(np.argsort(distances)[: max(2 * len(distances) // 3, count)])]
    return rows


def nearest(batches: Iterable[Columns], count: int, rng: Generator) -> list[np.ndarray]:
    """The `count` rows whose first column, a distance, is least, in random order.

    Memory does not grow with the batches. Ties are broken by a random ticket that each row keeps.
    """
    held: list[list[np.ndarray]] = []
    waiting, worst = 0, np.inf

    def best() -> list[np.ndarray]:
        tickets, *columns = map(np.concatenate, zip(*held, strict=True))
        chosen = np.lexsort((tickets, columns[0]))[:count]
        return [column[chosen] for column in (tickets, *columns)]

    for batch in batches:
        close = np.flatnonzero(batch[0] <= worst)
        if len(close):
            held.append([rng.random(len(close)), *(column[close] for column in batch)])
            waiting += len(close)
        if waiting >= 2 * count:
            held, waiting = [best()], count
            worst = held[0][1][-1]
    _, *columns = best()
    order = rng.permutation(len(columns[0]))
    return [column[order] for column in columns]
