"""One fit in pieces: the same draws wherever they run, at their whole cost."""

import os
import signal
import time
from collections import Counter

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, get_task_stream

import vjpsweep
from tests.cluster.test_scaling import THREADS, workers_until
from tests.sweep.helpers import numbers
from vjpsweep.cli.sweeps import preview
from vjpsweep.cluster.destination import Destination
from vjpsweep.cluster.local import local_cluster

QUICK = {
    "pmcmc": {"steps": 4_000},
    "mcmc": {"steps": 1_000},
    "abc-threshold": {"simulations": 20_000, "keep": 0.01},
    "abc-smc": {"simulations": 12_000},
    "abc-score": {"simulations": 15_000},
}


def register_drift(note=lambda drift: None):
    """The posterior is normal, with the mean step as its mean and 1 / steps as its variance."""

    def simulate(rng, dt, t_final, *, drift):
        note(drift)
        return np.append(0, np.cumsum(rng.normal(drift, 1, round(t_final / dt))))[:, None]

    def log_likelihood(data, *, drift):
        return -((np.diff(data.positions[0][:, 0]) - drift) ** 2).sum() / 2

    def step(rng, states, position, dt, *, drift):
        misses = position[0] - states[:, 0] - drift - rng.normal(0, 0.5**0.5, len(states))
        return np.full_like(states, position[0]), -(misses**2)

    vjpsweep.register_model(
        "drift",
        simulate,
        parameters={"drift": vjpsweep.Parameter(-5, 5, scale="linear")},
        summaries=lambda data: [np.diff(data.positions[0][:, 0]).mean()],
        log_likelihood=log_likelihood,
        state_space=vjpsweep.StateSpace(
            lambda rng, count, position, dt, drift: np.full((count, 1), position[0]), step
        ),
        version=1,
    )


def drift_spec(method="abc-smc", parallel=4, **settings):
    grid = {"model": "drift", "drift": 1, "dt": 1, "t_final": 4, "method": method}
    return {"grid": grid, "methods": {method: {"parallel": parallel, **settings}}}


@pytest.mark.slow
def test_a_cluster_gives_the_draws_of_pieces_that_run_in_turn(client):
    methods = {name: settings | {"parallel": 3} for name, settings in QUICK.items()}
    grid = {"dt": 1, "sigma": 0.04, "t_final": 16, "method": list(methods)}
    with get_task_stream(client) as stream:
        results = vjpsweep.run({"grid": grid, "methods": methods}, client=client)
    assert len(stream.data) > 100
    for name in methods:
        cell = results.sel(algorithm=name, replicate=0)
        assert cell["status"] != "failed", cell["message"].item()
        assert vjpsweep.replay(cell).attrs["identical"] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("mcmc", {"steps": 4_000}),
        ("pmcmc", {"steps": 2_000, "particles": 20}),
        ("abc-regression", {"simulations": 8_000}),
        ("abc-score", {"simulations": 14_000}),
    ],
)
def test_pieces_give_the_right_posterior_and_count_all_their_work(method, settings, own_methods):
    register_drift()
    whole, split = (
        vjpsweep.fit(np.arange(5.0)[:, None], 1, method, model="drift", parallel=n, **settings)
        for n in (1, 3)
    )
    draws, error = split.draws["drift"], 0.5 / np.sqrt(split.ess["drift"])
    assert draws.mean() == pytest.approx(1, abs=4 * error)
    assert draws.std() == pytest.approx(0.5, abs=4 * error)
    assert split.chains == whole.chains
    assert split.evaluations == pytest.approx(whole.evaluations, rel=0.05)


@pytest.mark.slow
def test_a_fit_is_charged_for_each_simulation_once(client, own_methods):
    def burn(drift):
        end = time.thread_time() + 0.001
        while time.thread_time() < end:
            pass

    register_drift(burn)
    results = vjpsweep.run(drift_spec(simulations=1_000), client=client)
    assert 1.2 < results["cpu_seconds"].item() < 2.4  # 1,200 simulations, with those that scale


def test_the_default_leaves_keys_and_numbers_alone(client, tmp_path):
    spec = {
        "grid": {"dt": 4, "sigma": 0.04, "method": "pmcmc"},
        "methods": {"pmcmc": {"steps": 64}},
    }
    before = vjpsweep.run(spec, tmp_path, client)
    assert "parallel" not in before["settings"].item()
    spec["methods"]["pmcmc"]["parallel"] = 1
    xr.testing.assert_equal(vjpsweep.run(spec, tmp_path, client), before)


def test_failures_in_pieces_are_reported(client, own_methods):
    register_drift(lambda drift: 1 / (drift < 4))
    results = vjpsweep.run(drift_spec(simulations=1_000), client=client)
    assert results["message"].item().startswith("ZeroDivisionError")


@pytest.mark.slow
def test_a_time_limit_counts_a_fits_rounds_but_not_its_waiting(client, own_methods):
    register_drift(lambda drift: time.sleep(0.01))
    spec = drift_spec(parallel=16, simulations=1_000)  # 12 s in all, and under 1 s on 16 threads
    assert vjpsweep.run(spec | {"time_limit": 4}, client=client)["status"] != "failed"
    spec = drift_spec(parallel=2, simulations=1_000)  # 6 s, of which no round takes over 2.6 s
    assert (
        "time limit of 4 s" in vjpsweep.run(spec | {"time_limit": 4}, client=client).message.item()
    )


@pytest.mark.slow
def test_a_worker_that_is_killed_costs_only_its_piece(own_methods, tmp_path, monkeypatch):
    monkeypatch.setattr("vjpsweep.cluster.jobs._BATCH_JOBS", 1)  # such brief pieces share a task
    log, armed = tmp_path / "log", tmp_path / "armed"

    def note(drift):
        with log.open("a") as file:
            print(drift, file=file)
        if log.stat().st_size > 12_000 and armed.exists():
            armed.unlink()
            time.sleep(3)  # for the client to fetch the pieces that are done
            os.kill(psutil.Process().parent().ppid(), signal.SIGKILL)
            time.sleep(60)

    register_drift(note)
    with local_cluster(1) as cluster, Client(cluster, set_as_default=False) as alone:
        armed.touch()
        killed = vjpsweep.run(drift_spec(simulations=1_000), client=alone)
        assert not armed.exists()
        repeats = sum(count - 1 for count in Counter(log.read_text().split()).values())
        assert repeats <= 18 + 2  # a quarter of a generation, and the checks of the simulator
        calm = vjpsweep.run(drift_spec(simulations=1_000), client=alone)
    xr.testing.assert_equal(numbers(killed), numbers(calm))


@pytest.mark.slow
def test_an_adaptive_cluster_grows_for_the_pieces_of_one_fit(own_methods, tmp_path):
    register_drift(lambda drift: time.sleep(0.1))
    (file := tmp_path / "cluster.toml").write_text(THREADS)
    assert max(workers_until(6, Destination(cluster_file=file), drift_spec(parallel=6))) == 6


def test_a_dry_run_allows_for_pieces(tmp_path):
    (file := tmp_path / "cluster.toml").write_text(THREADS)
    spec = {"grid": {"dt": 1, "sigma": 0.04, "method": "abc-smc"}}
    text = preview(spec | {"methods": {"abc-smc": {"parallel": 8}}}, None, file, [])
    cpu, wall = (float(text.partition(f"{kind} time: ")[2].split()[0]) for kind in ("CPU", "wall"))
    assert wall == pytest.approx(cpu / 8, abs=0.06)
    assert "on up to 8 workers" in text
