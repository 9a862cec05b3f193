import numpy as np
import pandas as pd
import pytest

import vjpsweep
from vjpsweep.core.observations import Observations
from vjpsweep.films.request import FitOptions
from vjpsweep.models.film_model import Fitted
from vjpsweep.models.transport.cargo import FORWARD, PAUSED, films, in_order
from vjpsweep.models.transport.transport import MODEL, WITH_PAUSES, simulate
from vjpsweep.pages.film_reports import fit_report
from vjpsweep.registry.models import MODELS, lookup_model
from vjpsweep.sweep.frame_interval import plan_design

DT = 0.3
TRACED = {
    "forward_speed": 300,
    "backward_speed": 330,
    "forward_rate": 0.6,
    "backward_rate": 0.6,
    "speed_spread": 0.5,
    "position_noise": 0.29,
}


def traced(steps=150):
    """Straight segments, rounded to whole nanometres."""
    return simulate(
        np.random.default_rng(1), DT, steps * DT, **TRACED | {"position_noise": 0}
    ).round()


def written(folder, track, **more):
    file = folder / "cargo.csv"
    table = {"track": 1, "time (s)": DT * np.arange(len(track)), "x (nm)": track[:, 0], **more}
    pd.DataFrame(table).dropna().to_csv(file, index=False)
    return file


def findings(track, values, **known):
    request = FitOptions(known=known).request("transport")
    model, data = request.film_model, Observations.of_positions([track], DT)
    draws = {name: np.full(10, float(values[name])) for name in model.model.parameters}
    fit = Fitted(data, request.method, model.model.prior({}), draws, {})
    return list(model._inaccuracy(fit, np.random.default_rng(1)))


def test_the_prior_follows_the_film_s_units_and_stops_at_its_rounding():
    model = FitOptions().request("transport-pauses").film_model
    usual = model.prior_ranges(Observations.of_positions([traced()], DT))
    other = model.prior_ranges(Observations.of_positions([traced() / 1_000], 100 * DT))
    shifts = {"forward_speed": -5, "backward_rate": -2, "position_noise": -3, "pause_time": 2}
    for name, shift in shifts.items():
        assert other[f"log10_{name}"] == pytest.approx(np.add(usual[f"log10_{name}"], shift))
    assert 0.1 < 10 ** usual["log10_position_noise"][0] < 0.29


def test_a_film_in_the_plane_is_refused_with_the_way_to_one_axis(tmp_path):
    file = written(tmp_path, traced(), **{"y (nm)": traced()[::-1, 0]})
    with pytest.raises(vjpsweep.InputError, match='x="COLUMN" and y="none"'):
        vjpsweep.fit_tracks(file, "transport")


def test_a_film_that_stands_still_is_refused(tmp_path):
    with pytest.raises(vjpsweep.InputError, match="mov"):
        vjpsweep.fit_tracks(written(tmp_path, np.ones((50, 1))), "transport")


def test_the_likelihood_is_doubted_only_where_it_is_wrong():
    assert not any(each.severity for each in findings(traced(), TRACED))
    too_slow = TRACED | {"speed_spread": 0, "forward_rate": 10, "backward_rate": 10}
    assert "not accurate" in findings(traced(), too_slow)[0].sentence


def test_the_model_check_gives_lengths_in_the_film_s_unit():
    request, data = FitOptions().request("transport"), Observations.of_positions([traced()], DT)
    model = request.film_model
    draws = {name: np.full(10, float(value)) for name, value in TRACED.items()}
    prior = model.model.prior({"speed_spread": (0.1, 1)})
    review = model.review(Fitted(data, request.method, prior, draws, {}), np.random.default_rng(1))
    typical, long = review.statistics[:2]
    assert typical.name == "typical step length (unit of x)"
    sizes = np.abs(np.diff(traced()[:, 0]))
    assert [typical.observed, long.observed] == pytest.approx(np.quantile(sizes, [0.5, 0.9]))
    assert typical.low < 315 * DT < typical.high


def test_a_design_s_prior_holds_the_guesses_in_any_unit():
    given = {"forward_speed": 0.002, "backward_speed": 0.001, "position_noise": 1e-4, "t_final": 60}
    spec = plan_design("transport-pauses", given, []).spec
    low, high = spec["prior"]["log10_forward_speed"]
    assert low < np.log10(0.002) < high
    assert spec["grid"]["model"] == "transport-pauses"


def test_a_user_s_model_keeps_the_name(monkeypatch):
    monkeypatch.setattr(MODELS, "registered", {})
    assert lookup_model("transport") is MODEL
    parameters = {"size": vjpsweep.Parameter(1, 2)}
    vjpsweep.register_model(
        "transport", lambda rng, dt, t_final, *, size: rng.random(9), parameters=parameters
    )
    assert lookup_model("transport").parameters == parameters
    assert not MODELS.is_built_in("transport")


@pytest.mark.slow
def test_a_traced_track_gives_its_rates_and_needs_the_spread(tmp_path):
    file = written(tmp_path, traced(100))
    free = vjpsweep.fit_tracks(file, "transport", ess=200)
    assert (free.status, free.problems) == ("ok", [])
    for name in ("forward_rate", "backward_rate"):
        assert free.estimates[name].lower < TRACED[name] < free.estimates[name].upper
    fixed = vjpsweep.fit_tracks(file, "transport", known={"speed_spread": 0}, ess=200)
    assert not fixed.model_fits
    assert "speed_spread" in fixed.verdict


@pytest.mark.slow
def test_pauses_are_measured_labelled_and_drawn_across_gaps(tmp_path):
    values = {name: WITH_PAUSES.keywords[name].default for name in WITH_PAUSES.parameters}
    point = in_order(values | {"speed_spread": 0.2})[None]
    positions, (states,) = films(point, DT, 201, np.random.default_rng(1))
    track, forward = positions.T, states == FORWARD
    run_time = DT * forward.sum() / np.sum(forward[:-1] & ~forward[1:])
    counted = {"share_paused": np.mean(states == PAUSED), "forward_run_length": 2_000 * run_time}
    track[5::17] = np.nan
    result = vjpsweep.fit_tracks(written(tmp_path, track), "transport-pauses", ess=200)
    assert len(result.analysis.main.data.positions) == 1
    for name, truth in counted.items():
        assert result.estimates[name].lower < truth < result.estimates[name].upper
    assert result.summary["quantities"]["forward_speed"]["unit"] == "nm/s"
    assert not [each for each in result.warnings if "share leans" in each]
    chances = result.labels[[f"{state}_probability" for state in ("forward", "backward", "pause")]]
    assert chances.sum(axis=1).to_numpy() == pytest.approx(1)
    assert "Forward runs, backward runs and pauses" in fit_report(result)
