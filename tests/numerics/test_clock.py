import subprocess
import sys

import numba
import pytest

from vjpsweep.numerics import clock


@pytest.fixture
def spend(monkeypatch):
    """Advance a clock that only the test moves."""
    spent = []
    monkeypatch.setattr(clock.time, "thread_time", lambda: sum(spent))
    monkeypatch.setattr(clock, "_cpu_clock_moves", lambda: True)
    return spent.append


def test_uncharged_work_is_left_out_even_when_nested(spend):
    elapsed = clock.stopwatch()
    spend(1)
    with clock.uncharged():
        spend(10)
        with clock.uncharged():
            spend(100)
    spend(2)
    assert elapsed() == pytest.approx(3)


def test_shared_work_is_done_once_and_charged_once_to_every_fit(spend):
    calls = []

    @clock.shared(maxsize=1)
    def table(size):
        calls.append(size)
        spend(5)

    for _ in range(2):
        elapsed = clock.stopwatch()
        table(3), table(3)
        assert elapsed() == pytest.approx(5)
    assert calls == [3]


def test_compilation_is_left_out(spend):
    def slow_to_compile():
        raise NotImplementedError

    @numba.extending.overload(slow_to_compile)
    def _():
        spend(7)
        return lambda: 1

    elapsed = clock.stopwatch()
    assert numba.njit(lambda: slow_to_compile())() == 1
    assert clock.time.thread_time() >= 7
    assert elapsed() == pytest.approx(0, abs=1e-9)


def test_a_numba_without_the_event_is_a_warning():
    with pytest.warns(UserWarning, match="first fits includes it"):
        clock._listen("numba:no_such_event")


FIRST_FITS = """
import sys
import numpy as np
import vjpsweep
from vjpsweep.fitting import inference
from vjpsweep.numerics import clock
from vjpsweep.registry.methods import METHODS

timing, charged = [], []

class Spy:
    def find_spec(name, *rest):
        if timing and not clock._account.stopped_at and name.startswith(("vjpsweep", "scipy")):
            charged.append(name)

def stopwatch():
    timing.append(True)
    return lambda: timing.clear() or 1.0

inference.stopwatch = stopwatch
sys.meta_path.insert(0, Spy)
model, values = sys.argv[1], {"turns": {"sigma": 0.1}, "renewal": {"sigma": 0.1, "shape": 2}}
simulate = vjpsweep.get_model(model).simulate
track = simulate(np.random.default_rng(0), 0.5, 8, **values.get(model, {}))
data = vjpsweep.Observations.of_positions([track], 0.5)
quick = {"steps": 64, "chains": 1, "particles": 20, "simulations": 2_000, "evaluations": 100}
for method in sys.argv[2:]:
    settings = {key: quick[key] for key in quick if key in METHODS.lookup(method).settings}
    vjpsweep.fit(data, 0.5, method, model=model, **settings)
print(charged)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "fits",
    [
        "turns exact two-state pmcmc importance abc-smc abc-threshold",
        "tumbles importance pmcmc abc-regression",
        "renewal pmcmc abc-smc",
    ],
)
def test_the_first_fit_of_a_process_is_not_charged_for_imports(fits):
    command = [sys.executable, "-c", FIRST_FITS, *fits.split()]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"
