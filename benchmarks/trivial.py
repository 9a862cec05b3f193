"""A sweep whose method does next to nothing."""

import tempfile
import time
from functools import partial
from typing import Any

import numpy as np
from distributed import Client
from numpy.random import Generator

import vjpsweep
from benchmarks.harness import wall_seconds
from vjpsweep import Observations, Posterior, Prior


def trivial(data: Observations, prior: Prior, rng: Generator, *, seconds: float = 0.0) -> Posterior:
    end = time.thread_time() + seconds
    while seconds and time.thread_time() < end:
        pass
    return Posterior(prior.sample(100, rng))


def sweep(client: Client | str, cells: int, **settings: Any) -> float:
    """The wall time, with the journal and `results.nc` written."""
    vjpsweep.register_method("trivial", trivial)
    spec = {
        "replicates": cells // 10,
        "keep_draws": 0,
        "grid": {"dt": np.arange(1, 11), "sigma": 0.04, "method": "trivial"},
        "methods": {"trivial": settings},
    }
    with tempfile.TemporaryDirectory() as folder:
        return wall_seconds(partial(vjpsweep.run, spec, folder, client))
