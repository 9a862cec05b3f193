"""A run outlives a cut link, a restarted scheduler, and any one bad worker."""

import os
import select
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
from distributed import Client, LocalCluster, Status

import vjpsweep
from tests.cluster import servers
from vjpsweep.cli import main
from vjpsweep.cluster import dispatch
from vjpsweep.cluster.loopback import confined

PLUGIN = """
import os, time, vjpsweep

def noted(data, prior, rng, *, folder="", seconds=0.0):
    with open(os.path.join(folder, "starts"), "a") as starts:
        print(data.angles[0], file=starts)
    time.sleep(seconds)
    return vjpsweep.Posterior(prior.sample(200, rng))

vjpsweep.register_method("noted", noted)
"""
SPEC = {"replicates": 60, "grid": {"dt": 2, "sigma": 0.04, "t_final": 16, "method": "threshold"}}


@contextmanager
def relay(address, cut, closes):
    """A link to `address`. While `cut` is set it passes nothing, and `closes` its connections."""

    def carry(near):
        far = socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])))
        with suppress(OSError), near, far:
            while not (cut.is_set() and closes):
                for side in select.select([] if cut.is_set() else [near, far], [], [], 0.1)[0]:
                    if not (data := side.recv(65536)):
                        return
                    (far if side is near else near).sendall(data)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=carry, args=[server.accept()[0]], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"


@contextmanager
def command(address, folder, cells, seconds):
    """A run that has begun its third cell."""
    (folder / "plugin.py").write_text(PLUGIN)
    (folder / "a.toml").write_text(
        f'replicates = {cells}\ngrid = {{ dt = 1, sigma = 0.04, method = "noted" }}\n'
        f"methods.noted = {{ folder = '{folder}', seconds = {seconds} }}"
    )
    words = f"run a.toml --out a --plugin plugin.py --scheduler {address}".split()
    program, starts = Path(sys.executable).with_name("vjpsweep"), folder / "starts"
    with subprocess.Popen([program, *words], cwd=folder, stderr=subprocess.PIPE, text=True) as run:
        try:
            servers.until(lambda: starts.exists() and len(starts.read_text().split()) >= 3)
            yield run
        finally:
            run.kill()


def assert_carried_on(run, folder):
    errors = run.communicate(timeout=200)[1]
    assert (run.returncode, "Traceback" in errors) == (0, False), errors
    assert "Lost the scheduler" in errors
    assert "Reached the scheduler again" in errors
    assert (vjpsweep.load(folder / "a")["status"] == "ok").all()


@pytest.mark.slow
@pytest.mark.parametrize("closes", [True, False], ids=["closed", "silent"])
def test_a_link_that_is_cut_for_45_seconds_costs_no_cell(closes, tmp_path):
    cut = threading.Event()
    with (
        servers.scheduler(tmp_path / "scheduler") as address,
        servers.worker(address, tmp_path / "worker"),
        relay(address, cut, closes) as link,
        command(link, tmp_path, cells=8, seconds=1.0) as run,
    ):
        cut.set()
        time.sleep(45)
        cut.clear()
        assert_carried_on(run, tmp_path)
    assert len((tmp_path / "starts").read_text().split()) == 8


@pytest.mark.slow
def test_a_run_outlives_its_scheduler(tmp_path):
    port = "--port", str(servers.free_port())
    with ExitStack() as whole, ExitStack() as first:
        address = first.enter_context(servers.scheduler(tmp_path / "first", *port))
        first.enter_context(servers.worker(address, tmp_path / "worker"))
        run = whole.enter_context(command(address, tmp_path, cells=12, seconds=0.3))
        first.close()
        with (
            servers.scheduler(tmp_path / "second", *port),
            servers.worker(address, tmp_path / "worker"),
        ):
            assert_carried_on(run, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("late", [False, True])
def test_one_worker_of_another_version_is_set_aside_and_named(late, tmp_path, caplog):
    (tmp_path / "vjpsweep.py").write_text("__version__ = '0.0.0'")
    with (
        servers.scheduler(tmp_path / "scheduler") as address,
        servers.worker(address, tmp_path / "good", "--name", "good"),
        Client(address, set_as_default=False) as client,
        ExitStack() as stack,
    ):

        def join(done=0, total=0):
            if done == 0:
                stack.enter_context(servers.worker(address, tmp_path, PYTHONPATH=str(tmp_path)))
                client.wait_for_workers(2, timeout=120)

        client.wait_for_workers(1, timeout=120)
        [good] = client.nthreads()
        if not late:
            join()
        results = vjpsweep.run(SPEC, client=client, progress=join if late else None)
        [bad] = client.nthreads().keys() - {good}
    assert results["estimate"].notnull().any("parameter").all()
    assert caplog.text.count(f"{bad} is set aside: it has vjpsweep 0.0.0") == 1


@pytest.mark.slow
def test_a_worker_that_vanishes_as_the_run_starts_is_named(tmp_path, caplog):
    with (
        servers.scheduler(tmp_path / "scheduler") as address,
        servers.worker(address, tmp_path / "good"),
        servers.worker(address, tmp_path / "bad") as bad,
        Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        [name] = [worker for worker, pid in client.run(os.getpid).items() if pid == bad.pid]
        bad.suspend()  # so that the scheduler still lists it

        def kill(done, total):
            if not done:
                bad.kill()
                servers.until(lambda: name not in client.nthreads())

        results = vjpsweep.run(SPEC, client=client, progress=kill)
    assert results["estimate"].notnull().any("parameter").all()
    assert f"Lost the worker {name}" in caplog.text


@pytest.mark.slow
def test_a_paused_worker_is_named_and_holds_up_nothing(caplog):
    arguments = {"processes": False, "n_workers": 2, "threads_per_worker": 1, "memory_limit": None}
    with LocalCluster(**confined(LocalCluster, arguments)) as cluster:
        worker = cluster.workers[0]
        with Client(cluster, set_as_default=False) as client:
            # Tasks gather behind this one.
            block = client.submit(time.sleep, 2, workers=worker.address)
            cluster.loop.call_later(1, setattr, worker, "status", Status.paused)
            results = vjpsweep.run(SPEC | {"replicates": 600}, client=client)
            block.release()
    assert results["estimate"].notnull().any("parameter").all()
    assert f"{worker.address} has paused, as it is short of memory" in caplog.text


def test_a_cell_waits_only_for_its_own_reference(client, own_methods, tmp_path):
    def method(data, prior, rng, *, is_reference=False):
        deadline = time.monotonic() + 100
        while is_reference and data.dt == 1 and not (tmp_path / "cell").exists():
            assert time.monotonic() < deadline
            time.sleep(0.05)
        (tmp_path / ("reference" if is_reference else "cell")).touch()
        return vjpsweep.Posterior(prior.sample(200, rng))

    vjpsweep.register_method("plain", method, version=1)
    spec = {
        "reference": "slow",
        "methods": {"slow": {"use": "plain", "is_reference": True}},
        "grid": {"dt": [1, 2], "sigma": 0.04, "method": "plain"},
    }
    assert (vjpsweep.run(spec, client=client)["status"] == "ok").all()


def test_a_redo_that_is_interrupted_as_it_starts_says_so(client, tmp_path, monkeypatch, caplog):
    spec = SPEC | {"replicates": 1}
    before = vjpsweep.run(spec, tmp_path, client)

    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(dispatch, "connected", interrupted)
    with pytest.raises(KeyboardInterrupt):
        vjpsweep.run(spec, tmp_path, client, redo="threshold")
    assert "Nothing was discarded" in caplog.text
    assert vjpsweep.load(tmp_path).identical(before)


@pytest.mark.parametrize("url", ["memory://bucket/run", "s3://a/b", "zip::https://example.org/a"])
def test_a_url_is_no_folder(url, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(vjpsweep.InputError, match="is a URL"):
        vjpsweep.run(SPEC, url)
    with pytest.raises(SystemExit, match="2"):
        main(["run", "a.toml", "--out", url])
    assert "is a URL; give a path on this machine" in capsys.readouterr().err
    assert not os.listdir()
