"""`--plugin`, with a model that has no rate, in any number of dimensions."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import vjpsweep

PLUGIN = """
import numpy as np
import vjpsweep
from neighbour import steps

print("loaded")

def simulate(rng, dt, t_final, *, drift, spread=1.0, dimensions=1):
    noise = spread * dt**0.5 * rng.standard_normal((int(t_final / dt) + 1, dimensions))
    return np.cumsum(drift * dt + noise, axis=0)

def log_likelihood(data, *, drift, spread=1.0):
    return -0.5 * np.sum((steps(data) - drift * data.dt) ** 2) / (spread**2 * data.dt)

drift = vjpsweep.Parameter(-5, 5, scale="linear", unit="m/s")
vjpsweep.register_model(
    "drifting", simulate, parameters={"drift": drift}, log_likelihood=log_likelihood
)

if __name__ == "__main__":
    raise SystemExit("this is not run")
"""
NEIGHBOUR = "import numpy as np\ndef steps(data): return np.diff(data.positions[0], axis=0)\n"
OWN = "--plugin own/walk.py --model drifting"


@pytest.fixture(autouse=True)
def plugin(command, own_methods, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("own").mkdir()
    Path("own/walk.py").write_text(PLUGIN)
    Path("own/neighbour.py").write_text(NEIGHBOUR)
    yield
    sys.modules.pop("neighbour", None)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_simulate(command, dimensions):
    line = f"simulate {OWN} --dt 1 --t-final 400 --out a.csv --value dimensions={dimensions}"
    assert "--value drift: is missing" in command(line)[2]
    assert command(f"{line} --value drift=-2")[:2] == (0, "")
    table = pd.read_csv("a.csv")
    assert list(table) == ["track", "t", *"xyz"[:dimensions]]
    assert table["x"].diff().mean() == pytest.approx(-2, abs=0.2)  # 4 standard errors


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\n1 / 0", "--plugin bad.py, line 2: ZeroDivisionError"),
        ("\ndef f(:", "--plugin bad.py, line 2: is not valid Python"),
        ("import vjpsweep\nvjpsweep.Parameter(0, 1)", "line 2: Parameter: 0 has no logarithm"),
        ("raise SystemExit", "line 1: SystemExit"),
    ],
)
def test_a_broken_plugin_is_named(command, source, message):
    Path("bad.py").write_text(source)
    status, out, err = command("show a --plugin bad.py")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.slow
def test_a_run_reaches_workers_that_lack_the_files_and_resumes(command, client):
    grid = 'model = "drifting"\ndrift = 1\ndt = 1\nmethod = "importance"'
    Path("a.toml").write_text(f"time_limit = 200\n[grid]\n{grid}")
    line = f"run a.toml --out a --plugin own/walk.py --scheduler {client.scheduler.address}"
    assert command(line)[0] == 0
    first = vjpsweep.load("a")
    assert first["estimate"].item() == pytest.approx(1, abs=0.5)  # 4 standard errors
    main = [sys.executable, "-c", "from vjpsweep.cli import main; main()"]
    assert subprocess.run([*main, *line.split()], check=False).returncode == 0
    assert vjpsweep.load("a")["cpu_seconds"].item() == first["cpu_seconds"].item()


@pytest.mark.slow
def test_design_on_a_linear_scale(command, client):
    line = f"design {OWN} --value drift=1 --t-final 16 --dt 0.5 --dt 2 --replicates 10"
    line += f" --scheduler {client.scheduler.address}"
    advice = json.loads(command(f"{line} --json --known spread=2")[1])
    assert advice["parameter"] == "drift"
    assert advice["width"] == pytest.approx(2 * 1.96 * 2 / 16**0.5, rel=0.15)
    status, out, _ = command(f"{line} --value spread=2")
    assert status == 0
    assert "m/s (RMS)" in out
    assert "give --known spread=2" in out
