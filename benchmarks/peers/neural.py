"""The neural posterior estimation of `sbi` as a method: for one data set, or for any number.

A network for any data set has the summaries of `abc-regression`, since those of `abc-score` depend
on the data. It also keeps the thresholds that lie below nearly all of one data set's angles.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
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
from vjpsweep.methods.abc.score import after_pilot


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
        with _trainer(prior) as trainer:
            trainer.append_simulations(_tensor(table.points), _tensor(table.summaries)).train()
        return cls(trainer.build_posterior())

    def __call__(
        self, data: Observations, prior: Prior, rng: Generator, *, draws: int = 4_000
    ) -> Posterior:
        """By default, as many draws as `exact` gives."""
        _prepare_torch(rng)
        return Posterior(_sample(self.network, summaries_of(data, prior), draws, prior))


def sbi_npe(
    data: Observations,
    prior: Prior,
    rng: Generator,
    problem: Problem,
    *,
    simulations: int = 10_000,
    rounds: int = 2,
) -> Posterior:
    """Train for this data set alone. Each round after the first simulates from the last's fit.

    It has the summaries of `abc-score`, whose pilot it pays for on top of its `simulations`.
    """
    _prepare_torch(rng)
    source, _, _ = after_pilot(problem, max(simulations, 2_000), rng)
    count, proposal = simulations // rounds, None
    points = prior.sample(count, rng)
    with _trainer(prior) as trainer:
        for _ in range(rounds):
            summaries = source.summarise(points, rng)
            trainer.append_simulations(_tensor(points), _tensor(summaries), proposal).train()
            proposal = trainer.build_posterior().set_default_x(_tensor(source.target))
            points = _sample(proposal, source.target, count, prior)
    return Posterior(_sample(proposal, source.target, 4_000, prior))


@contextmanager
def _trainer(prior: Prior) -> Iterator[NPE]:
    box = BoxUniform(_tensor(prior.lower), _tensor(prior.upper))
    # It prints a line whenever a network converges.
    with tempfile.TemporaryDirectory() as logs, SummaryWriter(logs) as log, redirect_stdout(None):
        yield NPE(box, tracker=TensorBoardTracker(log), show_progress_bars=False)


def _sample(network: DirectPosterior, observed: np.ndarray, draws: int, prior: Prior) -> np.ndarray:
    theta = network.sample((draws,), _tensor(observed), show_progress_bars=False)
    # The box's edges were rounded to single precision.
    return np.clip(theta.double().numpy(), prior.lower, prior.upper)


def _prepare_torch(rng: Generator) -> None:
    """One thread costs the least CPU time, and a fit must follow its own seed."""
    torch.set_num_threads(1)
    torch.manual_seed(int(rng.integers(2**63)))


def _tensor(values: np.ndarray) -> torch.Tensor:
    return torch.as_tensor(values, dtype=torch.float32)
