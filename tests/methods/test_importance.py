import numpy as np
import pytest
from scipy import stats

import vjpsweep

TRACK = np.arange(3.0)[:, None]
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]


def fitted(log_likelihood, **settings):
    box = vjpsweep.Parameter(-10, 10, scale="linear")
    vjpsweep.register_model(
        "surface",
        lambda rng, dt, t_final, *, a, b: TRACK,
        parameters={"a": box, "b": box},
        log_likelihood=lambda data, *, a, b: log_likelihood(a, b),
        version=1,
    )
    return vjpsweep.fit(TRACK, 1, "importance", model="surface", **{"ess": 3_000} | settings)


@pytest.mark.parametrize(
    ("log_likelihood", "law"),
    [
        (lambda a, b: -((a - 3) ** 2) / 2e-4 - (b - 5 * a + 9) ** 2 / 2e-4, stats.norm(3, 0.01)),
        (lambda a, b: -(a**2) / 2 - (b - a**2 / 2) ** 2 / 0.1, stats.norm()),
        (lambda a, b: -(a + 10) / 0.1, stats.expon(-10, 0.1)),
        (lambda a, b: -(a**2) / 2 if a > 0 else -np.inf, stats.halfnorm()),
        (lambda a, b: 0.0, stats.uniform(-10, 20)),
    ],
    ids=["narrow", "bent", "at the edge", "cut", "flat"],
)
def test_it_finds_a_known_marginal(log_likelihood, law, own_methods):
    fit = fitted(log_likelihood)
    assert fit.ess["a"] >= 3_000
    assert law.cdf(np.quantile(fit.draws["a"], LEVELS)) == pytest.approx(LEVELS, abs=0.03)


def test_two_peaks_get_their_shares(own_methods):
    def two(a, b):
        return np.logaddexp(-((a - 4) ** 2) / 0.2, np.log(3) - (a + 4) ** 2 / 0.2) - b**2

    assert (fitted(two, starts=8).draws["a"] < 0).mean() == pytest.approx(0.75, abs=0.03)


def test_too_small_a_budget_is_doubtful(own_methods):
    fit = fitted(lambda a, b: -(a**2) - b**2, evaluations=100)
    assert "raise evaluations" in fit.message
