"""A plug-in method that simulates once, from the prior, and then fits any number of data sets.

It has the simulator and the summaries of `abc-regression`. That method drops the thresholds
that lie below nearly all of the data's angles; this has seen no data, so it keeps every one.
"""

import tempfile
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from numpy.random import Generator
from sbi.inference import NPE, DirectPosterior
from sbi.utils import BoxUniform
from sbi.utils.tracking import TensorBoardTracker
from torch.utils.tensorboard import SummaryWriter

import vjpsweep
from vjpsweep import Observations, Posterior, Prior, Problem


@cache
def _blank_problem(lengths: tuple[int, ...], dt: float, prior: Prior) -> Problem:
    """The problem of fitting angles that are all 0, whose summaries depend on no real data."""
    given = []

    def keep(data: Observations, prior: Prior, rng: Generator, problem: Problem) -> Posterior:
        given.append(problem)
        return Posterior(prior.sample(2, rng))

    vjpsweep.register_method("keep-problem", keep, needs=["simulator"], version=1)
    vjpsweep.fit([np.zeros(length) for length in lengths], dt, "keep-problem", prior=prior)
    return given[0]


def summaries_of(data: Observations, prior: Prior) -> np.ndarray:
    return _blank_problem(tuple(data.lengths), data.dt, prior).summarise(data)


@dataclass(frozen=True, eq=False)
class Table:
    """Points of the prior, in log10, and the summaries of a data set simulated at each."""

    points: np.ndarray
    summaries: np.ndarray

    @classmethod
    def simulated(cls, like: Observations, prior: Prior, count: int, rng: Generator) -> "Table":
        """For data sets with the lengths and frame interval of `like`."""
        problem = _blank_problem(tuple(like.lengths), like.dt, prior)
        points = prior.sample(count, rng)
        return cls(points, problem.simulate(points, rng))


@dataclass(frozen=True, eq=False)
class NeuralPosterior:
    """One round of neural posterior estimation, with every default of `sbi`."""

    network: DirectPosterior

    @classmethod
    def trained(cls, table: Table, prior: Prior, rng: Generator) -> "NeuralPosterior":
        """Until its loss on held-out simulations stops falling."""
        _prepare_torch(rng)
        box = BoxUniform(_tensor(prior.lower), _tensor(prior.upper))
        with tempfile.TemporaryDirectory() as logs, SummaryWriter(logs) as writer:
            trainer = NPE(box, tracker=TensorBoardTracker(writer), show_progress_bars=False)
            trainer.append_simulations(_tensor(table.points), _tensor(table.summaries)).train()
        return cls(trainer.build_posterior())

    def __call__(
        self, data: Observations, prior: Prior, rng: Generator, *, draws: int = 4_000
    ) -> Posterior:
        """By default, as many draws as `exact` gives."""
        _prepare_torch(rng)
        observed = _tensor(summaries_of(data, prior))
        theta = self.network.sample((draws,), observed, show_progress_bars=False)
        # The box's edges were rounded to single precision.
        return Posterior(np.clip(theta.double().numpy(), prior.lower, prior.upper))


def _prepare_torch(rng: Generator) -> None:
    """A fit is charged for the calling thread alone, and must follow its own seed."""
    torch.set_num_threads(1)
    torch.manual_seed(int(rng.integers(2**63)))


def _tensor(values: np.ndarray) -> torch.Tensor:
    return torch.as_tensor(values, dtype=torch.float32)
