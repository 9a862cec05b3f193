import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import vjpsweep
from vjpsweep import Parameter

pytestmark = pytest.mark.usefixtures("own_methods")
LEVELS = [0.025, 0.5, 0.975]


def fitted(log_likelihood, parameters, **settings):
    vjpsweep.register_model(
        "own",
        lambda rng, dt, t_final, **values: np.zeros(3),
        parameters=parameters,
        log_likelihood=log_likelihood,
        version=1,
    )
    return vjpsweep.fit(np.zeros(3), 1, "mcmc", model="own", **settings)


def linear(low, high):
    return Parameter(low, high, scale="linear")


def assert_follows(draws, law):
    chains = draws.reshape(4, -1)
    for level in LEVELS:
        error = array_stats.mcse(chains, method="quantile", prob=level)
        assert np.quantile(chains, level) == pytest.approx(law.ppf(level), abs=4 * error)


def test_one_parameter_on_a_log_scale():
    """Five events in two seconds."""
    fit = fitted(
        lambda data, rate: 5 * np.log(rate) - 2 * rate, {"rate": Parameter(1e-3, 1e3)}, steps=16_000
    )
    assert fit.status == "ok"
    assert_follows(fit.draws["rate"], stats.gamma(5, scale=1 / 2))


@pytest.mark.parametrize(("centre", "sd", "half_width"), [(3e-9, 1e-12, 1e-8), (4e8, 10, 1e9)])
def test_no_scale_is_assumed(centre, sd, half_width):
    parameters = {"a": linear(-half_width, half_width)}
    fit = fitted(lambda data, a: -(((a - centre) / sd) ** 2) / 2, parameters, steps=16_000)
    assert fit.status == "ok"
    assert_follows((fit.draws["a"] - centre) / sd, stats.norm)


@pytest.mark.slow
def test_eight_correlated_parameters_of_unlike_sizes():
    sds, index = np.logspace(-3, 0, 8), np.arange(8)
    correlation = 0.95 ** np.abs(index[:, None] - index)
    precision = np.linalg.inv(correlation)

    def log_likelihood(data, **values):
        scores = (np.array([*values.values()]) - index) / sds
        return -scores @ precision @ scores / 2

    fit = fitted(log_likelihood, {f"p{i}": linear(-20, 20) for i in index}, steps=100_000)
    assert fit.status == "ok"
    scores = (np.column_stack([*fit.draws.values()]) - index) / sds
    for column in np.linalg.solve(np.linalg.cholesky(correlation), scores.T):
        assert_follows(column, stats.norm)


def test_data_that_are_impossible_over_most_of_the_prior():
    """Flat on a triangle that is a fiftieth of the box."""
    parameters = {"a": linear(0, 5), "b": linear(0, 5)}
    fit = fitted(lambda data, a, b: 0 if a + b < 1 else -np.inf, parameters, steps=24_000)
    assert fit.status == "ok"
    assert (fit.draws["a"] + fit.draws["b"]).max() < 1
    assert_follows(fit.draws["a"], stats.beta(1, 2))


def test_two_peaks_are_both_found_or_the_fit_is_doubtful():
    def log_likelihood(data, a):
        return -(((abs(a) - 3) / 1e-3) ** 2) / 2

    for seed in range(3):
        fit = fitted(log_likelihood, {"a": linear(-5, 5)}, steps=4_000, seed=seed)
        assert fit.lower["a"] < 0 < fit.upper["a"]
        assert "R-hat of a" in fit.message


@pytest.mark.parametrize(
    ("log_likelihood", "error", "message"),
    [
        (lambda data, a: -np.inf, FloatingPointError, "-inf at all of 8,000 points of the prior"),
        (lambda data, a: np.nan if a > 0.9 else 0, FloatingPointError, r"is nan at a = 0\.9"),
        (lambda data, a: np.inf, FloatingPointError, "is inf at a = "),
        (lambda data, a: None, TypeError, "is NoneType; return one number"),
        (lambda data, a: np.zeros(3), TypeError, "is ndarray; return one number"),
    ],
)
def test_an_unsound_likelihood_fails_and_says_where(log_likelihood, error, message):
    with pytest.raises(error, match=message):
        fitted(log_likelihood, {"a": linear(0, 1)}, steps=400)
