"""A user's method is charged for all its work, wherever it is done, and for nothing else."""

import math
import multiprocessing
import pickle
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import vjpsweep

pytestmark = pytest.mark.usefixtures("own_methods")
WORK = 0.3  # CPU seconds
PROGRAM = f"import time\nwhile time.process_time() < {WORK}: pass"
ANGLES = [0.1, 0.2, -1.0, 0.05]


def burn(seconds=WORK):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        sum(range(1_000))


def fit_doing(work, name="work"):
    def method(data, prior, rng):
        work()
        return vjpsweep.Posterior(prior.sample(200, rng))

    vjpsweep.register_method(name, method, version=1)
    return vjpsweep.fit(ANGLES, 1, name)


def about(seconds):
    return pytest.approx(seconds, rel=0.2)


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


def in_thread():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(burn).result()


def in_program():
    subprocess.run([sys.executable, "-S", "-c", PROGRAM], check=True)


@pytest.mark.parametrize("work", [burn, in_thread, in_program])
def test_work_costs_the_same_wherever_it_is_done(work):
    fit = fit_doing(work)
    assert fit.cpu_seconds == about(WORK)
    assert fit.wall_seconds > 0
    assert not says(fit, "CPU time")


def test_a_child_that_outlives_the_fit_is_counted():
    command, children = [sys.executable, "-S", "-c", f"{PROGRAM}\ninput('done\\n')"], []

    def start():
        children.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        children[0].stdout.readline()

    fit = fit_doing(start)
    children[0].communicate(b"\n")
    assert fit.cpu_seconds == about(WORK)


def test_a_pool_that_an_earlier_fit_started_is_counted():
    with ThreadPoolExecutor(1) as pool:
        fits = [fit_doing(lambda: (burn(), pool.submit(burn).result())) for _ in range(2)]
    assert [fit.cpu_seconds for fit in fits] == about([2 * WORK] * 2)


def test_a_pool_made_beforehand_is_counted_with_a_warning():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        fit = fit_doing(lambda: pool.submit(burn).result())
    assert fit.cpu_seconds == about(WORK)
    assert says(fit, "CPU time includes")


@pytest.mark.slow
@pytest.mark.parametrize(("work", "seconds"), [(burn, WORK), (lambda: time.sleep(0.5), 0)])
def test_the_callers_other_work_is_not_counted(work, seconds):
    done = threading.Event()

    def other():
        while not done.is_set():
            burn(0.01)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(other)
        try:
            fit = fit_doing(work)
        finally:
            done.set()
    assert fit.cpu_seconds == pytest.approx(seconds, abs=0.2 * WORK)
    assert says(fit, "CPU time leaves out")


def test_fits_that_overlap_are_not_charged_for_each_other():
    together = threading.Barrier(2, timeout=60)

    def work():
        together.wait()
        burn()
        together.wait()

    with ThreadPoolExecutor(2) as pool:
        fits = list(pool.map(fit_doing, [work] * 2, "ab"))
    assert [fit.cpu_seconds for fit in fits] == about([WORK] * 2)


@pytest.mark.parametrize("threaded", [False, True])
def test_a_late_import_is_not_charged(threaded, tmp_path, monkeypatch):
    name = f"slow_library_{threaded}"
    (tmp_path / f"{name}.py").write_text(f"from {__name__} import burn\nburn()")
    monkeypatch.syspath_prepend(tmp_path)

    def work():
        with ThreadPoolExecutor(1) as pool:
            pool.submit(__import__, name).result() if threaded else __import__(name)
        burn()

    assert fit_doing(work).cpu_seconds == about(WORK)


def staged(data, prior, rng, *, tolerances=(1.0,)):
    generations = len(tolerances)
    tolerances.clear()
    return vjpsweep.Posterior(prior.sample(200, rng), evaluations=generations)


class Staged:
    def __init__(self, tolerances=(1.0,)):
        self.first, self.rest = tolerances.pop(0), tolerances

    def __call__(self, data, prior, rng):
        return staged(data, prior, rng, tolerances=self.rest)


@pytest.mark.parametrize(("method", "generations"), [(staged, 3), (Staged, 2)])
def test_each_call_has_its_own_copy_of_a_list(method, generations, client):
    vjpsweep.register_method("staged", method)
    tolerances = [0.5, 0.2, 0.1]
    assert vjpsweep.fit(ANGLES, 1, "staged", tolerances=tolerances).evaluations == generations
    spec = {"replicates": 6, "grid": {"dt": 1, "sigma": 0.04, "method": "staged"}}
    spec["methods"] = {"staged": {"tolerances": [tolerances]}}
    assert (vjpsweep.run(spec, client=client)["evaluations"] == generations).all()
    assert tolerances == [0.5, 0.2, 0.1]


def evaluations_of(use):
    def method(data, prior, rng, problem):
        points = prior.sample(200, rng)
        use(problem, points[:5])
        return vjpsweep.Posterior(points)

    vjpsweep.register_model(
        "level",
        lambda rng, dt, t_final, *, level: rng.normal(level, 1, (5, 1)),
        parameters={"level": vjpsweep.Parameter(0.1, 1)},
        log_likelihood=lambda data, *, level: -((data.positions[0] - level) ** 2).sum() / 2,
    )
    vjpsweep.register_method("uses", method, needs=["log_likelihood"], version=1)
    return vjpsweep.fit(np.ones((5, 1)), 1, "uses", model="level").evaluations


def test_evaluations_are_unknown_if_the_problem_was_pickled_or_never_used():
    def pickled(problem, points):
        first, second = (pickle.loads(pickle.dumps(problem.log_likelihood)) for _ in range(2))
        assert first.__self__ is second.__self__
        np.testing.assert_array_equal(first(points), problem.log_likelihood(points))

    assert evaluations_of(lambda problem, points: problem.log_likelihood(points)) == 5
    assert math.isnan(evaluations_of(pickled))
    assert math.isnan(evaluations_of(lambda problem, points: None))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_evaluations_are_unknown_if_some_were_in_a_forked_process():
    def forked(problem, points):
        problem.log_likelihood(points)
        fork = multiprocessing.get_context("fork")
        child = fork.Process(target=problem.log_likelihood, args=[points])
        child.start()
        child.join()

    assert math.isnan(evaluations_of(forked))
