"""A model that gives only a simulator and parameters is fitted and compared, in any dimension."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vjpsweep
from vjpsweep.films.analysis import fit_interval
from vjpsweep.films.request import FitOptions
from vjpsweep.pages.film_reports import fit_report

QUICK = {"simulations": 4_000}
PARAMETERS = {
    "drift": vjpsweep.Parameter(-4, 4, scale="linear", unit="µm/s"),
    "diffusion": vjpsweep.Parameter(0.01, 10),
}


def walker(dimensions):
    def simulate(rng, dt, t_final, *, drift, diffusion, zoom=1.0):
        steps = rng.normal(0, np.sqrt(2 * diffusion * dt), (round(t_final / dt) + 1, dimensions))
        steps[:, 0] += drift * dt
        return zoom * steps.cumsum(axis=0)

    return simulate


def write_film(file, dimensions, seed=0, **values):
    rng, values = np.random.default_rng(seed), {"drift": -2, "diffusion": 0.5} | values
    rows = [
        (track, 0.25 * frame, *position)
        for track in range(2)
        for frame, position in enumerate(walker(dimensions)(rng, 0.25, 25, **values))
    ]
    Path(file).parent.mkdir(exist_ok=True)
    pd.DataFrame(rows, columns=["track", "t", *"xyz"[:dimensions]]).to_csv(file, index=False)
    return file


@pytest.fixture(autouse=True)
def walks(own_methods, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for dimensions in (1, 2, 3):
        vjpsweep.register_model(f"walk{dimensions}", walker(dimensions), parameters=PARAMETERS)


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_its_own_film_is_fitted_and_approved(dimensions):
    result = vjpsweep.fit_tracks(write_film("a.csv", dimensions), f"walk{dimensions}", **QUICK)
    summary = json.loads(json.dumps(result.summary, allow_nan=False))
    assert (summary["status"], summary["lead"]) == ("ok", "drift")
    for name, truth in {"drift": -2, "diffusion": 0.5}.items():
        assert summary[name]["lower"] < truth < summary[name]["upper"]
    assert "drift = -" in repr(result)
    assert set(result.to_arviz()["posterior"]) == {"drift", "diffusion"}


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [1, 3])
def test_its_report_is_drawn(dimensions):
    result = vjpsweep.fit_tracks(write_film("a.csv", dimensions), f"walk{dimensions}", **QUICK)
    page = fit_report(result)
    assert "Not drawn:" not in page
    assert "Drift" in page


@pytest.mark.slow
def test_the_intervals_of_abc_cover():
    request, covered = FitOptions(settings=QUICK).request("walk2"), []
    for seed in range(60):
        rng, truth = np.random.default_rng(seed), {"drift": -2, "diffusion": 0.5}
        data = vjpsweep.Observations.of_positions([walker(2)(rng, 0.25, 25, **truth)], 0.25)
        found = fit_interval(data, request.method, request, rng).estimates
        covered += [found[name].lower < value < found[name].upper for name, value in truth.items()]
    assert stats.binomtest(sum(covered), len(covered), 0.95, alternative="less").pvalue > 0.01


def test_a_known_value_is_used():
    film = write_film("a.csv", 1, zoom=0.25)
    drift = vjpsweep.fit_tracks(film, "walk1", known={"zoom": 0.25}, **QUICK).estimates["drift"]
    assert drift.lower < -2 < drift.upper


def test_a_model_that_cannot_give_the_tracks_is_not_approved():
    def log_likelihood(data, *, drift, diffusion):
        steps = np.concatenate([np.diff(track[:, 0]) for track in data.positions])
        return -np.sum(
            (steps - drift * data.dt) ** 2 / (4 * diffusion * data.dt) + np.log(diffusion) / 2
        )

    vjpsweep.register_model("walk", walker(1), parameters=PARAMETERS, log_likelihood=log_likelihood)
    table = pd.read_csv(write_film("a.csv", 1, drift=0))
    table.assign(x=table["x"].rolling(5, min_periods=1).mean()).to_csv("a.csv", index=False)
    result = vjpsweep.fit_tracks("a.csv", "walk")
    assert (result.status, result.model_fits) == ("doubtful", False)
    assert "cannot reproduce" in result.verdict


def test_a_parameter_that_is_per_frame_may_change_with_the_frame_rate():
    def simulate(rng, dt, t_final, *, spread):
        return rng.normal(0, spread, round(t_final / dt) + 1).cumsum()

    vjpsweep.register_model("steps", simulate, parameters={"spread": vjpsweep.Parameter(0.05, 20)})
    result = vjpsweep.fit_tracks(write_film("a.csv", 1, drift=0), "steps", **QUICK)
    assert result.status == "ok"
    assert any("compare only films at one interval" in each for each in result.warnings)


def test_tracks_of_other_dimensions_are_refused_with_the_way_out():
    with pytest.raises(vjpsweep.InputError, match=r'a\.csv: its tracks are in the plane.*y="none"'):
        vjpsweep.fit_tracks(write_film("a.csv", 2), "walk1")
    with pytest.raises(vjpsweep.InputError, match="is a model of tracks in space"):
        vjpsweep.fit_tracks("a.csv", "walk3")
    along_y = vjpsweep.read_tracks("a.csv", x="y", y="none")
    assert list(along_y) == ["track", "t", "x"]
    np.testing.assert_allclose(along_y["x"], pd.read_csv("a.csv")["y"])


@pytest.mark.slow
def test_conditions_differ_by_a_difference_or_a_ratio(client):
    for seed in range(3):
        write_film(f"left/{seed}.csv", 1, seed)
        write_film(f"right/{seed}.csv", 1, 3 + seed, drift=1, diffusion=2)
    found = vjpsweep.compare("left", "right", model="walk1", client=client, out="out", **QUICK)
    (ratio,) = found["ratios"]
    assert found["failed"] == []
    assert ratio["drift"]["estimate"] is None
    assert ratio["differences"]["drift"]["lower"] < 3 < ratio["differences"]["drift"]["upper"]
    assert ratio["diffusion"]["lower"] < 4 < ratio["diffusion"]["upper"]
    assert "right has a drift that differs by +" in found["verdict"]
    assert "Not drawn:" not in Path("out/comparison.html").read_text(encoding="utf-8")
