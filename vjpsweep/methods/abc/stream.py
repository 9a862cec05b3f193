"""The nearest of many simulations, in memory that does not grow with them."""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array32
from vjpsweep.core.errors import InputError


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
