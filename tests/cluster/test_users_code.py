"""Ordinary code in plugins, modules and scripts reaches workers as it is, and runs apart."""

import importlib
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster

import vjpsweep
from tests.sweep.helpers import eventually
from vjpsweep.cli.plugins import run_plugins

METHOD = """
import vjpsweep

def method(data, prior, rng):
    return vjpsweep.Posterior(prior.sample(200, rng), evaluations=answer())

vjpsweep.register_method("mine", method, version=1)
"""
GRID = {"dt": 4, "sigma": 0.04, "method": "mine"}


@pytest.fixture(autouse=True)
def folder(own_methods, tmp_path, monkeypatch):
    """A folder that only the client can import from. Its modules are forgotten afterwards."""
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    for name, module in sys.modules.copy().items():
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


def write(**modules):
    for name, text in modules.items():
        file = Path(*name.split("___")).with_suffix(".py")
        file.parent.mkdir(exist_ok=True)
        file.write_text(textwrap.dedent(text))
    importlib.invalidate_caches()


def load(plugin, **modules):
    write(plugin=textwrap.dedent(plugin) + METHOD, **modules)
    run_plugins(["plugin.py"])
    return sys.modules["vjpsweep_plugin_0"]


def answers(client, **more):
    results = vjpsweep.run({"grid": GRID, **more}, client=client)
    assert set(results["message"].values.ravel()) == {""}
    return results["evaluations"].values.ravel().tolist()


def failure(client, **more):
    results = vjpsweep.run({"grid": GRID, **more}, client=client)
    assert results["status"].item() == "failed"
    return results["message"].item()


def alive(pid):
    return psutil.pid_exists(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE


PLUGINS = {
    "a ufunc and a cache": """
        import functools
        from scipy.special import gammaln

        @functools.cache
        def size(n=3):
            return n and 2 + size(n - 1)

        def answer():
            return size() + round(gammaln(4.0)) - 1
        """,
    "what cannot be pickled": """
        import ctypes, functools, threading
        from concurrent.futures import ThreadPoolExecutor

        LOCKS, POOL, C = {"a": threading.Lock()}, ThreadPoolExecutor(1), ctypes.CDLL(None)

        @functools.singledispatch
        def seven(value):
            return C.abs(value)

        def answer():
            with LOCKS["a"]:
                return POOL.submit(seven, -7).result()
        """,
    "a setting of a library": """
        import numpy as np, os
        os.environ["A_SETTING_OF_A_PLUGIN"] = "7"
        MISSING = object()

        def answer(given=MISSING):
            return given is MISSING and int(os.environ["A_SETTING_OF_A_PLUGIN"])
        """,
    "a forked pool that reads a global": """
        import multiprocessing

        def read(_):
            return SHARED

        def answer():
            global SHARED
            SHARED = 7
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return pool.map(read, [0])[0]
        """,
    "a late import from a package": """
        def answer():
            from parts.first import value
            return value
        """,
}


@pytest.mark.parametrize("plugin", PLUGINS.values(), ids=PLUGINS)
def test_ordinary_plugins_run(plugin, client, monkeypatch):
    monkeypatch.setenv("A_SETTING_OF_A_PLUGIN", "0")
    package = {"parts_____init__": "", "parts___second": "value = 7"}
    load(plugin, parts___first="from .second import value", **package)
    assert answers(client) == [7]


def test_workers_get_the_values_and_code_that_the_client_has_now(client):
    helper = "import functools\nSCALE = 1\nclass Base: n = 1\n"
    helper += "@functools.cache\ndef scaled(): return SCALE * Base.n"
    late = "def answer():\n    import late\n    return helper.scaled() + late.MORE"
    load(f"import helper\n{late}", helper=helper, late="MORE = 0")
    assert answers(client) == [1]
    sys.modules["helper"].SCALE, sys.modules["helper"].Base.n = 2, 3
    importlib.import_module("late").MORE = 10
    write(helper=helper.replace("return", "return 100 *"))  # which the client has not loaded
    assert answers(client) == [16]
    importlib.reload(sys.modules["helper"])
    assert answers(client) == [110]


def test_a_helper_that_workers_can_import_is_never_stale(client, folder):
    client.run(eval, f"__import__('sys').path.append({str(folder)!r})")
    write(speeds="def answer(): return 2")
    client.run(eval, "__import__('speeds').answer()")
    try:
        write(speeds="def answer(): return 80")
        load("from speeds import answer")
        assert answers(client) == [80]
    finally:
        client.run(eval, "__import__('sys').path.pop()")


def test_a_plugin_that_reads_a_file_needs_no_shared_disk(client):
    Path("number.txt").write_text("7")
    load("from pathlib import Path\nN = int(Path('number.txt').read_text())\nanswer = lambda: N")
    Path("number.txt").unlink()
    assert answers(client) == [7]
    Path("plugin.py").unlink()
    assert answers(client) == [7]


def test_a_changed_value_that_cannot_travel_is_not_quietly_replaced(client):
    plugin = load(
        "import threading\nA = {'n': 1, 'lock': threading.Lock()}\nanswer = lambda: A['n']"
    )
    plugin.A["n"] = 2
    assert ".A cannot be pickled, and is not as its file makes it" in failure(client)


def test_large_values_are_sent(client):
    load("import numpy as np\nA = np.arange(200_000)\nanswer = lambda: int(A[7])")
    assert answers(client, replicates=40) == [7] * 40


SCRIPT = """
import functools, multiprocessing, sys
from pathlib import Path
import helper

Path("runs.txt").open("a").write("run ")
helper.N = 3

@functools.cache
def work(n):
    return n + helper.N

def answer():
    print("chatter " * 10_000)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.map(work, [4])[0]
"""


@pytest.mark.slow
@pytest.mark.parametrize("start", [["script.py"], ["-c", "import script"]])
def test_a_script_is_never_run_again_and_its_prints_stay_out_of_the_results(start):
    run = f"print(vjpsweep.run({{'grid': {GRID}}}, workers=1).evaluations.item())"
    write(script=SCRIPT + METHOD + run, helper="N = 0")
    done = subprocess.run([sys.executable, *start], capture_output=True, text=True, check=True)
    assert (done.stdout, Path("runs.txt").read_text()) == ("7.0\n", "run ")
    assert "chatter" in done.stderr


@pytest.mark.slow
def test_a_time_limit_ends_a_cells_own_processes(client, folder):
    load(f"""
        import multiprocessing, os, subprocess, time
        from concurrent.futures import ProcessPoolExecutor

        def answer():
            apart = subprocess.Popen(["sleep", "600"], start_new_session=True)
            with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
                pids = apart.pid, pool.submit(os.getpid).result()
                print(*pids, file=open({str(folder / "pids")!r}, "w"), flush=True)
                pool.submit(time.sleep, 600).result()
        """)
    assert "passed the time limit of 2 s" in failure(client, time_limit=2)
    eventually(lambda: not any(alive(int(pid)) for pid in Path("pids").read_text().split()), 20)


def test_no_process_outlives_its_run(client):
    load("import subprocess\nanswer = lambda: subprocess.Popen(['sleep', '600']).pid")
    [pid] = answers(client)
    eventually(lambda: not alive(int(pid)), 20)


@pytest.mark.slow
def test_a_leak_is_survived_and_a_cell_that_is_too_large_is_named():
    plugin = load("""
        import os, time
        KEPT, SIZE = [], 40

        def answer():
            KEPT.append(b"x" * SIZE * 10**6)
            time.sleep(2 * (SIZE > 100))
            return os.getpid()
        """)
    addresses = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, memory_limit="600MB", **addresses) as one,
        Client(one, set_as_default=False) as client,
    ):
        pids = answers(client, replicates=40)
        assert 4 <= len(set(pids)) <= 10
        assert os.getpid() not in pids
        plugin.SIZE = 700
        assert "passed its worker's memory limit" in failure(client)


EMCEE = """
import multiprocessing, time
import emcee, numpy as np, vjpsweep

def simulate(rng, dt, t_final, *, drift):
    return np.cumsum(rng.normal(drift, 1, round(t_final / dt) + 1))[:, None]

def log_likelihood(data, *, drift):
    end = time.thread_time() + 0.001
    while time.thread_time() < end:
        pass
    return -((np.diff(data.positions[0][:, 0]) - drift) ** 2).sum() / 2

def pooled(data, prior, rng, problem, *, start="fork"):
    seeded = np.random.RandomState(rng.integers(2**32)).get_state()
    with multiprocessing.get_context(start).Pool(2) as pool:
        sampler = emcee.EnsembleSampler(8, 1, problem.log_likelihood, pool=pool)
        sampler.run_mcmc(emcee.State(prior.sample(8, rng), random_state=seeded), 250)
    return vjpsweep.Posterior(sampler.get_chain(discard=50).swapaxes(0, 1))

drift = {"drift": vjpsweep.Parameter(-50, 50, scale="linear")}
vjpsweep.register_model("drift", simulate, parameters=drift, log_likelihood=log_likelihood)
vjpsweep.register_method("emcee", pooled, needs=["log_likelihood"])
"""


@pytest.mark.slow
def test_emcee_with_a_pool_is_charged_for_it(client):
    write(plugin=EMCEE)
    run_plugins(["plugin.py"])
    grid = {"model": "drift", "drift": 1, "dt": 1, "t_final": 100, "method": "emcee"}
    methods = {"emcee": {"start": ["fork", "spawn", "forkserver"]}}
    results = vjpsweep.run({"grid": grid, "methods": methods, "time_limit": 300}, client=client)
    assert (abs(results["estimate"] - 1) < 0.4).all()  # 4 standard deviations of the posterior
    assert (results["cpu_seconds"] > 8 * 250 * 0.001 * 0.95).all()  # a few fall outside the prior
    assert results["evaluations"].isnull().all()
