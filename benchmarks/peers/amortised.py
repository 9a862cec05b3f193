"""Two plug-in methods that simulate once, from the prior, and then fit any number of data sets.

Both have the simulator and the summaries of `abc-regression`. That method drops the thresholds
that lie below nearly all of the data's angles; these have seen no data, so they keep every one.
"""

import tempfile
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from sbi.inference import NPE, DirectPosterior
from sbi.utils import BoxUniform
from sbi.utils.tracking import TensorBoardTracker
from torch.utils.tensorboard import SummaryWriter

from vjpsweep import Observations, Posterior, Prior
from vjpsweep.core.arrays import Array, Array32
from vjpsweep.methods.abc.angle_summaries import Summary, informative_summary
from vjpsweep.methods.abc.neighbours import Neighbours, closest_rows
from vjpsweep.methods.abc.regression import adjusted
from vjpsweep.models.turns.batch_abc import simulations


def _summary(like: Observations, prior: Prior) -> Summary:
    blank = Observations(tuple(map(np.zeros_like, like.series)), like.dt)
    return informative_summary(blank, least_noise=10 ** prior.log10_sigma[0])


def _summaries(data: Observations, prior: Prior) -> Array32:
    return _summary(data, prior)(data.angles.astype(np.float32)[None])


@dataclass(frozen=True, eq=False)
class TableABC:
    """Regression ABC on one table of simulations. It cannot close in on the data, as ours does."""

    theta: Array  # in log10
    summaries: Array32

    @classmethod
    def simulated(cls, like: Observations, prior: Prior, count: int, rng: Generator) -> "TableABC":
        """For data sets with the lengths and frame interval of `like`."""
        batches = simulations(like, prior, _summary(like, prior)).batches(prior.sample, count, rng)
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        """It scales, keeps and adjusts as a generation of `abc-regression` does."""
        offsets = self.summaries - _summaries(data, prior)
        spread = np.abs(offsets).mean(axis=0)
        offsets /= np.where(spread > 0, spread, 1)
        count = max(len(offsets) // 10, min(len(offsets) // 3, 400))
        rows = np.argpartition(np.einsum("ij,ij->i", offsets, offsets), count)[:count]
        near = Neighbours(self.theta, offsets).take(rng.permutation(rows))
        kept = near.take(closest_rows(near, max(count // 5, min(count // 2, 300))))
        return adjusted(kept, np.ones(len(kept.theta)), prior)


@dataclass(frozen=True, eq=False)
class NeuralPosterior:
    """One round of neural posterior estimation, with every default of `sbi`."""

    network: DirectPosterior

    @classmethod
    def trained(cls, table: TableABC, prior: Prior, rng: Generator) -> "NeuralPosterior":
        """Until its loss on held-out simulations stops falling."""
        _prepare_torch(rng)
        box = BoxUniform(_tensor(prior.lower), _tensor(prior.upper))
        with tempfile.TemporaryDirectory() as logs, SummaryWriter(logs) as writer:
            trainer = NPE(box, tracker=TensorBoardTracker(writer), show_progress_bars=False)
            trainer.append_simulations(_tensor(table.theta), _tensor(table.summaries)).train()
        return cls(trainer.build_posterior())

    def __call__(
        self, data: Observations, prior: Prior, rng: Generator, *, draws: int = 4_000
    ) -> Posterior:
        """By default, as many draws as `exact` gives."""
        _prepare_torch(rng)
        observed = _tensor(_summaries(data, prior))
        theta = self.network.sample((draws,), observed, show_progress_bars=False)
        # The box's edges were rounded to single precision.
        return Posterior(np.clip(theta.double().numpy(), prior.lower, prior.upper))


def _prepare_torch(rng: Generator) -> None:
    """A fit is charged for the calling thread alone, and must follow its own seed."""
    torch.set_num_threads(1)
    torch.manual_seed(int(rng.integers(2**63)))


def _tensor(values: Array | Array32) -> torch.Tensor:
    return torch.as_tensor(values, dtype=torch.float32)
