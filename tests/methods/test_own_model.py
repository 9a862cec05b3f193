"""A model from outside the package, swept on two workers, against its closed forms."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import vjpsweep

LEVELS = {"lower": 0.025, "estimate": 0.5, "upper": 0.975}


def distribution_functions(track, dt):
    """Under priors flat in the drift and in the logarithms, whose edges cut off no mass."""
    x, y = np.diff(track, axis=0).T
    n = len(x)
    return {
        "drift": stats.t(n - 1, x.mean() / dt, stats.sem(x) / dt).cdf,
        "along": lambda value: stats.chi2.sf(n * x.var() / (dt * value**2), n - 1),
        "across": lambda value: stats.chi2.sf(y @ y / (dt * value**2), n),
    }


@pytest.mark.slow
def test_intervals_match_the_closed_forms(tmp_path):
    script = shutil.copy(Path(__file__).with_name("drift_sweep.py"), tmp_path)
    subprocess.run([sys.executable, script, "out"], cwd=tmp_path, check=True)
    results = vjpsweep.load(tmp_path / "out").squeeze("replicate")
    assert (results["status"] == "ok").all(), results["message"].values
    for dt in results["dt"].values:
        functions = distribution_functions(np.load(tmp_path / f"track-{dt:g}.npy"), dt)
        for algorithm in ("mcmc", "abc-regression"):
            for name, cdf in functions.items():
                cell = results.sel(dt=dt, algorithm=algorithm, parameter=name)
                for variable, level in LEVELS.items():
                    error = np.sqrt(level * (1 - level) / cell["ess"].item())
                    assert cdf(cell[variable].item()) == pytest.approx(level, abs=4 * error), (
                        f"{variable} of {name} by {algorithm} at dt = {dt}"
                    )
