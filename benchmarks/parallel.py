"""How much sooner one fit ends with `parallel`, in wall time."""

import time

import numpy as np
import xarray as xr
from distributed import Client, LocalCluster
from numpy.random import Generator

import vjpsweep
from benchmarks.harness import report
from vjpsweep.cluster.local import started_locally
from vjpsweep.cluster.loopback import confined
from vjpsweep.core.arrays import Array


def sleeping(rng: Generator, dt: float, t_final: float, *, drift: float) -> Array:
    time.sleep(0.02)
    return np.cumsum(rng.normal(drift * dt, 1, round(t_final / dt) + 1))[:, None]


def last_run(runs: int, spec: dict[str, object], workers: int, threads: int) -> xr.Dataset:
    size = confined(LocalCluster, {"n_workers": workers, "threads_per_worker": threads})
    with started_locally(LocalCluster, size) as cluster, Client(cluster) as client:
        return [vjpsweep.run(spec, client=client) for _ in range(runs)][-1]


def slow_simulator() -> None:
    drift = {"drift": vjpsweep.Parameter(-2, 2, scale="linear")}
    vjpsweep.register_model("sleeping", sleeping, parameters=drift)
    spec = {
        "grid": {"model": "sleeping", "drift": 0.5, "dt": 1, "t_final": 16, "method": "abc-smc"},
        "methods": {"abc-smc": {"simulations": 2_000, "parallel": 8}},
    }
    one, eight = last_run(1, spec, 1, 1), last_run(2, spec, 1, 8)
    xr.testing.assert_equal(one["draws"], eight["draws"])
    ratio = (one["wall_seconds"] / eight["wall_seconds"]).item()
    report("abc-smc with a simulator of 20 ms: 1 thread / 8", ratio, "7 or more")


def real_cores() -> None:
    spec = {
        "replicates": 3,
        "grid": {"dt": 1, "sigma": 0.04, "method": "abc-threshold"},
        "methods": {"abc-threshold": {"simulations": 3_000_000, "parallel": 2}},
    }
    one, two = (last_run(1, spec, workers, 1)["wall_seconds"].values for workers in (1, 2))
    report("rejection ABC: 1 core / 2", (one / two).ravel(), "1.7 or more")


if __name__ == "__main__":
    real_cores()
    slow_simulator()
