"""Models that are right but unusual, and models whose parts disagree."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import vjpsweep
from tests.conftest import extending
from vjpsweep import Observations, Parameter, StateSpace
from vjpsweep.cli import main
from vjpsweep.fitting.distance import equivalent_draws, joint_equivalent_draws, quantile_function

pytestmark = pytest.mark.usefixtures("own_methods")
RATE = {"rate": Parameter(0.01, 2)}


def assert_posterior(fit, name, law):
    error = law.std() / np.sqrt(fit.ess[name])
    assert error < law.std() / 3
    assert fit.draws[name].mean() == pytest.approx(law.mean(), abs=4 * error)
    assert fit.draws[name].std() == pytest.approx(law.std(), abs=4 * error)


def flips(rng, dt, t_final, *, rate, noise=0.6):
    reversed_ = rng.random(round(t_final / dt)) < -np.expm1(-rate * dt)
    return np.append(0, np.cumsum(rng.normal(dt * (-1) ** np.cumsum(reversed_), noise)))[:, None]


def flips_likelihood(data, *, rate, noise=0.6):
    stay, right, total = np.exp(-rate * data.dt), 1.0, 0.0
    for move in np.diff(data.positions[0][:, 0]):
        right = right * stay + (1 - right) * (1 - stay)
        a, b = (np.exp(-(((move - way) / noise) ** 2) / 2) for way in (data.dt, -data.dt))
        total += np.log(both := right * a + (1 - right) * b)
        right *= a / both
    return total


def start(rng, particles, position, dt, *, rate):
    return np.column_stack([np.ones(particles), np.full(particles, position[0])])


def step(rng, states, position, dt, *, rate, noise=0.6):
    ways = states[:, 0] * np.where(rng.random(len(states)) < -np.expm1(-rate * dt), -1, 1)
    misses = (position[0] - states[:, 1] - ways * dt) / noise
    return np.column_stack([ways, np.full(len(states), position[0])]), -(misses**2) / 2


def batch(rng, dt, t_final, *, rate, shared=False):
    count = round(t_final / dt)
    chances = rng.random(count if shared else (len(rate), count))
    ways = (-1) ** np.cumsum(chances < -np.expm1(-rate[:, None] * dt), axis=1)
    steps = dt * ways + rng.normal(0, 0.6, count if shared else ways.shape)
    return np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))[..., None]


def seeded_step(rng, *arguments, **values):
    return step(np.random.default_rng(42), *arguments, **values)


def unseeded_step(rng, *arguments, **values):
    return step(np.random.default_rng(), *arguments, **values)


TRACK = flips(np.random.default_rng(3), 1, 12, rate=0.2)
RIGHT = {
    "log_likelihood": flips_likelihood,
    "state_space": StateSpace(start, step),
    "simulate_batch": batch,
}


def detaching(rng, dt, t_final, *, rate):
    steps = min(rng.geometric(-np.expm1(-rate * dt)), round(t_final / dt))
    return np.append(0, np.cumsum(rng.normal(dt, 0.1, steps)))[:, None]


@pytest.mark.slow
@pytest.mark.parametrize("t_final", [300, None])
@pytest.mark.parametrize("own_summaries", [True, False])
def test_simulated_tracks_may_outlast_the_observed_ones(t_final, own_summaries):
    def mean_length(data):
        return [np.log(np.mean([len(track) - 1 for track in data.positions]))]

    summaries = mean_length if own_summaries else None
    vjpsweep.register_model("ends", detaching, parameters=RATE, summaries=summaries)
    rng = np.random.default_rng(0)
    tracks = [rng.normal(1, 0.1, (n + 1, 1)).cumsum(axis=0) for n in (2, 3, 5, 8, 9, 12, 17, 24)]
    data = Observations.of_positions(tracks, 1, t_final)
    fit = vjpsweep.fit(data, 1, "abc-regression", model="ends", simulations=2_500)
    # Of 80 frames, 8 ended a track.
    error = 8**-0.5 / np.sqrt(fit.ess["rate"])
    assert np.log(fit.estimate["rate"]) == pytest.approx(np.log(0.101), abs=4 * 1.25 * error)
    assert fit.upper["rate"] / fit.lower["rate"] < 10
    assert "t_final" not in fit.message


def test_a_lone_track_that_may_have_been_cut_short_is_a_doubt():
    vjpsweep.register_model("ends", detaching, parameters=RATE)
    fit = vjpsweep.fit(np.arange(9.0), 1, "abc-smc", model="ends", simulations=1_000)
    assert "give Observations.of_positions its t_final" in fit.message


def test_the_datas_gaps_are_not_laid_over_the_simulators_own():
    def blinking(rng, dt, t_final, *, blink):
        track = rng.normal(size=round(t_final / dt) + 1)
        track[1:][rng.random(len(track) - 1) < blink] = np.nan
        return track

    vjpsweep.register_model(
        "blinks",
        blinking,
        parameters={"blink": Parameter(0.01, 0.9, scale="linear")},
        summaries=lambda data: [np.isnan(data.positions[0]).mean()],
    )
    track = np.where(np.arange(101) % 10 > 6, np.nan, 1.0)
    fit = vjpsweep.fit(track, 1, "abc-regression", model="blinks", simulations=8_000)
    assert_posterior(fit, "blink", stats.beta(31, 71))


@pytest.mark.parametrize("particles", [2, 4])
def test_start_may_weight_the_first_frame(particles):
    def counts(rng, dt, t_final, *, mean):
        return np.append(rng.poisson(100 * mean), rng.poisson(0.1 * mean, round(t_final / dt)))

    def weighted(rng, particles, position, dt, *, mean):
        return np.zeros(particles), position[0] * np.log(100 * mean) - 100 * mean

    def later(rng, states, position, dt, *, mean):
        return states, position[0] * np.log(0.1 * mean) - 0.1 * mean

    parameters = {"mean": Parameter(1, 100)}
    form = StateSpace(weighted, later)
    vjpsweep.register_model("counts", counts, parameters=parameters, state_space=form)
    fit = vjpsweep.fit([1000, 1, 2], 1, "pmcmc", model="counts", steps=2_000, particles=particles)
    assert_posterior(fit, "mean", stats.gamma(1003, scale=1 / 100.2))
    assert "rng" not in fit.message  # a filter that draws nothing is right


def test_a_tuple_with_a_row_for_each_of_two_particles_is_still_the_states():
    fits = []
    for kind in (np.array, tuple):
        form = StateSpace(lambda *a, kind=kind, **k: kind(start(*a, **k)), step)
        vjpsweep.register_model("flips", flips, parameters=RATE, state_space=form)
        fits.append(vjpsweep.fit(TRACK[:4], 1, "pmcmc", model="flips", steps=64, particles=2))
    assert fits[0].estimate == fits[1].estimate


@pytest.mark.slow
def test_a_model_may_observe_any_number_of_series(client):
    def six(rng, dt, t_final, *, rate):
        return np.cumsum(rng.normal(0, rate, (round(t_final / dt) + 1, 6)), axis=0)

    vjpsweep.register_model("six", six, parameters=RATE)
    grid = {"model": "six", "rate": 0.3, "dt": 1, "t_final": 20, "method": "abc-regression"}
    results = vjpsweep.run(
        {"grid": grid, "methods": {"abc-regression": {"simulations": 8_000}}}, client=client
    )
    assert np.log(results["estimate"].item() / 0.3) == pytest.approx(0, abs=4 / np.sqrt(240))
    assert "x6" in vjpsweep.replay(results)["constant_data"]
    with pytest.raises(vjpsweep.InputError, match="have 21 columns, and six simulates 6"):
        vjpsweep.fit(np.ones((6, 21)), 1, "abc-smc", model="six")


def test_a_nan_from_a_missing_frame_is_called_that():
    vjpsweep.register_model("flips", flips, parameters=RATE, **RIGHT)
    track = np.where(np.arange(13)[:, None] == 4, np.nan, TRACK)
    for method in ("pmcmc", "mcmc"):
        with pytest.raises(FloatingPointError, match=r"frame 4 of track 0.*log density of 0 there"):
            vjpsweep.fit(track, 1, method, model="flips", steps=64)


@pytest.mark.parametrize(
    ("slip", "doubted", "words"),
    [
        ({}, None, ""),
        ({"simulate_batch": partial(batch, shared=True)}, "abc-smc", "simulate_batch differs"),
        ({"state_space": StateSpace(start, seeded_step)}, "pmcmc", "step draws random numbers"),
        ({"state_space": StateSpace(start, unseeded_step)}, "pmcmc", "step draws random numbers"),
    ],
)
def test_a_slip_is_a_doubt_only_for_the_methods_that_use_that_part(slip, doubted, words):
    vjpsweep.register_model("flips", flips, parameters=RATE, **RIGHT | slip)
    quick = {"abc-smc": {"simulations": 1_000}, "pmcmc": {"steps": 64}, "mcmc": {"steps": 64}}
    for method, settings in quick.items():
        message = vjpsweep.fit(TRACK[:5], 1, method, model="flips", **settings).message
        assert any(each in message for each in ("differs", "from rng")) == (method == doubted)
        assert words in message or method != doubted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slip", "failed"),
    [
        ({}, []),
        ({"simulate_batch": partial(batch, shared=True)}, ["batch against simulator"]),
        (
            {"log_likelihood": partial(flips_likelihood, noise=0.3)},
            ["likelihood against simulator", "filter against likelihood"],
        ),
        ({"state_space": StateSpace(start, partial(step, noise=2))}, ["filter against likelihood"]),
        (
            {"state_space": StateSpace(start, partial(step, noise=2)), "log_likelihood": None},
            ["filter against simulator"],
        ),
    ],
)
def test_check_names_the_parts_that_differ(slip, failed):
    vjpsweep.register_model("flips", flips, parameters=RATE, **RIGHT | slip)
    outcome = vjpsweep.check("flips", dt=1, t_final=30)
    assert [each.name for each in outcome.checks if not each.passed] == failed, outcome
    assert outcome.passed == (not failed)


@pytest.mark.slow
def test_check_fails_a_right_model_for_at_most_1_seed_in_20():
    vjpsweep.register_model("flips", flips, parameters=RATE, **RIGHT)
    assert sum(not vjpsweep.check("flips", dt=1, t_final=12, seed=s).passed for s in range(40)) <= 2


@pytest.mark.slow
@pytest.mark.parametrize(("model", "dt"), [("turns", 0.5), ("renewal", 0.5), ("transport", 0.1)])
def test_check_passes_the_built_in_models(model, dt):
    outcome = vjpsweep.check(model, dt=dt, t_final=16 * dt)
    assert outcome.passed, outcome
    assert not any("not tested" in each.message for each in outcome.checks), outcome


@pytest.mark.slow
def test_check_passes_the_manuals_models(example_model, tmp_path, capsys):
    both = "vjpsweep.register_model('reversals', simulate, parameters=parameters, "
    both += "log_likelihood=log_likelihood, state_space=form)"
    form = example_model[2].partition("vjpsweep.register_model")[0]
    plugins = {
        "reversals": example_model[0] + form + both,
        "ricker": extending("An example: Ricker's model")[0],
    }
    for name, code in plugins.items():
        (file := tmp_path / f"{name}.py").write_text(code, encoding="utf-8")
        with pytest.raises(SystemExit, match="0"):
            main(["check", name, "--plugin", str(file), "--dt", "1", "--t-final", "16"])
        assert f"{name}: no two parts were found to differ" in capsys.readouterr().out


@pytest.mark.slow
def test_equivalent_draws_see_inside_far_peaks():
    rng = np.random.default_rng(0)

    def draws(count, blur=1):
        return (rng.choice([-1, 1], count) + 0.0025 * blur * rng.standard_normal(count))[None]

    reference = draws(20_000)
    for measure, against in [
        (equivalent_draws, quantile_function(reference)),
        (joint_equivalent_draws, reference),
    ]:
        exact, blurred = (
            np.array([measure(draws(*size), against) for _ in range(100)]) ** -0.5
            for size in [(150,), (2_000, 10)]
        )
        assert exact.mean() == pytest.approx(150**-0.5, abs=4 * exact.std() / 10)
        assert blurred.mean() ** -2 < 50


@pytest.mark.parametrize("shape", [(4, 1_000, 2), (4_000, 2)])
@pytest.mark.parametrize("kind", ["double", "single"])
def test_draws_that_differ_only_by_rounding_count_once(shape, kind):
    def stuck(data, prior, rng):
        noise = rng.normal(size=shape)
        draws = -0.3 + 1e-12 * noise if kind == "double" else np.float32(-0.3 + 2e-8 * noise)
        return vjpsweep.Posterior(draws)

    vjpsweep.register_method("stuck", stuck)
    fit = vjpsweep.fit([0.1, 0.2] * 30, 1, "stuck")
    assert (fit.status, max(fit.ess.values())) == ("doubtful", 1)
