"""A sweep whose method does next to nothing."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from distributed import Client
from numpy.random import Generator

import vjpsweep
from benchmarks.harness import wall_seconds
from vjpsweep import Observations, Posterior, Prior
from vjpsweep.numerics import clock, machine
from vjpsweep.numerics.blas import one_blas_thread


def trivial(data: Observations, prior: Prior, rng: Generator, *, seconds: float = 0.0) -> Posterior:
    end = time.thread_time() + seconds
    while seconds and time.thread_time() < end:
        pass
    return Posterior(prior.sample(100, rng))


@contextmanager
def as_in_a_child() -> Iterator[None]:
    """As a sweep runs a user's cell: with BLAS's limit set once, and no other work to look for."""
    with (
        one_blas_thread(),
        patch.object(clock._process, "is_claimed", True),
        patch.object(machine, "descendants", list),
    ):
        yield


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
