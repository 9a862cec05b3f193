"""Every command that takes a model works with one that has no pipeline of its own."""

import json
from pathlib import Path

import pytest

PLUGIN = """
import numpy as np
import vjpsweep

def simulate(rng, dt, t_final, *, diffusion):
    return rng.normal(0, np.sqrt(2 * diffusion * dt), (round(t_final / dt) + 1, 3)).cumsum(axis=0)

vjpsweep.register_model("walk", simulate, parameters={"diffusion": vjpsweep.Parameter(0.01, 100)})
"""
# The parameter that is estimated, its value in each condition, and the other flags of a film.
MODELS = {
    "walk": ("diffusion", (0.5, 2), "--t-final 20"),
    "renewal": ("rate", (0.1, 0.4), "--t-final 200 --shape 3 --sigma 0.1"),
}


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_simulate_fit_compare_and_design(model, command, client, own_methods):
    Path("walk.py").write_text(PLUGIN)
    name, truths, film = MODELS[model]
    cluster = f"--scheduler {client.scheduler.address}"

    def run(verb, line):
        status, out, err = command(f"{verb} --plugin walk.py --model {model} {line}")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in line else out

    for condition, truth in zip("ab", truths, strict=True):
        given = f"--value {name}={truth} --seed {ord(condition)}"
        run("simulate", f"{given} {film} --dt 0.25 --tracks 3 --out {condition}.csv")

    fit = run("fit", "a.csv --set simulations=8000 --json --report a.html --out a.nc")
    assert fit[name]["lower"] < truths[0] < fit[name]["upper"]
    assert (fit["status"], fit["lead"]) == ("ok", name)
    assert "Not drawn:" not in Path("a.html").read_text(encoding="utf-8")

    (ratio,) = run("compare", f"a.csv b.csv --set simulations=8000 {cluster} --json")["ratios"]
    assert 1 < ratio[name]["lower"] < 4 < ratio[name]["upper"]

    line = f"--value {name}={truths[0]} {film} --dt 1 --dt 5 --replicates 10 {cluster} --json"
    assert [row["dt"] for row in run("design", line)["candidates"]] == [1, 5]
