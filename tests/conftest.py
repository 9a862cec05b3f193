import math
import re
import signal
from dataclasses import replace
from pathlib import Path

import pytest

import vjpsweep
from vjpsweep.registry.methods import METHODS
from vjpsweep.registry.models import MODELS


@pytest.fixture(scope="session")
def client():
    """A real cluster of two worker processes, shared so that they compile once."""
    from distributed import Client

    from vjpsweep.cluster.local import local_cluster

    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="session")
def small_spec():
    """Every kind of method, with a pmcmc that is too short to converge."""
    return {
        "name": "small",
        "replicates": 2,
        "keep_draws": 250,
        "grid": {
            "dt": [0.5, 2],
            "sigma": 0.04,
            "t_final": 16,
            "method": ["two-state", "pmcmc", "abc-threshold"],
        },
        "methods": {
            "pmcmc": {"steps": 400, "particles": 50},
            "abc-threshold": {"simulations": 2000, "keep": 0.1},
        },
    }


@pytest.fixture(scope="session")
def small_folder(small_spec, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    vjpsweep.run(small_spec, folder, client)
    return folder


@pytest.fixture
def small_results(small_folder):
    return vjpsweep.load(small_folder)


@pytest.fixture
def own_methods(monkeypatch):
    """Forget whatever the test registers."""
    monkeypatch.setattr(METHODS, "registered", {})
    monkeypatch.setattr(MODELS, "registered", {})


def extending(heading):
    """The code blocks under one heading of the page on extending."""
    page = (Path(__file__).parents[1] / "docs/extending.md").read_text(encoding="utf-8")
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```python\n(.*?)```", section, re.DOTALL)


@pytest.fixture(scope="session")
def example():
    """A method, then its use."""
    return extending("Your own method")


@pytest.fixture(scope="session")
def example_model():
    """A model, its use, and its state-space form."""
    return extending("Your own model")


@pytest.fixture
def broken_pmcmc(monkeypatch):
    """Make `pmcmc` a function that raises a TypeError on the worker."""
    from vjpsweep.sweep.spec import algorithms

    configure = algorithms.configure

    def with_fault(name, *rest):
        method = configure(name, *rest)
        return replace(method, call=math.sqrt) if name == "pmcmc" else method

    monkeypatch.setattr(algorithms, "configure", with_fault)


def pytest_sessionstart():
    """A background job ignores Ctrl-C, and so would every process that a test interrupts."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
