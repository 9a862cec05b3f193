"""Faults in a user's functions are refused or doubted by name, and never pass as "ok"."""

import numpy as np
import pytest

import vjpsweep
from tests.methods.test_problem import SPREAD, TRACK, log_spread, walk, walk_likelihood, walks
from vjpsweep import InputError
from vjpsweep.sweep.simulate import simulated_tracks

pytestmark = pytest.mark.usefixtures("own_methods")
OWN = np.random.default_rng(5)


def changed(change):
    def simulate(rng, dt, t_final, *, spread=1.0):
        return change(rng, lambda rng=rng, t=t_final: walk(rng, dt, t, spread=spread), spread)

    return simulate


def fit(simulate=walk, method="abc-smc", settings=None, data=TRACK, **parts):
    vjpsweep.register_model("mine", simulate, parameters=SPREAD, version=1, **parts)
    settings = settings or {"simulations": 2_000}
    return vjpsweep.fit(data, 1, method, model="mine", **settings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rng, track, _: track(OWN), "does not use rng"),
        (lambda rng, track, _: track(np.random.default_rng(0)), "does not use rng"),
        (lambda rng, track, _: track() + track(OWN), "different tracks from the same rng"),
        (lambda rng, track, _: track()[::2], "returned 51 frames .* return 101"),
        (lambda rng, track, _: track(t=1_000), "returned 1,001 frames"),
        (lambda rng, track, _: track() * np.nan, "only NaN|too few simulations have finite"),
    ],
)
def test_a_faulty_simulator_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        fit(changed(change), summaries=log_spread)
    with pytest.raises(InputError, match=message):
        simulated_tracks({"dt": 1, "t_final": 100}, 1, seed=1, model="mine")


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda rng, track, _: track()[1:],
        lambda rng, track, _: track(t=101),
        lambda rng, track, _: track(rng.spawn(1)[0]),
        lambda rng, track, _: track()[: rng.integers(80, 95)],
        lambda rng, track, spread: track() * (np.nan if spread > 5 else 1),
    ],
)
@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_harmless_differences_pass(change):
    def summaries(data):
        return [np.log(np.nanmean(np.diff(data.positions[0][:, 0]) ** 2))]

    found = fit(changed(change), "abc-regression", {"simulations": 8_000}, summaries=summaries)
    # To within the posterior's standard deviation.
    assert found.estimate["spread"] == pytest.approx(np.diff(TRACK).std(), rel=200**-0.5)
    assert "failed" not in found.message
    assert len(simulated_tracks({"dt": 1, "t_final": 100}, 1, seed=1, model="mine")) >= 80


def test_a_batched_simulator_is_checked_too():
    with pytest.raises(InputError, match="simulate_batch of mine: does not use rng"):
        fit(simulate_batch=lambda rng, dt, t_final, spread: walks(OWN, dt, t_final, spread=spread))
    with pytest.raises(InputError, match=r"\(point, frame, dimension\)"):
        fit(simulate_batch=lambda rng, dt, t, spread: walks(rng, dt, t, spread=spread).T)


@pytest.mark.parametrize("method", ["abc-smc", "abc-regression"])
def test_a_posterior_that_failed_simulations_cut_off_is_doubtful(method):
    found = fit(changed(lambda rng, track, s: track() * (np.nan if s > 0.8 else 1)), method)
    assert "% of the simulations failed" in found.message
    assert "spread from 0.8" in found.message


@pytest.mark.parametrize("method", ["abc-smc", "abc-regression"])
def test_constant_summaries_are_doubtful(method):
    assert "summaries are constant" in fit(method=method, summaries=lambda data: [1, 2]).message


@pytest.mark.parametrize("combine", [np.sum, np.mean, None])
def test_a_step_gives_one_density_only_if_every_particle_has_it(combine):
    def start(rng, particles, position, dt, *, spread):
        return np.full(particles, position[0])

    def step(rng, states, position, dt, *, spread):
        errors = rng.normal(0, 0.1, len(states)) if combine else 0
        logs = -(((position[0] - states - errors) / spread) ** 2) / 2 - np.log(spread)
        return np.full(len(states), position[0]), combine(logs) if combine else logs[0]

    def filtered():
        settings = {"steps": 64, "chains": 1, "particles": 5}
        form = vjpsweep.StateSpace(start, step)
        return fit(method="pmcmc", settings=settings, data=TRACK[:10], state_space=form)

    if combine:
        with pytest.raises(ValueError, match="one log density for all the particles"):
            filtered()
    else:
        assert 0.3 < filtered().estimate["spread"] < 1.5


def test_edits_to_the_data_reach_neither_the_caller_nor_the_next_call():
    def likelihood(data, *, spread):
        data.positions[0][:] /= spread
        return walk_likelihood(data, spread=1) - 100 * np.log(spread)

    def summaries(data):
        data.positions[0][:] *= 2
        return log_spread(data)

    def method(data, prior, rng):
        data.positions[0][:] = 0
        return vjpsweep.Posterior(prior.sample(200, rng))

    track, short = TRACK.copy(), {"steps": 400}
    edited = fit(walk, "mcmc", short, track, log_likelihood=likelihood)
    plain = fit(walk, "mcmc", short, track, log_likelihood=walk_likelihood)
    assert edited.estimate == pytest.approx(plain.estimate)
    assert fit(data=track, summaries=summaries).estimate == pytest.approx(plain.estimate, rel=0.1)
    vjpsweep.register_method("editor", method)
    vjpsweep.fit(track, 1, "editor", model="mine")
    assert np.array_equal(track, TRACK)
