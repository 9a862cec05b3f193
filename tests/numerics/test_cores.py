import threading
import time

import pytest

from vjpsweep.numerics import cores
from vjpsweep.numerics.clock import Stopwatch


def test_jobs_stay_on_their_thread_unless_all_cores_are_asked_for():
    threads = []
    cores.run_jobs([lambda: threads.append(threading.current_thread())] * 5)
    assert threads == [threading.current_thread()] * 5


def test_a_fit_is_charged_for_its_helpers():
    together, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def job():
        together.wait()
        end = time.thread_time() + 0.1
        while threading.current_thread() is not caller and time.thread_time() < end:
            pass

    with cores.all_cores(2), Stopwatch() as watch:
        cores.run_jobs([job, job])
    assert watch.cpu_seconds > 0.08


def test_a_helpers_error_reaches_the_caller():
    together, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def job():
        together.wait()
        if threading.current_thread() is not caller:
            raise ZeroDivisionError

    with cores.all_cores(2), pytest.raises(ZeroDivisionError):
        cores.run_jobs([job, job])
