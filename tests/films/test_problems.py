"""Each kind of problem is named and, where that is safe, mended. Clean films have none."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

import vjpsweep
from vjpsweep.core.finding import errors_for
from vjpsweep.films.film import Film
from vjpsweep.films.problems import Screening, screened
from vjpsweep.models.tumbles.tumbles import MODEL as TUMBLES
from vjpsweep.models.tumbles.tumbles import simulate

DT = 0.05


def swimmers(seed=1, count=20, **values):
    """Over (track, frame, axis), scattered over a field, with steps of about 1.25."""
    rng, values = np.random.default_rng(seed), {"rate": 1, "tumble_time": 0.15} | values
    tracks = np.array([simulate(rng, DT, 5, **values) for _ in range(count)])
    return tracks + rng.uniform(200, 800, (count, 1, 2))


CLEAN = swimmers()


def looked_at(tracks, **options):
    with errors_for("command"):
        return screened(Film.of_positions(tracks, DT), Screening.checked(options))


def kinds(film):
    return {problem.kind: problem.biases for problem in film.problems}


def lost_axis(frames):
    tracks = CLEAN.copy()
    tracks[::3, 40 : 40 + frames, 0] = 0
    return tracks


def swapped():
    tracks = CLEAN.copy()
    tracks[:8, 50:] = np.roll(CLEAN[:8, 50:], 1, axis=0)
    return tracks


def with_immobile(count, diffusing):
    noise = np.random.default_rng(2).normal(0, 0.25, (count, 101, 2))
    return np.concatenate([CLEAN, 500 + (noise.cumsum(axis=1) if diffusing else noise)])


def filled_in(is_real):
    """`is_real` takes the frames and the number of the track."""
    frames, tracks = np.arange(101), []
    for number, track in enumerate(CLEAN):
        real = is_real(frames, number) | (frames % 100 == 0)
        tracks.append([np.interp(frames, frames[real], axis[real]) for axis in track.T])
    return np.transpose(tracks, (0, 2, 1)).round(3)


def held():
    tracks = CLEAN.copy()
    tracks[:, 11::10] = tracks[:, 10:-1:10]
    return tracks


def faster_later():
    steps = np.diff(CLEAN, axis=1)
    steps[:, 60:] *= 1.6
    return steps.cumsum(axis=1) + CLEAN[:, :1]


def carried(speeds):
    return CLEAN + np.cumsum(np.broadcast_to(speeds, 101))[:, None] * [0.6, 0.8]


SPOILT = {
    "a lost axis": (lost_axis(1), {"jumps": False}),
    "an axis lost for long": (lost_axis(12), {"jumps": False}),
    "swaps": (swapped(), {"jumps": False}),
    "stuck": (with_immobile(8, False), {"immobile": False}),
    "mostly stuck": (with_immobile(80, False), {"immobile": False}),
    "dead": (with_immobile(6, True), {"immobile": False}),
    "flow": (carried(1.0), {"flow": True}),
    "a flow that reverses": (carried(np.repeat([1, -1], [50, 51])), {"changing": True}),
    "faster later": (faster_later(), {"changing": True}),
    "one real frame in 5": (filled_in(lambda k, _: k % 5 == 0), {"interpolated": False}),
    "gaps filled": (filled_in(lambda k, i: (k + i) % 17 < 14), {"interpolated": False}),
    "a mean of 3": (uniform_filter1d(CLEAN, 3, axis=1)[:, 3:-3], {"smoothed": True}),
    **{
        f"a mean of {width}, with little error to smooth": (
            uniform_filter1d(swimmers(position_noise=0.02), width, axis=1)[:, 3:-3],
            {"smoothed": True},
        )
        for width in (2, 3)
    },
    "a mean of 7": (uniform_filter1d(CLEAN, 7, axis=1)[:, 3:-3], {"smoothed": True}),
    "a Gaussian filter": (gaussian_filter1d(CLEAN, 2, axis=1)[:, 6:-6], {"smoothed": True}),
    "held": (held(), {"repeated": True}),
}


@pytest.mark.parametrize("name", SPOILT)
@pytest.mark.parametrize("unit", [1, 1e-3])
def test_each_kind_is_named(name, unit):
    tracks, expected = SPOILT[name]
    assert kinds(looked_at(tracks * unit)) == expected


@pytest.mark.parametrize("name", [n for n in SPOILT if False in SPOILT[n][1].values()])
def test_only_real_points_are_left_after_mending(name):
    film = looked_at(SPOILT[name][0])
    left, real = film.frames.positions[film.frames.seen], CLEAN.reshape(-1, 2)
    assert np.abs(left[:, None] - real).sum(axis=2).min(axis=1).max() < 2e-3
    assert np.nanmax(film.frames.lengths) < 2 * film.dt / DT
    assert len(left) > 0.8 * len(real) * DT / film.dt


@pytest.mark.parametrize("speeds", [1.0, np.repeat([1, -1], [50, 51])], ids=["steady", "reversing"])
def test_a_flow_is_subtracted(speeds):
    film = looked_at(carried(speeds), subtract_flow=True)
    errors = np.linalg.norm(film.frames.steps - Film.of_positions(CLEAN, DT).frames.steps, axis=1)
    assert not any("direction" in problem.seen for problem in film.problems if problem.biases)
    # The mean of 20 tracks' own steps is about 1.25 / √20 = 0.28.
    assert np.nanmean(errors) < 0.4


def test_options_choose_the_points():
    assert kinds(looked_at(faster_later(), window=(0, 2.5))) == {}
    assert kinds(looked_at(with_immobile(8, False), keep_immobile=True)) == {"immobile": True}
    assert len(looked_at(with_immobile(8, False), min_span=10).tracks) == 20
    assert len(looked_at([*CLEAN, CLEAN[0, :9] + 5], min_points=10).tracks) == 20
    for options, message in [
        ({"subtract_flow": True}, "--subtract-flow: .* about 4 tracks"),
        ({"window": (7, 9)}, "--window: .* from 0 to 5"),
        ({"min_points": 500}, "--min-points: leaves no track"),
    ]:
        with pytest.raises(vjpsweep.InputError, match=message):
            looked_at(CLEAN[:4], **options)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["turns", "renewal", "tumbles"])
def test_clean_films_seldom_have_a_problem(model):
    alarms = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        count, frames, rate = np.exp(rng.uniform(np.log([3, 15, 0.1]), np.log([60, 200, 5])))
        values = {
            "turns": {"sigma": rng.choice([0, 0.04, 0.3]), "position_noise": rng.choice([0, 0.5])},
            "renewal": {"sigma": rng.choice([0, 0.04, 0.3]), "shape": rng.uniform(0.7, 5)},
            "tumbles": {"speed_spread": 0.2, "speed_noise": 0.25, "missing": 0.03},
        }[model] | {"rate": rate / (3 if model == "tumbles" else 1)}
        one = vjpsweep.get_model(model).simulate
        tracks = [one(rng, 0.1, 0.1 * frames, **values) for _ in range(int(count))]
        alarms += bool(screened(Film.of_positions(tracks, 0.1), Screening()).problems)
    assert alarms <= 3


@pytest.fixture
def fitted(tmp_path):
    def call(tracks, model="tumbles", **options):
        rows = [(i, DT * k, *at) for i, track in enumerate(tracks) for k, at in enumerate(track)]
        table = pd.DataFrame(rows, columns=["track", "t", *"xyz"[: len(rows[0]) - 2]])
        table.to_csv(tmp_path / "film.csv", index=False)
        options |= {"ess": 100} if model == "tumbles" else {}
        return vjpsweep.fit_tracks(tmp_path / "film.csv", model, **options)

    return call


@pytest.mark.slow
def test_a_mended_film_has_the_numbers_of_the_clean_one(fitted):
    clean, mended = (
        fitted(CLEAN),
        fitted(np.concatenate([lost_axis(1), with_immobile(8, False)[20:]])),
    )
    assert (clean.status, clean.problems, mended.status) == ("ok", [], "ok")
    for name in ("rate", "tumble_time", "persistence_time"):
        assert mended.estimates[name].estimate == pytest.approx(
            clean.estimates[name].estimate, rel=0.1
        )
    summary = json.loads(json.dumps(mended.summary))
    assert summary["set_aside"] == {"beside jumps": 7, "in immobile tracks": 808}
    assert len(mended.labels) == summary["points_kept"] == CLEAN[..., 0].size - 7
    assert (mended.labels["x"] > 0).all()


@pytest.mark.parametrize("model", ["tumbles", "turns"])
@pytest.mark.slow
def test_a_problem_that_is_left_is_the_verdict(fitted, model):
    deep = np.concatenate([CLEAN[:8], swimmers(2, 8)[..., :1]], axis=2)
    result = fitted(deep, model)
    assert (result.status, result.model_fits) == ("doubtful", False)
    assert [problem["kind"] for problem in result.problems] == ["depth"]
    assert "Quote" not in result.verdict


@pytest.mark.slow
def test_a_shared_direction_is_no_persistence(fitted):
    result, clean = fitted(carried(1.0)), fitted(CLEAN).estimates["persistence_time"]
    assert "subtract_flow=True" in result.verdict
    assert clean.lower < result.estimates["persistence_time"].estimate < clean.upper


@pytest.mark.slow
@pytest.mark.parametrize("model", ["tumbles", "turns"])
def test_what_never_runs_does_not_suit_the_model(fitted, model):
    walks = np.random.default_rng(1).normal(size=(10, 100, 2)).cumsum(axis=1)
    assert [problem.biases_fit(TUMBLES) for problem in looked_at(walks).problems] == [True]
    result = fitted(walks, model, allow=["noise"])
    assert "does not suit" in result.verdict
    assert not any("prior" in warning and "move it" in warning for warning in result.warnings)
    assert result.summary["persistence_time"] == {"estimate": None, "lower": 0, "upper": 2 * DT}


@pytest.mark.slow
def test_what_a_users_model_does_is_no_problem(fitted, own_methods):
    def drifting(rng, dt, t_final, *, drift):
        return rng.normal(drift * dt, np.sqrt(dt), (round(t_final / dt) + 1, 2)).cumsum(axis=0)

    vjpsweep.register_model("drifting", drifting, parameters={"drift": vjpsweep.Parameter(1, 30)})
    tracks = [drifting(np.random.default_rng(seed), DT, 2, drift=5) for seed in range(8)]
    assert "flow" in kinds(looked_at(tracks))
    assert fitted(tracks, "drifting", simulations=2_000).problems == []
