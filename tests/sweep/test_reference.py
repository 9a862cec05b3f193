from dataclasses import replace

import numpy as np
import pytest
from distributed import get_task_stream
from scipy.stats import wasserstein_distance

import vjpsweep
from vjpsweep.sweep import cluster
from vjpsweep.sweep.cells import cell_at
from vjpsweep.sweep.spec import read_spec
from vjpsweep.sweep.task import compute, compute_reference
from vjpsweep.views.table import text

SPEC = {
    "reference": "exact",
    "replicates": 2,
    "keep_draws": 4_000,
    "grid": {"dt": 1, "sigma": 0.04, "gamma": 0.5, "t_final": 32, "method": ["exact", "knows"]},
    "methods": {"knows": {"use": "exact", "gamma": 0.5}},
}


def test_one_reference_for_each_data_set_knows_gamma(client, monkeypatch):
    monkeypatch.setattr(cluster, "SUBMITTED_AT_ONCE", 1)
    with get_task_stream(client) as stream:
        results = vjpsweep.run(SPEC, client=client)
    assert sum("compute_reference" in str(task["key"]) for task in stream.data) == 2
    draws = np.log10(results["draws"].values)
    expected = [list(map(wasserstein_distance, *pair)) for pair in zip(*draws, strict=True)]
    np.testing.assert_allclose(results["distance"].sel(algorithm="exact"), expected, atol=0.01)
    assert results["distance"].sel(algorithm="knows").max() < 0.01 < np.max(expected) / 2
    assert "distance" in text(results)
    thinned = vjpsweep.run(SPEC | {"keep_draws": 0}, client=client)
    np.testing.assert_array_equal(thinned["distance"], results["distance"])


def test_a_doubtful_reference_is_visible():
    cell = cell_at(read_spec(SPEC), (0, 0))
    outcome = compute(cell, replace(compute_reference(cell), doubts="too coarse"))
    assert outcome.status == "doubtful"
    assert outcome.message.endswith("the reference for its distance is doubtful: too coarse")


def test_a_failed_reference_fails_its_own_cells(client):
    cells = {i: cell_at(read_spec(SPEC), i) for i in [(0, 0), (1, 0), (0, 1)]}
    cells |= {i: replace(cells[i], reference="absent") for i in [(0, 0), (1, 0)]}
    found = dict(cluster.outcomes(client, cells.items()))
    assert [found[i].status for i in cells] == ["failed", "failed", "ok"]
    assert found[1, 0].message.startswith("the reference failed: ")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reference": "pmcmc"}, "reference: 'pmcmc' is not a reference"),
        ({"grid": SPEC["grid"] | {"gamma": [1, 1e-4]}}, "grid.gamma: 0.0001 is too narrow"),
    ],
)
def test_bad_references_are_refused(change, message):
    with pytest.raises(vjpsweep.InputError, match=message):
        read_spec(SPEC | change)
