"""The regression of `abc-regression`, on the table of simulations that a network learns from."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from benchmarks.peers.neural import Table, summaries_of
from vjpsweep import Observations, Posterior, Prior
from vjpsweep.methods.abc.adaptive import adjusted
from vjpsweep.methods.abc.neighbours import Neighbours, closest_rows


@dataclass(frozen=True, eq=False)
class TableABC:
    """It scales, keeps and adjusts as one generation of ours does, but cannot close in."""

    table: Table

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        offsets = self.table.summaries - summaries_of(data, prior)
        spread = np.abs(offsets).mean(axis=0)
        offsets /= np.where(spread > 0, spread, 1)
        count = max(len(offsets) // 10, min(len(offsets) // 3, 400))
        rows = np.argpartition(np.einsum("ij,ij->i", offsets, offsets), count)[:count]
        near = Neighbours(self.table.points, offsets).take(rng.permutation(rows))
        kept = near.take(closest_rows(near, max(count // 5, min(count // 2, 300))))
        return adjusted(kept, np.ones(len(kept.theta)), prior)
