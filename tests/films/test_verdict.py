import numpy as np
import pytest

from tests.films.films import UNEVEN, swimmers
from vjpsweep.core.quantity import Quantity
from vjpsweep.films.fit_tracks import fit_tracks
from vjpsweep.films.verdict import frame_rate_check, memory_check
from vjpsweep.sweep.simulate import simulated_tracks
from vjpsweep.track_stats.resampling import Estimate


@pytest.fixture
def fitted(tmp_path):
    def call(table, model="turns", **more):
        table.to_csv(tmp_path / "film.csv", index=False)
        return fit_tracks(tmp_path / "film.csv", model, **more)

    return call


def about(value, factor=1.1):
    return Estimate(value, value / factor, value * factor)


def test_estimates_must_agree_however_wide_their_intervals_are():
    rate = Quantity("rate", "1/s")
    assert frame_rate_check(rate, {1: about(1), 2: about(0.8, 2)}, 0.1).factor == 1
    threefold = frame_rate_check(rate, {1: about(0.3, 3), 2: about(0.9, 4)}, 0.1)
    assert (threefold.factor, threefold.by_chance) == (pytest.approx(3), True)
    vague = {2: about(1), 4: about(0.9), 16: about(0.3, 5)}  # which still holds the first estimate
    assert frame_rate_check(rate, vague, 0.1).factor == 1
    assert memory_check(about(3, 4), about(1), 0.1, 1).factor == 3
    assert memory_check(about(1.5, 4), about(1), 0.1, 1).factor == 1
    assert memory_check(Estimate(np.nan, 1, np.inf), about(9), 0.1, 9).factor == 1  # "over 1 s"


def test_a_change_beyond_the_intervals_refutes():
    rate = Quantity("rate", "1/s")
    rates = {1: about(1), 2: about(0.7), 4: about(0.4, 2.4), 8: about(0.1, 20)}
    assert frame_rate_check(rate, rates, 0.1).factor == pytest.approx(2.5)
    assert frame_rate_check(rate, {1: about(1), 8: about(9)}, 0.1).factor == 1  # 7 turns a frame
    assert memory_check(about(4), about(1), 0.1, 1).ratio == 4
    assert memory_check(about(0.15), about(0.03), 0.1, 1).factor == 1  # both under two frames
    assert memory_check(about(np.nan), about(1), 0.1, 1).factor == 1


def test_a_rate_that_halves_is_refuted_however_many_turns_a_frame_holds():
    rates = {every: about(2.2 / every) for every in (1, 2, 4)}
    assert frame_rate_check(Quantity("rate", "1/s"), rates, 1).factor == 4


def test_a_wide_interval_is_not_approved(fitted):
    table = simulated_tracks({"rate": 0.05, "dt": 0.1, "t_final": 15, "sigma": 0.02}, 1, 1)
    result = fitted(table, prior={"log10_rate": [-4, 1]})
    assert result.estimates["rate"].upper > 10 * result.estimates["rate"].lower
    assert (result.status, result.model_fits) == ("doubtful", False)
    assert "Quote" not in result.verdict


def test_a_rate_that_no_check_could_refute_is_not_approved(fitted):
    result = fitted(swimmers(400, 3, rate=2, tumble_time=0.1), "tumbles", ess=100)
    assert (result.status, result.model_fits) == ("doubtful", False)


@pytest.mark.parametrize("fault", ["speeds", "positions"])
def test_a_harmless_misfit_gets_a_mild_caution(fitted, fault):
    point = {"rate": 1, "dt": 0.1, "t_final": 10, "sigma": 0.02, "speed": 20}
    if fault == "positions":
        table = simulated_tracks(point | {"sigma": 0, "position_noise": 0.02}, 5, 1)
    else:
        table = simulated_tracks(point, 5, 1)
        speeds = np.exp(0.2 * np.random.default_rng(1).standard_normal(5))[table["track"]]
        table = table.assign(x=table["x"] * speeds, y=table["y"] * speeds)
    result = fitted(table)
    assert any(each["warning"] for each in result.summary["checks"])
    assert result.model_fits
    assert result.verdict.startswith("The tracks differ somewhat")
    assert len(result.warnings) == 1
    assert result.estimates["rate"].lower < 1 < result.estimates["rate"].upper


@pytest.mark.slow
def test_swimmers_that_tumble_are_not_turns(fitted):
    result = fitted(swimmers(12, 200, rate=0.5, tumble_time=0.5, **UNEVEN))
    assert result.estimates["rate"].lower > 2 * 0.5
    assert not result.model_fits
    assert result.summary["error_factor"] > 2
    assert result.verdict.startswith("NOT RELIABLE")
    assert 'model="tumbles"' in result.verdict


@pytest.mark.slow
def test_tumbles_fits_films_of_uneven_speed_with_missing_frames(fitted):
    film = swimmers(16, 240, rate=0.7, tumble_time=0.15, **UNEVEN)
    result = fitted(film, "tumbles", ess=200)
    assert result.model_fits
    assert result.summary["resolves_tumbles"]
    assert result.estimates["rate"].lower < 0.7 < result.estimates["rate"].upper


@pytest.mark.slow
def test_frames_far_apart_are_named(fitted):
    film = swimmers(
        dt=1, rate=0.3, tumble_time=0.05, tumble_diffusion=30, rotational_diffusion=0.01
    )
    result = fitted(film, "tumbles", ess=200)
    assert (result.summary["resolves_tumbles"], result.summary["hardly_tumbles"]) == (False, False)
    assert "too far apart" in result.verdict
    assert "Quote the reorientation rate" in result.verdict


@pytest.mark.slow
def test_two_cells_that_never_tumble(fitted):
    result = fitted(swimmers(2, 400, rate=0), "tumbles", ess=200)
    assert result.model_fits
    assert "hardly any tumbles" in result.verdict
    assert any("too few tracks" in warning for warning in result.warnings)
    assert not any("too far apart" in warning for warning in result.warnings)
