import importlib
import sys
from types import SimpleNamespace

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
    with clock.Stopwatch() as watch:
        spend(1)
        with clock.uncharged():
            spend(10)
            with clock.uncharged():
                spend(100)
        spend(2)
    assert watch.cpu_seconds == pytest.approx(3)


def test_shared_work_is_done_once_and_charged_once_to_every_fit(spend):
    calls = []

    @clock.shared(maxsize=1)
    def table(size):
        calls.append(size)
        spend(5)

    for _ in range(2):
        with clock.Stopwatch() as watch:
            table(3), table(3)
        assert watch.cpu_seconds == pytest.approx(5)
    assert calls == [3]


def test_compilation_is_left_out(spend):
    def slow_to_compile():
        raise NotImplementedError

    @numba.extending.overload(slow_to_compile)
    def _():
        spend(7)
        return lambda: 1

    with clock.Stopwatch() as watch:
        assert numba.njit(lambda: slow_to_compile())() == 1
    assert clock.time.thread_time() >= 7
    assert watch.cpu_seconds == pytest.approx(0, abs=1e-9)


def test_a_numba_without_the_event_is_a_warning():
    with pytest.warns(UserWarning, match="first fits includes it"):
        clock._listen("numba:no_such_event")


def test_an_import_is_left_out_and_pauses_a_timer(spend, tmp_path, monkeypatch):
    (tmp_path / "slow_module.py").write_text("import sys\nsys.spend(9)\nloader = __loader__")
    monkeypatch.syspath_prepend(tmp_path)
    calls = []
    monkeypatch.setattr(sys, "spend", lambda s: (spend(s), calls.append("run")), raising=False)
    timer = SimpleNamespace(stop=lambda: calls.append("stop"), restart=lambda: calls.append("go"))
    with clock.pausing(timer), clock.Stopwatch() as watch:
        module = importlib.import_module("slow_module")
        spend(1)
    del sys.modules["slow_module"]
    assert watch.cpu_seconds == pytest.approx(1)
    assert calls[-3:] == ["stop", "run", "go"]
    assert module.loader is module.__loader__ is module.__spec__.loader
    assert type(module.loader) is importlib.machinery.SourceFileLoader


def test_a_fit_that_runs_within_uncharged_work_has_its_own_cost(spend):
    with clock.Stopwatch() as outer, clock.uncharged(), clock.Stopwatch() as inner:
        spend(2)
        with clock.uncharged():
            spend(10)
    assert (outer.cpu_seconds, inner.cpu_seconds) == (0, 2)
