import json
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

import vjpsweep
from vjpsweep.core.observations import Observations
from vjpsweep.models.transport import moves
from vjpsweep.models.transport.cargo import cargo_of, films, in_order
from vjpsweep.models.transport.gaussian_sum import TransportLikelihood
from vjpsweep.models.transport.guided_filter import estimator
from vjpsweep.models.transport.transport import MODEL, WITH_PAUSES, simulate_batch
from vjpsweep.numerics.cores import all_cores

# From a lattice filter with no spread, and from a blind particle filter with one.
REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())
DT = 0.3
each_model = pytest.mark.parametrize("model", [MODEL, WITH_PAUSES], ids=lambda model: model.name)


def usual(model, faster=1, **changes):
    values = {name: model.keywords[name].default for name in model.parameters}
    for name, power in {"forward_rate": 1, "backward_rate": 1, "pause_time": -1}.items():
        if name in values:
            values[name] *= faster**power
    return values | changes


def observed(*tracks, dt=DT):
    return Observations.of_positions([np.reshape(track, (-1, 1)) for track in tracks], dt)


def simulated(values, steps=100):
    return simulate_batch(np.random.default_rng(1), DT, steps * DT, **values)[0]


def filtered(data, values, particles=1_000):
    estimate, rng = estimator(data, particles), np.random.default_rng(2)
    return logsumexp([estimate(values, rng) for _ in range(4)]) - np.log(4)


@pytest.mark.parametrize("case", REFERENCE)
def test_both_filters_give_the_reference(case):
    data, values = observed(case["x"], dt=case["dt"]), case["parameters"]
    expected = pytest.approx(case["log_likelihood"], abs=1 + 3 * case["standard_error"])
    assert TransportLikelihood(data)(**values) == expected
    assert filtered(data, values) == expected


@each_model
@pytest.mark.parametrize(("faster", "spread"), [(16, 0.3), (60, 0.3), (16, 0.7)])
def test_the_filters_agree_with_a_spread_and_coarse_frames(model, faster, spread):
    values = usual(model, faster, speed_spread=spread)
    data = observed(simulated(values))
    assert TransportLikelihood(data)(**values) == pytest.approx(filtered(data, values), abs=1.5)


@each_model
def test_the_particle_filter_bears_a_noise_far_below_a_step(model):
    values = usual(model, speed_spread=0.5, position_noise=0.5)
    estimate, rng = estimator(observed(simulated(values)), 400), np.random.default_rng(1)
    assert np.std([estimate(values, rng) for _ in range(10)]) < 1.5


def test_one_long_run_with_gaps_is_one_gaussian():
    values = usual(MODEL, forward_rate=1e-12, backward_rate=1e3, speed_spread=0.2)
    track = simulated(values, 20)
    track[[0, 3, 7, 8, 9, 20]] = np.nan
    times = DT * np.diff(seen := np.flatnonzero(np.isfinite(track[:, 0])))
    errors = np.diff(np.eye(len(seen)), axis=0)
    law = multivariate_normal(
        2000 * times, 400**2 * np.outer(times, times) + 2500 * errors @ errors.T
    )
    expected, data = law.logpdf(np.diff(track[seen, 0])), observed(track)
    assert TransportLikelihood(data)(**values) == pytest.approx(expected, abs=1e-6)
    assert filtered(data, values, 50) == pytest.approx(expected, abs=1e-6)


@each_model
def test_missing_frames_are_a_longer_interval_and_tracks_add(model):
    values = usual(model, speed_spread=0.3)
    track, lone = simulated(values), [np.nan, 1, np.nan]
    gappy = np.where(np.arange(101)[:, None] % 2, np.nan, track)
    coarse = TransportLikelihood(observed(track[::2], dt=2 * DT))(**values)
    together = TransportLikelihood(observed(gappy, lone, track))
    assert together(**values) == pytest.approx(
        coarse + TransportLikelihood(observed(track))(**values)
    )
    assert together.by_frame([values])[0, :101].sum() == pytest.approx(coarse)
    assert together.state_probabilities(values).sum(axis=1) == pytest.approx(np.ones(205))


@pytest.mark.parametrize("interval", [0.01, 1, 300])
def test_the_moves_have_the_chain_s_chances_and_the_mean_velocity(interval):
    cargo = cargo_of(in_order(usual(WITH_PAUSES)))
    table, stays = moves.moves_in(cargo, float(interval), 16), np.exp(-cargo.leaving * interval)
    chances = table[..., moves.CHANCE]
    rates = cargo.leaving[:, None] * (cargo.following - np.eye(3))
    assert chances.sum(axis=2) + np.diag(stays) == pytest.approx(expm(rates * interval), abs=1e-5)
    assert cargo.equilibrium @ rates == pytest.approx(0)
    shifts = (chances * table[..., moves.SHIFT]).sum(
        axis=(1, 2)
    ) + stays * cargo.velocity * interval
    mean = cargo.equilibrium @ cargo.velocity * interval
    assert cargo.equilibrium @ shifts == pytest.approx(mean, rel=1e-4)


def test_the_labels_are_calibrated_against_the_simulator_s_states():
    values = usual(WITH_PAUSES, 2, speed_spread=0.3, position_noise=100)
    (track,), (states,) = films(in_order(values)[None], DT, 5_000, np.random.default_rng(1))
    chances = TransportLikelihood(observed(track)).state_probabilities(values)
    right = np.mean(chances.argmax(axis=1) == states)
    assert right > 0.8
    assert right == pytest.approx(chances.max(axis=1).mean(), abs=0.02)


@each_model
@pytest.mark.parametrize("sign", [1, -1])
def test_a_change_of_speed_is_not_labelled_as_a_reversal(model, sign):
    values = usual(model, forward_speed=300, backward_speed=300, speed_spread=0.7)
    steps = sign * np.repeat([160, 120, 90, -100], 6)
    likelihood = TransportLikelihood(observed(np.cumsum([0.0, *steps])))
    chances = likelihood.state_probabilities(values | {"position_noise": 0.3})
    inside = np.flatnonzero(steps[1:] == steps[:-1]) + 1  # frames that are not at a corner
    assert chances[inside, (steps[inside] < 0).astype(int)] == pytest.approx(1, abs=0.01)
    assert chances.sum(axis=1) == pytest.approx(1)


@each_model
def test_many_draws_on_two_cores_give_what_each_gives_alone(model):
    prior, likelihood = model.prior({}), TransportLikelihood(observed(simulated(usual(model))))
    draws = [prior.values_at(point) for point in prior.sample(90, np.random.default_rng(1))]
    with all_cores(2):
        together = likelihood.at_many(draws)
    assert together == pytest.approx([likelihood(**values) for values in draws], rel=1e-13)


@each_model
def test_the_likelihood_is_finite_over_the_prior_and_at_its_corners(model):
    prior, rng = model.prior({}), np.random.default_rng(1)
    likelihood = TransportLikelihood(observed(simulated(usual(model))))
    corners = np.where(rng.random((100, len(prior.names))) < 0.5, prior.lower, prior.upper)
    points = [*prior.sample(100, rng), *corners]
    assert np.isfinite([likelihood(**prior.values_at(point)) for point in points]).all()


@pytest.mark.slow
def test_intervals_cover_truths_from_the_prior():
    prior, rng, held = MODEL.prior({}), np.random.default_rng(1), []
    for point in prior.sample(8, rng):
        truth = prior.values_at(point)
        data = observed(simulate_batch(rng, DT, 30 * DT, **truth)[0])
        fit = vjpsweep.fit(data, DT, "importance", model="transport", ess=100)
        held += [fit.lower[name] <= truth[name] <= fit.upper[name] for name in truth]
    assert np.mean(held) > 0.85
