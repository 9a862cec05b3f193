"""Simulations in batches, and the nearest of them, in memory that does not grow with them."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array, Array32
from vjpsweep.core.errors import InputError


class Simulations(NamedTuple):
    """Data sets like one that was observed, reduced to their summaries."""

    target: Array32  # the summaries of the observed one
    summarise: Callable[[Array, Generator], Array32]  # a row for each θ, on the prior's scale
    batch: int  # how many to make at a time

    def batches(
        self, propose: Callable[[int, Generator], Array], count: int, rng: Generator
    ) -> Iterator[tuple[Array, Array32]]:
        """Parameters from `propose`, with the summaries of data simulated there."""
        for done in range(0, count, self.batch):
            theta = propose(min(self.batch, count - done), rng)
            yield theta, self.summarise(theta, rng)


def check_kept(keep: float, simulations: int) -> int:
    kept = round(keep * simulations)
    if not 2 <= kept <= limits.DRAWS:
        raise InputError(
            f"keep: {keep:g} of {simulations:,} simulations is {kept:,} draws; "
            f"change either so as to keep from 2 to {limits.DRAWS:,}"
        )
    return kept


def squared_distance(summaries: Array32, target: Array32) -> Array32:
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
