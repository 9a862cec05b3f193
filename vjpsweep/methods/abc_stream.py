"""Simulations in batches, and the nearest of them, in memory that does not grow with them."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.random import Generator

from vjpsweep import limits
from vjpsweep.errors import InputError
from vjpsweep.model.circle import Array, Singles
from vjpsweep.model.observations import Observations
from vjpsweep.model.prior import Prior
from vjpsweep.model.simulator import simulate_angles

Summary = Callable[[Singles], Singles]
_BATCH_ANGLES = 2**16  # small enough to stay in the processor's cache


def observed(data: Observations, summary: Summary) -> Singles:
    return summary(data.angles.astype(np.float32)[None])[0]


def simulate(
    data: Observations,
    summary: Summary,
    propose: Callable[[int, Generator], Array],
    count: int,
    rng: Generator,
) -> Iterator[tuple[Array, Singles]]:
    """Batches of log10 parameters from `propose`, with the summaries of data simulated there."""
    size = max(_BATCH_ANGLES // max(len(data.angles), len(observed(data, summary))), 1)
    for done in range(0, count, size):
        theta = propose(min(size, count - done), rng)
        rates, sigmas = np.ascontiguousarray(np.exp(np.log(10) * theta).T)
        yield theta, summary(simulate_angles(rates, sigmas, data.lengths, data.dt, rng))


def check_affordable(data: Observations, prior: Prior) -> None:
    turns = 10 ** prior.log10_rate[1] * data.dt * (len(data.angles) + len(data.series))
    if turns > limits.TURNS:
        raise InputError(
            f"prior.log10_rate: at its top a simulated path has {turns:.3g} turns, over the "
            f"limit of {limits.TURNS:,}; lower it, or use a likelihood method"
        )


def check_kept(keep: float, simulations: int) -> int:
    kept = round(keep * simulations)
    if not 2 <= kept <= limits.DRAWS:
        raise InputError(
            f"keep: {keep:g} of {simulations:,} simulations is {kept:,} draws; "
            f"change either so as to keep from 2 to {limits.DRAWS:,}"
        )
    return kept


def squared_distance(summaries: Singles, target: Singles) -> Singles:
    difference = summaries - target
    return np.einsum("ij,ij->i", difference, difference)


def nearest(
    batches: Iterable[tuple[np.ndarray, ...]], count: int, rng: Generator
) -> list[np.ndarray]:
    """The `count` rows whose first column, a distance, is least, in random order.

    Ties are broken at random, by a ticket that each row keeps for good.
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
