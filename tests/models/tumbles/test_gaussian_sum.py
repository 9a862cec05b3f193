"""The deterministic likelihood, against plainer ways to the same numbers."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from vjpsweep import Observations
from vjpsweep.core.angles import wrap
from vjpsweep.models.tumbles import frame_kinds as kind
from vjpsweep.models.tumbles import tumbles
from vjpsweep.models.tumbles.gaussian_sum import TumbleLikelihood
from vjpsweep.models.tumbles.history_filter import estimator
from vjpsweep.models.tumbles.swimmer import Swimmer, film
from vjpsweep.numerics.cores import all_cores

TRUTH = {
    "rate": 0.8,
    "tumble_time": 0.3,
    "rotational_diffusion": 0.05,
    "tumble_diffusion": 6.0,
    "position_noise": 0.1,
    "jitter": 0.1,
    "tracking_errors": 0.01,
}


def likelihood(tracks, dt=0.1):
    return TumbleLikelihood(Observations.of_positions(tracks, dt))


def track(frames, seed=1, **changes):
    return tumbles.simulate(np.random.default_rng(seed), 0.1, frames / 10, **TRUTH | changes)


@pytest.mark.parametrize("dt", [0.01, 0.3, 3])
def test_the_kinds_have_the_chances_and_turning_of_the_process(dt):
    kinds, share = kind.kinds_at(TRUTH, dt), kind.time_tumbling(TRUTH)
    chances = kinds[:, kind.CHANCE]
    assert [chances[: kind.ENDS].sum(), chances[kind.ENDS :].sum()] == pytest.approx([1, 1])
    chances = chances * np.where(np.arange(kind.KINDS) < kind.ENDS, 1 - share, share)
    assert chances[kind.BEGINS : kind.ENDS].sum() + chances[kind.GOES_ON] == pytest.approx(share)
    turning = 2 * dt * (0.05 * (1 - share) + 6 * share)
    assert chances @ kinds[:, kind.TURN] == pytest.approx(turning, rel=0.02)


def test_without_tumbles_the_angles_are_a_moving_average_of_normals():
    plain = {"rate": 1e-12, "position_noise": 0, "jitter": 0, "tracking_errors": 0}
    positions = track(40, **plain)
    angles = Observations.of_positions([positions], 0.1).angles
    variance = 2 * 0.05 * 0.1
    covariance = variance * (np.eye(39) * 2 / 3 + (np.eye(39, k=1) + np.eye(39, k=-1)) / 6)
    covariance += 0.12**4 * (2 * np.eye(39) - np.eye(39, k=1) - np.eye(39, k=-1))  # of stalls
    exact = stats.multivariate_normal(cov=covariance).logpdf(angles) + 39 * np.log(2 * np.pi)
    assert likelihood([positions])(**TRUTH | plain) == pytest.approx(exact, abs=0.05)


def test_the_next_direction_has_a_density():
    past = track(30)
    turns = np.linspace(-np.pi, np.pi, 300, endpoint=False)
    ends = past[-1] + 2.5 * np.column_stack([np.cos(turns), np.sin(turns)])
    logs = likelihood([np.vstack([past, end]) for end in ends]).by_frame(TRUTH)
    assert np.exp(logs.reshape(300, -1)[:, -1]).mean() == pytest.approx(1, abs=0.01)


def test_merging_gaussians_costs_little_beside_the_particle_filter():
    data = Observations.of_positions([track(60, seed, missing=0.05) for seed in range(3)], 0.1)
    estimate, rng = estimator(data, 300), np.random.default_rng(1)
    estimates = np.array([estimate(TRUTH, rng) for _ in range(20)])
    assert estimates.std() < 0.5
    merged = TumbleLikelihood(data)(**TRUTH)
    assert merged == pytest.approx(logsumexp(estimates) - np.log(20), abs=1)


def test_a_few_particles_are_unbiased():
    data, rng = Observations.of_positions([track(8, rate=3)], 0.1), np.random.default_rng(1)
    many, few = estimator(data, 20_000)(TRUTH, rng), estimator(data, 4)
    ratios = np.exp([few(TRUTH, rng) - many for _ in range(4_000)])
    assert stats.sem(ratios) < 0.05
    assert ratios.mean() == pytest.approx(1, abs=4 * stats.sem(ratios))


def test_the_unit_of_length_and_the_axes_do_not_matter():
    positions = track(200, missing=0.05)
    turned = 7 * positions @ np.array([[0.6, 0.8], [0.8, -0.6]]) + 100
    in_other_units = TRUTH | {"position_noise": 0.7, "jitter": 0.7}
    assert likelihood([turned])(**in_other_units) == pytest.approx(likelihood([positions])(**TRUTH))


@pytest.mark.parametrize("lost", ["missing", "still"])
def test_the_heading_is_carried_across_a_step_that_says_nothing(lost):
    def after_a_gap(turn):
        steps = 2.5 * np.exp(1j * wrap(np.where(np.arange(12) < 6, 0, turn)))
        steps[6] *= lost != "still"
        places = np.append(0, steps.cumsum())
        positions = np.column_stack([places.real, places.imag])
        positions[6] *= np.nan if lost == "missing" else 1
        logs = likelihood([positions]).by_frame(TRUTH)
        assert logs[7] == pytest.approx(0, abs=1e-9)
        return logs.sum()

    assert after_a_gap(0) > after_a_gap(2) + 2


def test_tracks_that_say_nothing_have_the_prior_s_labels():
    empty = likelihood([np.zeros((1, 2)), np.ones((5, 2)), np.full((3, 2), np.nan)])
    assert empty(**TRUTH) == pytest.approx(0, abs=1e-9)
    assert empty.tumbling(TRUTH) == pytest.approx(np.full(9, kind.time_tumbling(TRUTH)))


def test_labels_find_long_tumbles_and_are_calibrated():
    cell = Swimmer(0.5, 0.5, 0.05, 6.0, 0.1, 0.0, 0.0, 25.0, 0.35, 0.2, 0.25, 0.15, 0.03)
    positions, truth = film(cell, 0.05, 20_000, np.random.default_rng(1))
    values = {name: getattr(cell, name) for name in TRUTH}
    chances = likelihood([positions], 0.05).tumbling(values)
    labels = chances > 0.5
    assert 2 * (labels & truth).sum() / (labels.sum() + truth.sum()) > 0.75
    assert chances.mean() == pytest.approx(truth.mean(), rel=0.1)


@pytest.mark.parametrize("count", [2, 8, 43])
def test_many_draws_together_get_what_each_gets_alone(count):
    tracks = [track(frames, frames, missing=0.1) for frames in (1, 2, 3_000, 1_500, 40, 4_100)]
    of, prior = likelihood(tracks), tumbles.MODEL.prior({})
    draws = [prior.values_at(point) for point in prior.sample(count, np.random.default_rng(0))]
    draws[0] = TRUTH | dict.fromkeys(["position_noise", "jitter", "tracking_errors"], 0.0)
    alone = np.array([of.by_frame(values) for values in draws])
    starts = np.union1d(np.cumsum([0, *map(len, tracks[:-1])]), [700, 701, 8_000])
    assert of.at_many(draws) == pytest.approx(alone.sum(axis=1), rel=1e-10)
    expected = np.add.reduceat(alone, starts, axis=1)
    assert of.by_part(draws, starts) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    with all_cores(2):
        on_all = of.at_many(draws)
    assert on_all.tolist() == of.at_many(draws).tolist()
