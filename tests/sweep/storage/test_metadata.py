import subprocess
import sys

import pytest

import vjpsweep
from vjpsweep.registry import methods as registry


def test_a_method_can_say_that_it_draws_from_a_grid(own_methods, client, tmp_path):
    def mine(data, prior, rng):
        return vjpsweep.Posterior(prior.sample(200, rng))

    spec = {"grid": {"dt": 1, "sigma": 0.1, "method": "mine"}}
    vjpsweep.register_method("mine", mine)
    version, before = registry.METHODS.lookup("mine").version, vjpsweep.run(spec, tmp_path, client)
    assert not before["from_grid"].item()

    vjpsweep.register_method("mine", mine, from_grid=True)
    assert registry.configure("mine", {}).from_grid
    mine.from_grid = True
    vjpsweep.register_method("mine", mine)
    assert registry.METHODS.lookup("mine").version == version
    after = vjpsweep.run(spec, tmp_path, client)
    assert after["cpu_seconds"].item() == before["cpu_seconds"].item()
    for source in (tmp_path, tmp_path / "results.nc"):
        assert vjpsweep.load(source)["from_grid"].item()


LOAD = "results = vjpsweep.load(sys.argv[1], draws=False)"
PLOT = "results.cpu_seconds.hvplot.scatter(x='dt'); results.hvplot.scatter(x='ess', y='estimate')"
IMPORT = "import hvplot.xarray"


@pytest.mark.slow
@pytest.mark.parametrize(
    "steps",
    [
        [LOAD, "assert 'holoviews' not in sys.modules", PLOT, IMPORT, LOAD, PLOT],
        [LOAD, IMPORT, PLOT],
        [IMPORT, LOAD, PLOT],
    ],
)
def test_hvplot_needs_no_import_and_minds_none(small_folder, steps):
    code = "\n".join(["import sys, vjpsweep", *steps])
    command = [sys.executable, "-c", code, small_folder]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "accessor" not in done.stderr
