"""What a sweep stores of each cell's cost, and what its verdict says of that."""

import json
import platform
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import vjpsweep
from tests.sweep.summary.made_up import laws
from vjpsweep.core.errors import DEAR_FIRST_CALL
from vjpsweep.plots.hvplot_layout import notes_of
from vjpsweep.registry.methods import METHODS
from vjpsweep.registry.models import MODELS
from vjpsweep.reports.sweeps import table
from vjpsweep.reports.sweeps.verdict import verdict

pytestmark = pytest.mark.usefixtures("own_methods")


def cautions(results, cost="cpu_seconds"):
    return " ".join(verdict(results, cost=cost).cautions)


def rough(data, prior, rng):
    return vjpsweep.Posterior(prior.sample(200, rng))


@pytest.mark.slow
def test_helpers_are_charged_and_a_dear_first_call_is_named(client):
    def method(data, prior, rng, *, where="inline"):
        def burn(seconds):
            end = time.thread_time() + seconds
            while time.thread_time() < end:
                pass

        if where == "inline":
            burn(0.2)
        elif where == "thread":
            with ThreadPoolExecutor(1) as pool:
                pool.submit(burn, 0.2).result()
        elif where == "program":
            program = "import time\nwhile time.process_time() < 0.2: pass"
            subprocess.run([sys.executable, "-S", "-c", program], check=True)
        elif not hasattr(sys, "filled_cache"):
            sys.filled_cache = burn(0.2)
        return vjpsweep.Posterior(prior.sample(200, rng))

    for name in ("work", "caching"):
        vjpsweep.register_method(name, method, version=1)
    methods = {"work": {"where": ["inline", "thread", "program"]}, "caching": {"where": "once"}}
    grid = {"dt": 1, "sigma": 0.04, "method": list(methods)}
    results = vjpsweep.run({"replicates": 4, "grid": grid, "methods": methods}, client=client)
    np.testing.assert_allclose(results["cpu_seconds"].drop_sel(algorithm="caching"), 0.2, rtol=0.2)
    caching = results.sel(algorithm="caching")
    assert ((caching["message"] == DEAR_FIRST_CALL) == (caching["cpu_seconds"] > 0.1)).all()
    assert (results["status"] == "ok").all()
    assert "first_call" not in results
    assert "The first call of caching in a process was far slower" in cautions(results)


@pytest.mark.slow
def test_a_models_keywords_keep_their_names_and_replay_asks_for_the_plugin(client, tmp_path):
    def simulate(rng, dt, t_final, *, level, machine=1.0, wall_seconds=2.0):
        return rng.normal(level, 1, (5, 1))

    vjpsweep.register_model("level", simulate, parameters={"level": vjpsweep.Parameter(0.1, 1)})
    vjpsweep.register_method("threshold", rough)
    grid = {"model": "level", "level": 0.5, "dt": 1, "t_final": 4, "machine": [1, 3]}
    vjpsweep.run({"grid": grid | {"method": "threshold"}}, tmp_path, client)
    for source in (tmp_path, tmp_path / "results.nc"):
        results = vjpsweep.load(source)
        assert (results["machine"].values.tolist(), results["wall_seconds"]) == ([1, 3], 2)
        assert not results["from_grid"].any()
        cells = table.cells(results)
        assert (cells["wall_seconds_"] > 0).all()
        assert cells["machine_"].str.endswith(f"; Python {platform.python_version()}").all()
        assert verdict(results, cost="wall_seconds").tables
    MODELS.registered.clear()
    with pytest.raises(vjpsweep.InputError, match="its model 'level' is not loaded; give --plugin"):
        vjpsweep.replay(results.sel(machine=1))


@pytest.mark.slow
def test_a_users_reference_is_cautioned_and_replay_does_not_guess_a_name(client):
    vjpsweep.register_method("pmcmc2", rough, approximate=True)
    spec = {"reference": "pmcmc2", "grid": {"dt": 1, "sigma": 0.04, "method": "pmcmc2"}}
    results = vjpsweep.run(spec, client=client)
    assert "is itself approximate" in cautions(results)
    METHODS.registered.clear()
    with pytest.raises(vjpsweep.InputError, match="method 'pmcmc2' is not loaded; give --plugin"):
        vjpsweep.replay(results)


@pytest.fixture
def timed():
    results = laws({"a": (200, 1), "b": (200, 3)}, budget=[0.1, 1])
    results["wall_seconds"][...] = results["evaluations"][...] = results["cpu_seconds"]
    results["machine"][...] = "One (x); Linux x86_64; Python 3.13.0"
    assert cautions(results) == ""
    return results


def test_several_kinds_of_processor_are_named_beside_times(timed):
    timed["machine"][..., 0] = "One (x); Linux x86_64; Python 3.12.0"
    assert cautions(timed) == ""
    timed["machine"][..., 0] = "Two (y); Linux x86_64; Python 3.13.0"
    for cost in ("cpu_seconds", "wall_seconds", "evaluations"):
        notes = " ".join(notes_of(vjpsweep.plots.convergence(timed, cost=cost)))
        for text in (cautions(timed, cost), notes):
            assert ("2 kinds of processor, One (x)" in text) == (cost != "evaluations")


def test_cells_of_an_earlier_release_are_counted(timed):
    timed["wall_seconds"][..., 0], timed["machine"][..., 0] = np.nan, ""
    assert cautions(timed).startswith("An earlier release timed 8 of the cells")
    assert "wall time is unknown for 8 of the cells" in cautions(timed, "wall_seconds")
    assert cautions(timed, "evaluations") == ""


def test_a_method_that_mostly_waited_is_named(timed):
    timed["wall_seconds"].loc[{"algorithm": "a"}] *= 10
    assert cautions(timed).startswith("Fits by a mostly waited.")
    assert cautions(timed, "wall_seconds") == ""


def test_what_a_users_code_prints_stays_out_of_the_results():
    program = """
import os
from vjpsweep.cli.progress import working
print('[1,', end='')
with working('Fitting'):
    print('from Python')
    os.system('echo from a program')
print('2]')
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert json.loads(done.stdout) == [1, 2]
    assert done.stderr.splitlines()[:2] == ["from Python", "from a program"]
