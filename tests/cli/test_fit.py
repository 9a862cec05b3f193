import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import vjpsweep
from tests.sweep.helpers import cell_at

SIMULATE = "simulate --rate 0.5 --dt 0.478 --t-final 30 --sigma 0.1 --tracks 3 --seed 4 --out a.csv"


@pytest.fixture
def fit(command):
    assert command(SIMULATE)[0] == 0

    def call(line=""):
        status, out, _ = command(f"fit --json {line or 'a.csv'}")
        assert status == 0
        return json.loads(out, parse_constant=pytest.fail)

    return call


def test_simulated_tracks_have_the_angles_of_a_sweep(fit):
    grid = {"rate": 0.5, "dt": 0.478, "t_final": 30, "sigma": 0.1, "method": "exact"}
    series = vjpsweep.track_angles(vjpsweep.read_tracks("a.csv"))
    for track, angles in enumerate(series):
        expected = cell_at({"seed": 4, "grid": grid}, 0, 0, track).experiment.observations()
        assert angles == pytest.approx(expected.angles, abs=1e-9)
    found = fit()
    assert [found[key] for key in ("tracks", "points", "dt", "angles")] == [3, 189, 0.478, 183]
    assert found["rate"]["estimate"] == pytest.approx(
        vjpsweep.fit(series, 0.478, "exact").estimate["rate"]
    )
    assert (found["model_fits"], found["warnings"]) == (True, [])


def test_order_and_form_of_the_file_do_not_change_the_posterior(fit):
    table = pd.read_csv("a.csv").drop(index=[20, 100])
    table.to_csv("gaps.csv", index=False)
    frames = table.assign(frame=(table.pop("t") / 0.478).round().astype(int))
    frames.rename(columns={"track": "particle"}).sample(frac=1, random_state=1).to_csv(
        "shuffled.csv", sep=";", decimal=",", index=False
    )
    clean, shuffled = fit("gaps.csv"), fit("shuffled.csv --dt 0.478")
    assert clean["angles"] == shuffled["angles"] == 183 - 6
    assert shuffled["rate"] == pytest.approx(clean["rate"], rel=1e-6)


@pytest.mark.slow
def test_per_track_netcdf_and_report(fit, command):
    found = fit("a.csv --method two-state --set draws=500 --per-track --out a.nc --report a.html")
    assert [row["track"] for row in found["per_track"]] == ["0", "1", "2"]
    assert found["rate"]["lower"] < found["consensus"]["rate"]["estimate"] < found["rate"]["upper"]
    with xr.open_datatree("a.nc") as tree:
        assert tree["posterior/rate"].shape == (1, 500)
        assert json.loads(tree.attrs["summary"]) == found
    assert "Turning rate λ" in Path("a.html").read_text(encoding="utf-8")


def test_the_warning_stands_beside_the_estimate(command):
    command(f"{SIMULATE} --position-noise 5")
    verdict, step, _, first, _, second, warning, *_ = command("fit a.csv")[1].splitlines()
    assert "model" in verdict
    assert step.startswith("Next: ")
    assert "--model tumbles" in step
    assert re.match("turning rate λ += ", first)
    assert second.endswith("rad")
    assert warning.startswith("warning: ")


def test_the_prior_can_be_moved(fit):
    found = fit("a.csv --log10-rate -3 -1")
    assert found["rate"]["upper"] <= 0.1
    assert any("--log10-rate" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit frames.csv", "--dt"),
        ("fit a.csv --method exakt", "did you mean 'exact'"),
        ("fit a.csv --set draws", "--set: 'draws'"),
        ("fit a.csv --set draw=5", "did you mean 'draws'"),
        ("fit a.csv --seed -1", "seed: -1"),
        ("fit a.csv --model tumble", "did you mean 'tumbles'"),
        ("fit a.csv --known sped=1", "did you mean 'speed'"),
        ("fit a.csv --y none", "along a line"),
        ("fit a.csv --model tumbles --method exact", "exact would fit turns"),
        ("fit a.csv --model tumbles --per-track", "--per-track: is not needed"),
        ("fit a.csv --model tumbles --log10-sigma -2 0", "log10_sigma: not a range"),
        ("fit a.csv --model tumbles --prior jitter=1", "KEY=LOW,HIGH"),
        ("fit a.csv --model tumbles --labels a.csv", "is the file of tracks"),
        ("fit still.csv --model tumbles", "still.csv: the tracks have 0 angles"),
        ("fit a.csv --labels b.csv", "with --model tumbles"),
        ("fit a.csv --figure runs=b.png", "with --model tumbles"),
        ("fit a.csv --out a.csv", "--out: a.csv"),
        ("fit a.csv --report no/a.html", "--report: no/a.html"),
        ("fit still.csv", "still.csv: the tracks have 0 angles"),
        (f"{SIMULATE} --dt 0", "--dt: 0 is out of range"),
        (f"{SIMULATE} --t-final 1", "--t-final: 1 s is too short"),
        (f"{SIMULATE} --tracks 0", "--tracks: 0"),
        ("design --rate 1 --t-final 10", "give --K"),
        ("design --rate 0 --t-final 10 --K 1", "--rate: 0"),
    ],
)
def test_bad_input(fit, command, line, message):
    Path("frames.csv").write_text("track,frame,x,y\n1,0,0.5,0\n1,1,1,0.5\n1,2,1,2\n1,3,2,2\n")
    Path("still.csv").write_text("track,t,x,y\n1,0,0.5,0\n1,0.5,0.5,0\n1,1,0.5,0\n1,1.5,0.5,0\n")
    before = sorted(os.listdir())
    status, out, err = command(line)
    assert (status, out, err.count("\n"), sorted(os.listdir())) == (2, "", 1, before)
    assert message in err


@pytest.mark.slow
def test_design_avoids_both_extremes_and_resumes(command, client):
    # An error that dominates is told apart by about √(n / 2) standard errors: 3.5 here.
    line = (
        "design --rate 0.5 --t-final 64 --K 0.6 --dt 0.125 --dt 1 --dt 16 --replicates 24 --out d"
    )
    status, out, _ = command(f"{line} --json --scheduler {client.scheduler.address}")
    advice, results = json.loads(out), vjpsweep.load("d").sel(parameter="rate")
    assert (status, advice["dt"], advice["dt_range"]) == (0, 1, [1, 1])
    errors = np.log10(results["estimate"].sel(dt=1) / 0.5)
    assert advice["rmse"] == pytest.approx(np.sqrt(np.mean(errors.values**2)))
    assert Path("d/design.png").read_bytes().startswith(b"\x89PNG")
    assert command(line)[1].startswith("Film every 1 s.")


@pytest.mark.slow
@pytest.mark.skipif("VJPSWEEP_TRACKS" not in os.environ, reason="VJPSWEEP_TRACKS is not set")
def test_swimming_bacteria_are_not_this_model(fit):
    file = Path(os.environ["VJPSWEEP_TRACKS"], "run_and_tumble/ecoli_unconfined_rep3.csv")
    found = fit(f"{file} --dt 0.05")
    assert not found["model_fits"]
    assert found["verdict"].startswith("NOT RELIABLE")
    assert found["error_factor"] > 5
    assert "--model tumbles" in found["next_step"]
    assert any(warning.startswith("frame rate") for warning in found["warnings"])
    rates = [row["rate"]["estimate"] for row in found["by_interval"]]
    assert rates[0] > 1.5 * rates[1] > 2.25 * rates[2]


@pytest.mark.slow
def test_figures_have_the_width_asked_for(fit):
    fit("a.csv --figure a.pdf --figure tracks=b.svg --width-mm 85")
    assert b"Type3" not in Path("a.pdf").read_bytes()
    points = re.search(r'width="([\d.]+)pt"', Path("b.svg").read_text(encoding="utf-8"))[1]
    assert float(points) * 25.4 / 72 == pytest.approx(85, abs=0.1)
