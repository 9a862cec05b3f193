"""A plugin: pyABC on one core or with its multicore sampler, and a simulator of a known cost."""

import logging
import time

import numpy as np
import pyabc
from numpy.random import Generator

import vjpsweep
from vjpsweep import Observations, Posterior, Prior, Problem
from vjpsweep.core.arrays import Array

SIMULATION_SECONDS = 0.005


def simulate(rng: Generator, dt: float, t_final: float, *, drift: float) -> Array:
    end = time.thread_time() + SIMULATION_SECONDS
    while time.thread_time() < end:
        pass
    return np.cumsum(rng.normal(drift * dt, 1, round(t_final / dt) + 1))[:, None]


def pyabc_smc(
    data: Observations, prior: Prior, rng: Generator, problem: Problem, *, processes: int = 1
) -> Posterior:
    logging.getLogger("ABC").setLevel(logging.ERROR)
    np.random.seed(rng.integers(2**32))  # noqa: NPY002  pyABC draws from the global state.

    def model(theta: dict[str, float]) -> dict[str, Array]:
        own = np.random.default_rng(np.random.randint(2**32))  # noqa: NPY002  It seeds each fork.
        return {"summaries": problem.simulate([theta["drift"]], own)}

    flat = pyabc.RV("uniform", prior.lower[0], prior.upper[0] - prior.lower[0])
    sampler = pyabc.SingleCoreSampler()
    if processes > 1:
        sampler = pyabc.MulticoreEvalParallelSampler(processes)
    abc = pyabc.ABCSMC(model, pyabc.Distribution(drift=flat), population_size=150, sampler=sampler)
    history = abc.new("sqlite://", {"summaries": problem.observed})
    abc.run(max_nr_populations=3)
    draws, weights = history.get_distribution()
    return Posterior(draws.to_numpy(), weights=weights, evaluations=history.total_nr_simulations)


vjpsweep.register_model(
    "slow-drift",
    simulate,
    parameters={"drift": vjpsweep.Parameter(-2, 2, scale="linear")},
    summaries=lambda data: [np.diff(data.positions[0][:, 0]).mean()],
)
vjpsweep.register_method("pyabc", pyabc_smc, needs=["simulator"], approximate=True)
