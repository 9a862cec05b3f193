import subprocess
import sys

import numpy as np
import pytest

import vjpsweep
from vjpsweep.views.text.table import text

POINT = {"dt": 2, "algorithm": "two-state"}


def test_accuracy_is_in_log10(small_results):
    at = POINT | {"parameter": "rate"}
    values = {"estimate": [2, 0.0002], "lower": [0.1, 1e-5], "upper": [10, 0.1]}
    for name, value in values.items():
        small_results[name].loc[at] = value
    summary = vjpsweep.summarise(small_results)
    found = [summary[name].sel(at) for name in ("bias", "bias_se", "rmse", "width", "coverage")]
    np.testing.assert_allclose(found, [-1, 2, np.sqrt(5), 3, 0.5])
    assert all({"units", "long_name"} <= set(v.attrs) for v in summary.variables.values())
    assert "-1.000 ± 2.000" in text(small_results)


def test_missing_replicates_are_counted_and_not_taken_for_misses(small_results):
    small_results["lower"].loc[POINT], small_results["upper"].loc[POINT] = 1e-9, 1e9
    small_results["status"].loc[POINT] = ["doubtful", "failed"]
    small_results["lower"].loc[POINT | {"replicate": 1}] = np.nan
    point = vjpsweep.summarise(small_results).sel(POINT)
    assert [point[name] for name in ("ok", "doubtful", "failed", "pending")] == [0, 1, 1, 0]
    assert (point["coverage"] == 1).all()
    assert "Failed and pending replicates are not in n" in text(small_results)


@pytest.mark.filterwarnings("error")
def test_a_truth_of_zero_has_no_error_in_log10(small_results):
    small_results["truth"].loc[{"parameter": "sigma"}] = 0
    sigma = vjpsweep.summarise(small_results).sel(parameter="sigma")
    assert sigma["rmse"].isnull().all()
    assert (sigma["coverage"] == 0).all()
    assert "A truth of 0" in text(small_results)


def test_summarising_imports_nothing_heavy(small_folder):
    code = "import sys, vjpsweep as v; v.summarise(v.load(sys.argv[1])); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code, small_folder], text=True)
    assert "vjpsweep.summary" in modules.split()
    assert not {"numba", "distributed"} & set(modules.split())
