"""What `fit` approves when positions err, and how it words a rate."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.films.films import swimmers
from vjpsweep.films.analysis import shortest_stride
from vjpsweep.films.film import Film, FilmProblem
from vjpsweep.films.fit_tracks import fit_tracks
from vjpsweep.films.request import FitOptions
from vjpsweep.films.verdict import verdict_on
from vjpsweep.models.tumbles.film import TumblesFilm
from vjpsweep.models.tumbles.tumbles import SPEED, reorientation_rate, simulate
from vjpsweep.reports.films import fitted, sections

DATA = Path(__file__).parent / "data"


def fit(file, **options):
    return fit_tracks(file, "tumbles", ess=150, **options)


@pytest.fixture(scope="module")
def rounded():
    return fit(DATA / "whole_pixels.csv")


@pytest.mark.slow
def test_whole_pixels_give_the_true_rate(rounded):
    assert rounded.estimates["rate"].lower < 1 < rounded.estimates["rate"].upper


@pytest.mark.slow
def test_dropped_frames_are_named_everywhere(rounded):
    summary, every = rounded.summary, rounded.analysis.every
    assert every > 1
    assert summary["dt"] == pytest.approx(0.1)
    assert summary["fitted_dt"] == summary["by_interval"][0]["dt"] == pytest.approx(0.1 * every)
    assert any(f"one frame in {every} was fitted" in each for each in rounded.warnings)
    page = fitted.sections(rounded.result)
    assert f"fitted to one frame in {every}," in sections.text(page)
    assert f"fitted to one frame in {every}," in page[-1].blocks[0].paragraph
    assert rounded.labels.groupby("track")["t"].diff().min() == pytest.approx(0.1 * every)


@pytest.mark.slow
def test_the_same_tracks_unrounded_are_approved_at_every_frame():
    result = fit(DATA / "whole_pixels_unrounded.csv")
    assert (result.status, result.summary["fitted_dt"]) == ("ok", result.summary["dt"])
    assert result.estimates["rate"].lower < 1 < result.estimates["rate"].upper


@pytest.mark.slow
def test_a_rate_per_minute_is_not_glossed_in_seconds():
    text = sections.text(fitted.sections(fit(DATA / "minutes_label.csv").result))
    (line,) = (each for each in text.splitlines() if each.startswith("tumble rate λ"))
    assert "per min" in line
    assert "second" not in line


@pytest.mark.parametrize(("error", "every"), [(0.05, 1), (0.22, 2), (0.52, 4), (3, 1)])
def test_the_stride_is_the_shortest_that_the_model_allows(error, every):
    rng = np.random.default_rng(0)
    tracks = [simulate(rng, 0.1, 20, position_noise=error * SPEED * 0.1) for _ in range(40)]
    film = Film.of_positions(tracks, 0.1)
    assert shortest_stride(film, FitOptions().request("tumbles").film_model) == every
    assert shortest_stride(film, FitOptions().request("turns").film_model) == 1


@pytest.mark.slow
def test_noise_that_was_allowed_for_is_named_and_is_no_doubt(tmp_path):
    truth = {"rate": 0.7, "tumble_time": 0.4, "tumble_diffusion": 6}
    film = swimmers(30, 100, 0.1, position_noise=0.35 * SPEED * 0.1, **truth)
    film.to_csv(tmp_path / "film.csv", index=False)
    result = fit(tmp_path / "film.csv", towards=(0, 0))
    assert [each["kind"] for each in result.problems] == ["noise"]
    assert not any(each.startswith("noise") for each in verdict_on(result.analysis).doubts)
    rate = result.estimates["reorientation_rate"]
    assert rate.lower < reorientation_rate(truth) < rate.upper
    assert {"position_error", "taxis"} <= result.summary["description"].keys()
    assert fit_tracks(tmp_path / "film.csv", "turns").verdict.startswith("NOT RELIABLE: error")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    swimmers(rate=1, tumble_time=0.4).to_csv(
        file := tmp_path_factory.mktemp("a") / "film.csv", index=False
    )
    return fit(file).analysis


@pytest.mark.slow
@pytest.mark.parametrize(("allowed", "status"), [((), "doubtful"), (("circling",), "ok")])
def test_an_allowed_problem_is_named_but_is_no_doubt(clean, allowed, status):
    film = replace(clean.film, allowed=allowed).with_problem(FilmProblem("circling", "seen"))
    verdict = verdict_on(replace(clean, film=film))
    assert verdict.status == status
    assert verdict.warnings[0].startswith("circling")


@pytest.mark.slow
def test_whole_pixels_at_every_frame_are_not_approved(monkeypatch):
    """The refits disagree with that fit threefold, though their intervals may overlap."""
    monkeypatch.setattr(TumblesFilm, "most_error", np.inf)
    result = fit(DATA / "whole_pixels.csv")
    assert (result.status, result.analysis.every) == ("doubtful", 1)
    assert result.summary["error_factor"] > 1.5


@pytest.mark.slow
def test_a_nuisance_that_is_pressed_against_its_prior_is_a_doubt(tmp_path, monkeypatch):
    monkeypatch.setattr(TumblesFilm, "most_error", np.inf)
    film = swimmers(15, 100, 0.1, position_noise=0.6 * SPEED * 0.1)
    film.to_csv(tmp_path / "film.csv", index=False)
    doubts = verdict_on(fit(tmp_path / "film.csv").analysis).doubts
    assert any(each.startswith("tracking errors leans on the prior's upper") for each in doubts)
