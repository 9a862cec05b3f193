"""Neural posterior estimation from `sbi` beside our methods, in sweeps against `exact`."""

import time
from collections import ChainMap
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import xarray as xr

import vjpsweep
from benchmarks.harness import RATE, SIGMA, angles, report
from benchmarks.peers.neural import NeuralPosterior, Table
from benchmarks.peers.table_abc import TableABC

SIMULATIONS, MORE_SIMULATIONS = 10_000, 100_000
NETWORKS = 1, 2  # each from a table of its own, to show how much trainings differ
DATA_SETS, MANY = 40, 1_000  # in each sweep; and over which a set-up's cost is spread
DT, WORKERS = 1, 2
# The true values, and the methods with a likelihood that are there for scale.
GRIDS = {
    f"λ = {RATE}, σ = {SIGMA}": {"rate": RATE, "sigma": SIGMA, "method": ["pmcmc", "exact"]},
    "λ and σ from the prior": {"rate": "prior", "sigma": "prior", "method": ["exact"]},
}
_FEW_DRAWS = "npe-1, 300 draws"  # as many as ABC keeps, since sampling costs by the draw


def _set_up(number: int, simulations: int) -> dict[str, tuple[Any, float]]:
    """Each method by name, with its CPU seconds before it sees any data, over all threads."""
    like, prior = vjpsweep.Observations.of(angles(DT), DT), vjpsweep.Prior()
    Table.simulated(like, prior, 10, np.random.default_rng(0))  # compiles
    rng, start = np.random.default_rng(number), time.process_time()
    table = Table.simulated(like, prior, simulations, rng)
    simulating = time.process_time() - start
    network = NeuralPosterior.trained(table, prior, rng)
    return {
        f"npe-{number}": (network, time.process_time() - start),
        f"table-abc-{number}": (TableABC(table), simulating),
    }


def _register_amortised() -> dict[str, float]:
    """The CPU seconds of each one's set-up."""
    with ProcessPoolExecutor(WORKERS, get_context("spawn")) as pool:
        made = ChainMap(*pool.map(partial(_set_up, simulations=SIMULATIONS), NETWORKS))
    for name, (method, _) in made.items():
        vjpsweep.register_method(name, method, version=1, approximate=True)
    return {name: made[name][1] for name in sorted(made)}


def _sweep(grid: dict[str, Any], amortised: list[str]) -> xr.Dataset:
    tables = {
        _FEW_DRAWS: {"use": "npe-1", "draws": 300},
        "abc-regression": {"simulations": SIMULATIONS},
        "abc-smc": {"simulations": SIMULATIONS},
        f"abc-regression, {MORE_SIMULATIONS:,}": {
            "use": "abc-regression",
            "simulations": MORE_SIMULATIONS,
        },
    }
    spec = {
        "replicates": DATA_SETS,
        "reference": "exact",
        "keep_draws": 0,
        "grid": grid | {"dt": DT, "method": [*amortised, *tables, *grid["method"]]},
        "methods": tables,
    }
    results = vjpsweep.run(spec, workers=WORKERS).squeeze()
    failed = results["status"] == "failed"
    if failed.any():  # the rest would no longer be the same data sets for every method
        raise SystemExit(f"a fit failed: {results['message'].values[failed.values][0]}")
    return results


def _print_accuracy(results: xr.Dataset) -> None:
    """Means ± standard errors over the data sets, for λ and then σ. Doubtful fits count."""
    summary = vjpsweep.summarise(results)
    columns = [
        (name, parameter)
        for name in ("distance", "rmse", "coverage")
        for parameter in ("rate", "sigma")
    ]
    print(f"{'':<26}" + "".join(f"{' '.join(column):<17}" for column in columns) + "doubtful")
    for method in summary["algorithm"].values:
        row = summary.sel(algorithm=method)
        cells = [(row.sel(parameter=parameter), name) for name, parameter in columns]
        texts = [f"{cell[name]:.3f} ± {cell[name + '_se']:.3f}" for cell, name in cells]
        print(f"{method:<26}" + "".join(f"{text:<17}" for text in texts) + f"{row['doubtful']:d}")


def _print_paired_gaps(results: xr.Dataset) -> None:
    for i in NETWORKS:
        for parameter in results["parameter"].values:
            distances = results["distance"].sel(parameter=parameter)
            gaps = distances.sel(algorithm=f"npe-{i}") - distances.sel(algorithm="abc-regression")
            gap, error = float(gaps.mean()), float(gaps.std(ddof=1)) / np.sqrt(gaps.size)
            print(f"distance in {parameter}, npe-{i} less abc-regression: {gap:.3f} ± {error:.3f}")


def _report_costs(results: xr.Dataset, set_up: dict[str, float]) -> None:
    """One round of training never looks at the data, so a fit alone is that and one sampling."""
    for method in results["algorithm"].values:
        each = float(results["cpu_seconds"].sel(algorithm=method).mean())
        report(f"{method}: CPU seconds for one data set alone", set_up.get(method, 0) + each)
        if method in set_up:
            report(f"{method}: for each of {MANY:,}", set_up[method] / MANY + each)
            report(f"{method}: for each further one", each)


def compare() -> None:
    set_up = _register_amortised()
    for name, grid in GRIDS.items():
        results = _sweep(grid, list(set_up))
        print(f"{DATA_SETS} data sets, {name}, Δt = {DT}; {SIMULATIONS:,} simulations")
        _print_accuracy(results)
        _print_paired_gaps(results)
        _report_costs(results, set_up | {_FEW_DRAWS: set_up["npe-1"]})
