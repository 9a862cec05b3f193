import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import vjpsweep
from vjpsweep.core.angles import angle_changes
from vjpsweep.core.observations import Observations
from vjpsweep.models.renewal.guided_filter import estimator
from vjpsweep.models.renewal.renewal import MODEL, simulate
from vjpsweep.models.renewal.run_law import age_at, cumulative_hazard, run_law
from vjpsweep.models.renewal.run_simulations import renewal_angles
from vjpsweep.models.renewal.turning_frame import noise_density
from vjpsweep.numerics.circle import wrapped_normal

pytestmark = pytest.mark.slow


def angles_of(rng, count, dt, **values):
    return angle_changes(simulate(rng, dt, (count + 1) * dt, **values))


def log_mean(logs):
    """The log of the mean of some likelihoods, and its standard error."""
    mean = logsumexp(logs) - np.log(len(logs))
    return mean, stats.sem(np.exp(logs - mean))


def estimates(series, dt, values, particles, passes, rng):
    estimate = estimator(Observations.of(series, dt), particles)
    return np.array([estimate(values, rng) for _ in range(passes)])


@pytest.mark.parametrize("shape", [0.2, 0.5, 1, 8, 100])
def test_the_table_has_the_gamma_s_hazard(shape):
    law, exact = run_law(0.3, shape), stats.gamma(shape, scale=1 / (0.3 * shape))
    for age in exact.ppf([0.01, 0.2, 0.5, 0.9, 1 - 1e-9]):
        hazard = cumulative_hazard(law, age)
        assert hazard == pytest.approx(-exact.logsf(age), rel=1e-5)
        assert age_at(law, hazard, age + 0.5) == pytest.approx(age, rel=1e-6)
    assert cumulative_hazard(law, 0.0) == 0


@pytest.mark.parametrize("sigma", [0.05, 0.4, 1, 1.1, 10])
def test_the_noise_is_wrapped_normal(sigma):
    angles = np.linspace(-7, 7, 57)
    images = stats.norm.pdf(angles[:, None] + 2 * np.pi * np.arange(-20, 21), scale=sigma)
    found = [noise_density(angle, float(sigma)) for angle in angles]
    np.testing.assert_allclose(found, images.sum(axis=1), rtol=1e-7, atol=1e-15)


@pytest.mark.parametrize(
    ("rate", "sigma", "lengths"),
    [(0.1, 0.05, [120]), (0.4, 0.5, [12, 1, 6]), (2, 0.1, [12]), (10, 0.05, [10])],
)
def test_at_shape_one_the_likelihood_is_that_of_turns(rate, sigma, lengths):
    rng, values = np.random.default_rng(1), {"rate": rate, "shape": 1, "sigma": sigma}
    series = [angles_of(rng, count, 0.5, **values) for count in lengths]
    mean, error = log_mean(estimates(series, 0.5, values, 1_000, 300, rng))
    exact = vjpsweep.log_likelihood(series, 0.5, rate, sigma, model="exact")
    assert error < 0.05
    assert mean == pytest.approx(exact, abs=4 * error + 0.01)  # `exact` is good to 0.01


@pytest.mark.parametrize(("rate", "shape"), [(0.4, 0.5), (0.4, 8), (1.5, 0.5), (1.5, 8)])
def test_even_a_few_particles_are_unbiased_at_any_shape(rate, shape):
    """Against the mean, over whole paths, of the density of the noise."""
    rng, angles = np.random.default_rng(1), np.array([0.7, 0.4, -0.1, -1.0])
    paths = renewal_angles(np.tile([rate, shape, 0], (1_500_000, 1)), np.array([4]), 1, rng)
    noise = wrapped_normal((angles - paths).ravel(), 0.3).reshape(paths.shape).prod(axis=1)
    values = {"rate": rate, "shape": shape, "sigma": 0.3}
    mean, error = log_mean(estimates(angles, 1, values, 24, 2_000, rng))
    error = np.hypot(error, stats.sem(noise) / noise.mean())
    assert error < 0.03
    assert mean == pytest.approx(np.log(noise.mean()), abs=4 * error)


def test_the_filter_holds_at_the_least_noise_of_the_prior():
    rng, values = np.random.default_rng(1), {"rate": 0.2, "shape": 4, "sigma": 0.05}
    assert estimates(angles_of(rng, 255, 0.25, **values), 0.25, values, 400, 40, rng).std() < 1


def test_a_collapsed_filter_is_doubtful():
    angles = angles_of(np.random.default_rng(1), 60, 1, rate=1, shape=4, sigma=0.05)
    prior = {"log10_rate": [-0.3, 0.3], "log10_sigma": [-1.3, -1]}
    fit = vjpsweep.fit(angles, 1, model="renewal", particles=6, steps=200, chains=1, prior=prior)
    assert fit.status == "doubtful"
    assert "the filter has collapsed" in fit.message


def calibration(replicates, rng):
    """For truths from the prior, over (replicate, parameter): their ranks, and the widths."""
    prior, ranks, widths = MODEL.prior({}), [], []
    for seed, truth in enumerate(prior.sample(replicates, rng)):
        angles = angles_of(rng, 24, 0.25, **prior.values_at(truth))
        settings = {"particles": 32, "steps": 1_200, "chains": 1}
        fit = vjpsweep.fit(angles, 0.25, model="renewal", seed=seed, **settings)
        draws = np.log10([fit.draws[name].ravel() for name in prior.names])
        ranks.append(np.mean(draws < truth[:, None], axis=1))
        widths.append(draws.std(axis=1) / ((prior.upper - prior.lower) / np.sqrt(12)))
    return np.array(ranks), np.array(widths)


def test_pmcmc_is_calibrated_over_the_prior():
    ranks, widths = calibration(36, np.random.default_rng(1))
    for column in ranks.T:
        assert stats.kstest(column, "uniform").pvalue > 0.003
    assert np.mean(abs(ranks - 0.5) < 0.475) > 0.87
    assert (np.median(widths, axis=0)[[0, 2]] < 0.7).all()  # the prior itself is calibrated too
