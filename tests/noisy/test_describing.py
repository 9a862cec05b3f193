"""Error, diffusion, circling and taxis are measured, and only what they bias is doubted."""

from pathlib import Path

import numpy as np
import pytest

import vjpsweep
from vjpsweep.films.description import FilmDescription
from vjpsweep.films.film import Film
from vjpsweep.films.problems import Screening, screened
from vjpsweep.models.tumbles.tumbles import MODEL as TUMBLES
from vjpsweep.models.turns.turns import MODEL as TURNS
from vjpsweep.reports.films import described

DATA = Path(__file__).parent / "data"


def describe(name, **options):
    return vjpsweep.describe(DATA / f"{name}.csv", **options)


def problems(result):
    return {problem["kind"]: problem["message"] for problem in result["problems"]}


def measured(tracks, **options):
    film = screened(Film.of_positions(tracks, 0.1), Screening.checked(options))
    return FilmDescription.of(film, None, None)


def kinds(description):
    return [problem.kind for problem in description.film.problems]


def walkers(turn=0.0, error=0.0, diffusion=0.0):
    """30 tracks with steps of 1, and a persistence time of 50 frames."""
    rng = np.random.default_rng(0)
    headings = rng.uniform(0, 7, (30, 1)) + rng.normal(turn, 0.2, (30, 150)).cumsum(axis=1)
    steps = np.stack([np.cos(headings), np.sin(headings)], axis=2)
    path = rng.normal(steps, diffusion).cumsum(axis=1) + rng.uniform(0, 500, (30, 1, 2))
    return rng.normal(path, error)


def test_error_is_measured_and_taken_out_of_the_speed():
    result = describe("noise_speed")
    assert (result["status"], list(problems(result))) == ("doubtful", ["noise"])
    assert result["directed_speed"]["lower"] < 0.3 < result["directed_speed"]["upper"]
    assert result["position_error"]["estimate"] == pytest.approx(0.06, rel=0.1)
    assert {"speed", "turn_rate", "persistence_time"} <= set(result["doubted"])
    assert "directed_speed" not in result["doubted"]


def test_noise_spares_a_fit_and_a_long_ruler():
    (noise,) = measured(walkers(error=0.5)).film.problems
    assert not noise.biases_fit(TUMBLES)
    assert noise.biases_fit(TURNS)
    assert [noise.biases_quantity("turn_rate", ruler) for ruler in (2, 10)] == [True, False]


@pytest.mark.parametrize(("error", "diffusion", "turn"), [(1, 0, 0), (0, 1.5, 0), (0.5, 0, 0.3)])
def test_the_parts_of_a_step_are_told_apart(error, diffusion, turn):
    result = measured(walkers(turn, error, diffusion))
    assert "noise" in kinds(result)
    speed, found = result.estimates["directed_speed"], result.estimates["position_error"]
    assert abs(speed.estimate - 10) < speed.upper - speed.lower < 2.5
    assert (found.lower > 0) == (error > 0)
    assert not error or abs(found.estimate - error) < found.upper - found.lower < error / 4


def test_pure_diffusion_has_no_approved_speed_or_turn_rate():
    result = describe("brownian_only")
    assert "only diffuse" in problems(result)["noise"]
    assert {"speed", "turn_rate"} <= set(result["doubted"])
    assert result["directed_speed"]["lower"] == 0 < result["directed_speed"]["upper"] < 1
    assert "DOUBTFUL" in str(result).splitlines()[0]


def test_on_a_line_a_preferred_direction_is_not_flow():
    result = describe("biased_cargo")
    assert (result["status"], problems(result)) == ("ok", {})
    assert result["speed"]["lower"] < 0.92 < result["speed"]["upper"]
    assert describe("biased_cargo", subtract_flow=True)["status"] == "doubtful"
    along = [track.positions for track in result._result.measured.film.tracks]
    assert "flow" not in kinds(measured([track * [0.6, 0.8] for track in along]))


@pytest.mark.parametrize("pixel_size", [None, 0.2])
def test_taxis_is_to_a_point_in_the_files_coordinates(pixel_size):
    result = describe("toward_point", towards=(100, 100), pixel_size=pixel_size)
    assert result["taxis"]["lower"] < 0.70 < result["taxis"]["upper"] < 0.75
    assert result["status"] == "ok"
    assert "taxis" not in describe("toward_point").summary


def test_a_drift_to_the_target_is_not_flow():
    drifting = walkers() + np.arange(150)[:, None] * [0.8, 0]
    assert "flow" not in kinds(measured(drifting, towards=(5_000, 250)))
    assert "flow" in kinds(measured(drifting, towards=(250, 5_000)))


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("circles", "-2.2 rad/s and a radius of 1"),
        ("wide_circles", "-0.8 rad/s and a radius of 31"),
    ],
)
def test_circling_is_named_and_may_be_allowed(name, said):
    result, allowed = describe(name), describe(name, allow=["circling"])
    assert list(problems(result)) == list(problems(allowed)) == ["circling"]
    assert f", clockwise if y points up, at {said}" in problems(result)["circling"]
    assert (result["doubted"], allowed["status"]) == (["turn_rate", "persistence_time"], "ok")
    assert result["directed_speed"]["estimate"] == pytest.approx(25, rel=0.01)


def test_cells_may_circle_both_ways():
    found = measured(walkers(turn=np.resize([0.1, -0.1], (30, 1)))).film.circling
    assert found.both_hands
    assert (found.turn, found.radius) == pytest.approx((0.1, 10), rel=0.1)


def test_tracks_along_an_edge_are_not_interpolated():
    assert problems(describe("edge_not_interpolated")) == {}


def test_the_moving_share_counts_tracks_that_are_set_aside():
    stuck = np.random.default_rng(1).normal(100, 0.1, (10, 150, 2))
    for keep in (False, True):
        share = measured([*walkers(), *stuck], keep_immobile=keep).estimates["moving_share"]
        assert share.lower < share.estimate == 0.75 < share.upper


@pytest.mark.parametrize(
    "options", [{"allow": ["noisy"]}, {"allow": 3}, {"towards": (1,)}, {"towards": (1, np.nan)}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(vjpsweep.InputError, match=f"{next(iter(options))}: .* will not do"):
        describe("circles", **options)


def test_the_methods_say_in_words_what_was_done():
    result = describe("biased_cargo", min_points=5, window=(0, 20))._result
    (block,) = described.methods(result.numbers, [result.read]).blocks
    for words in ("fewer than 5 points", "from 0 to 20 s", "after the mean step was removed"):
        assert words in block.paragraph
    assert "_" not in block.paragraph


@pytest.mark.slow
@pytest.mark.parametrize("model", ["turns", "tumbles", "transport"])
def test_clean_films_are_seldom_called_noisy_or_circling(model):
    simulate, alarms = vjpsweep.get_model(model).simulate, 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        count, frames, rate = np.exp(rng.uniform(np.log([1, 20, 0.1]), np.log([40, 200, 3])))
        values = {"turns": {"rate": rate, "sigma": 0.04}, "tumbles": {"rate": rate}}.get(model, {})
        tracks = [simulate(rng, 0.1, 0.1 * frames, **values) for _ in range(int(count))]
        alarms += bool({"noise", "circling"} & set(kinds(measured(tracks))))
    assert alarms < 5
