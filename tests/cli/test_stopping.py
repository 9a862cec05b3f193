"""No command waits for work that is no longer wanted, or finds a bad output only after it."""

import signal
import subprocess
import sys
import threading
import time

import pytest

from tests.sweep.helpers import eventually
from vjpsweep import InputError
from vjpsweep.cli import main, options
from vjpsweep.core.background import any_running, checkpoint, in_background

# A fit, or a refit, that never returns from compiled code, where no signal is heard.
STUCK = """
import ctypes, sys
from vjpsweep.films import analysis
from vjpsweep.cli import main
from vjpsweep import InputError

def fit_interval(data, *rest):
    if data.dt == 0.05 and "--seed=9" in sys.argv:
        raise InputError("too large")
    print("stuck", flush=True)
    while True:
        ctypes.CDLL(None).sleep(1000)

analysis.fit_interval = fit_interval
main()
"""


@pytest.fixture
def film(tmp_path):
    line = f"simulate --model tumbles --rate 1 --dt 0.05 --t-final 5 --out {tmp_path}/a.csv"
    with pytest.raises(SystemExit):
        main(line.split())
    return tmp_path / "a.csv"


@pytest.mark.parametrize(("seed", "status"), [(1, 130), (9, 2)], ids=["interrupted", "refused"])
@pytest.mark.slow
def test_fit_ends_though_its_threads_do_not(film, seed, status):
    command = [sys.executable, "-c", STUCK, "fit", film, "--model=tumbles", f"--seed={seed}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            if status == 130:
                assert any(b"stuck" in line for line in process.stderr)
                process.send_signal(signal.SIGINT)
            assert process.wait(60) == status
        finally:
            process.kill()


def test_a_job_stops_at_its_next_checkpoint_and_the_rest_never_start():
    started, ran = threading.Event(), []

    def endless():
        started.set()
        while True:
            checkpoint()
            time.sleep(0.01)

    with in_background({1: endless, 2: lambda: ran.append(2)}):
        started.wait()
    eventually(lambda: not any_running())
    assert not ran


@pytest.mark.parametrize("name", ["folder.csv", "x" * 250 + ".csv"], ids=["folder", "long"])
def test_an_unwritable_output_is_refused_before_the_fit(name, film, capsys):
    (film.parent / "folder.csv").mkdir()
    with pytest.raises(SystemExit) as ending:
        main(["fit", str(film), "--model=tumbles", "--labels", str(film.parent / name)])
    printed = capsys.readouterr()
    assert (ending.value.code, printed.out) == (2, "")
    assert printed.err.startswith("--labels: cannot write")


def test_an_output_that_fails_late_does_not_cost_the_others(tmp_path):
    def write(path):
        path.write_text("kept")

    with pytest.raises(InputError, match=r"^--a: cannot write"):
        options.write_each([("--a", tmp_path / "gone/a", write), ("--b", tmp_path / "b", write)])
    assert (tmp_path / "b").read_text() == "kept"
