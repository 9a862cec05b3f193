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
