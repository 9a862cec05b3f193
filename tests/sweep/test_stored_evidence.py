import json
import shutil
from pathlib import Path

import pytest

import vjpsweep
from vjpsweep.reports.sweeps import table


def test_each_cell_has_the_evidence_of_its_fit(small_results):
    evidence = small_results["log_evidence"]
    assert evidence.sel(algorithm=["pmcmc", "abc-threshold"]).isnull().all()
    assert evidence.sel(algorithm="two-state").notnull().all()
    assert list(table.cells(small_results))[-3:] == ["log_evidence", "wall_seconds", "machine"]


@pytest.mark.slow
@pytest.mark.parametrize("number", "12")
def test_only_the_new_cells_of_an_earlier_folder_have_it(number, client, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "formats" / number, tmp_path / "copy")
    for source in (folder / "results.nc", folder):
        stored = vjpsweep.load(source)
        assert stored["log_evidence"].isnull().all()
    spec = json.loads(stored.attrs["spec"])
    spec["replicates"] += 1
    evidence = vjpsweep.run(spec, folder, client)["log_evidence"].sel(algorithm="two-state")
    assert evidence.isel(replicate=slice(-1)).isnull().all()
    assert evidence.isel(replicate=-1).notnull().all()


def test_it_is_stored_as_given_unless_a_keyword_has_its_name(own_methods, client):
    def own(data, prior, rng):
        return vjpsweep.Posterior(prior.sample(200, rng), log_evidence=-7)

    def walk(rng, dt, t_final, *, log_evidence=2.0):
        return rng.normal(0, log_evidence, (round(t_final / dt) + 1, 1))

    vjpsweep.register_method("own", own, version=1)
    parameters = {"log_evidence": vjpsweep.Parameter(1, 10)}
    vjpsweep.register_model("walk", walk, parameters=parameters, normalised=True, version=1)
    grid = {"dt": 1, "method": "own"}
    assert vjpsweep.run({"grid": grid | {"sigma": 0.1}}, client=client)["log_evidence"] == -7
    results = vjpsweep.run({"grid": grid | {"model": "walk"}}, client=client)
    assert results["log_evidence"] == results["truth"] == 2
