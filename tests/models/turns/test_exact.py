import numpy as np
import pytest
from scipy import stats

import vjpsweep
from tests.reference import LEVELS, SERIES, quantiles
from vjpsweep.core.angles import angle_changes, frame_times, wrap
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.likelihoods import turn_tables
from vjpsweep.models.turns.likelihoods.exact import COARSE, FINE, ExactLikelihood
from vjpsweep.models.turns.paths import observe, simulate_path
from vjpsweep.numerics.circle import wrapped_normal


@pytest.mark.parametrize("name", SERIES)
def test_reference_values(name):
    angles, dt, gamma = (SERIES[name][key] for key in ("angles", "dt", "gamma"))
    for point in SERIES[name]["log_likelihood"]["exact"]:
        value = vjpsweep.log_likelihood(angles, dt, point["rate"], point["sigma"], "exact", gamma)
        assert value == pytest.approx(point["value"], abs=0.02)


@pytest.mark.parametrize("name", [name for name in SERIES if "exact" in SERIES[name]["posterior"]])
def test_reference_quantiles(name):
    series = SERIES[name]
    fit = vjpsweep.fit(series["angles"], series["dt"], "exact", gamma=series["gamma"] or np.inf)
    assert fit.status == "ok"
    for parameter, draws in fit.draws.items():
        expected = quantiles(name, "exact", parameter)
        tolerance = (expected[-1] - expected[0]) / 20
        assert np.quantile(np.log10(draws), LEVELS) == pytest.approx(expected, abs=tolerance)


def positions(mu, gamma, frames, rng):
    return simulate_path(mu, frames, gamma, rng).positions(frame_times(1, frames))


@pytest.mark.parametrize(
    ("mu", "sigma", "gamma", "count"),
    [(0.3, 0.2, np.inf, 400_000), (2.5, 0.3, np.inf, 200_000), (1.5, 0.2, 0.4, 200_000)],
)
def test_against_brute_force_over_whole_paths(mu, sigma, gamma, count):
    observed = np.array([0.5, 0.3, -0.2])
    # Dropping every fourth angle leaves independent paths of three angles.
    true = angle_changes(positions(mu, gamma, 4 * count + 1, np.random.default_rng(1)))
    errors = wrap(observed - true.reshape(count, 4)[:, :3])
    densities = wrapped_normal(errors.ravel(), sigma).reshape(count, 3).prod(axis=1)
    exact = np.exp(vjpsweep.log_likelihood(observed, 1, mu, sigma, "exact", gamma))
    assert abs(densities.mean() - exact) < 4 * stats.sem(densities) < 0.1 * exact


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "gamma"), [(14, 0.4), (160, np.inf), (160, 0.4), (900, np.inf)])
def test_many_turns_against_simulated_frames(mu, gamma):
    frames, rng = 4_000_000 // mu, np.random.default_rng(1)
    path, times = simulate_path(mu, frames, gamma, rng), frame_times(1, frames)
    chords = np.angle(np.diff(path.positions(times), axis=0) @ [1, 1j])
    headings = path.headings[np.searchsorted(path.starts, times, side="right") - 1]
    alpha, delta = chords - headings[:-1], headings[1:] - chords

    hats = turn_tables.table_basis(gamma)
    points, integrate = hats.quadrature
    g = integrate.T @ turn_tables.several_turns(mu, gamma) @ integrate
    for f in (lambda a, d: np.cos(a) + 0 * d, lambda a, d: np.sin(a) * np.sin(d)):
        sample, expected = f(alpha, delta), np.average(f(points[:, None], points), weights=g)
        assert abs(sample.mean() - expected) < 4 * stats.sem(sample)


def test_one_turn_without_noise_has_the_density_f():
    """At a tiny σ and μ the likelihood of an isolated turn is known in closed form."""
    mu, sigma = 1e-4, 1e-5
    for alpha, delta in [(0.8, 0.5), (0.002, 0.004), (3e-4, 1.0)]:
        f = np.sin(alpha + delta) / (2 * np.pi * (np.sin(alpha) + np.sin(delta)) ** 2)
        expected = np.log(mu * f) + 2 * stats.norm.logpdf(0, scale=sigma)
        value = vjpsweep.log_likelihood([0, alpha, delta, 0], 1, mu, sigma, "exact")
        assert value == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("gamma", [np.inf, 0.4])
def test_finite_over_the_prior_at_awkward_angles(gamma):
    angles = [0, 0, np.pi, -np.pi, np.pi / 2, 1e-300, -1e-12, np.pi, -0.0, 3.0] * 3
    likelihood = ExactLikelihood(Observations.of(angles, 8), gamma, COARSE)
    for log10_sigma in np.linspace(-5, 1, 7):
        assert np.isfinite(likelihood(np.linspace(-3.5, 1.3, 7), log10_sigma)).all()


def test_huge_noise_or_rate_makes_angles_uniform():
    angles = SERIES["one-second"]["angles"]
    for rate, sigma in [(0.2, 10), (1e9, 1e-5)]:
        value = vjpsweep.log_likelihood(angles, 1, rate, sigma, "exact")
        assert value == pytest.approx(-63 * np.log(2 * np.pi), abs=0.01)


@pytest.mark.parametrize(("mu", "sigma"), [(0.05, 1e-5), (0.8, 1e-4), (1.6, 0.01), (20, 0.3)])
def test_the_resolution_of_fits_gives_the_same_shape_as_a_fine_one(mu, sigma):
    rng = np.random.default_rng(1)
    data = Observations.of(observe(positions(mu, np.inf, 128, rng), sigma, rng), 1)
    rates = np.log10(mu) + np.array([-0.15, 0, 0.15])
    coarse, fine = (
        np.array(
            [ExactLikelihood(data, np.inf, step)(rates, np.log10(sigma) + d) for d in (0, 0.1)]
        )
        for step in (COARSE, FINE)
    )
    assert np.ptp(coarse - fine) < 0.1


def test_series_add():
    first, second = SERIES["noisy"]["angles"][:7], SERIES["noisy"]["angles"][7:30]
    both, *each = (
        vjpsweep.log_likelihood(a, 0.5, 1, 0.2, "exact") for a in ([first, second], first, second)
    )
    assert both == pytest.approx(sum(each))


@pytest.mark.parametrize("gamma", [np.inf, 0.4])
def test_points_do_not_depend_on_those_evaluated_with_them(gamma):
    rng = np.random.default_rng(0)
    data = Observations.of([rng.laplace(0, 0.2, size) for size in (1, 31, 45)], 1)
    rates = np.append(rng.uniform(-2, 1, 140), [1.5, 1.5])
    sigmas = np.append(rng.choice([-1, -0.5, 0], 135), [-4, -4, -2, -2, -2, -4, -1])
    likelihood = ExactLikelihood(data, gamma, COARSE)
    alone = [likelihood(rate[None], sigma)[0] for rate, sigma in zip(rates, sigmas, strict=True)]
    np.testing.assert_allclose(likelihood(rates, sigmas), alone, atol=1e-4, rtol=0)


def test_series_add_across_the_chunks_of_a_long_film():
    series = np.random.default_rng(1).laplace(0, 0.2, (2, 9_000))

    def value(angles):
        return ExactLikelihood(Observations.of(angles, 1), np.inf, COARSE)(np.array([-0.7]), -1.0)

    assert value(list(series)) == pytest.approx(value(series[0]) + value(series[1]), abs=1e-6)
