import numpy as np
import pytest
from scipy import stats

from tests.reference import SERIES
from vjpsweep.model.binomial import binomial
from vjpsweep.model.count_filter import count_filter
from vjpsweep.model.emissions import at_sigma, tabulate
from vjpsweep.model.observations import Observations
from vjpsweep.model.particle_filter import particle_filter
from vjpsweep.model.two_state import forward

ANGLES = SERIES["one-second"]["angles"]
DATA = Observations.of([ANGLES[:20], ANGLES[20:21], ANGLES[21:40]], 1)


def errors(run, mu, particles, count, seed):
    """Estimated less exact log-likelihoods."""
    q, rng = at_sigma(tabulate(DATA, -1.2, -1.2), -1.2), np.random.default_rng(seed)
    estimates = [run(q, DATA.opens, 1 - np.exp(-mu), particles, rng) for _ in range(count)]
    return np.array(estimates) - forward(q, DATA.opens, np.array([mu]))[0]


@pytest.mark.parametrize(
    ("run", "mu", "particles", "count"),
    [
        (particle_filter, 0.3, 50, 5_000),
        (count_filter, 0.3, 50, 50_000),
        (count_filter, 0.05, 400, 20_000),
        (count_filter, 2.0, 400, 20_000),
        (count_filter, 0.7, 20_000, 2_000),
    ],
)
def test_estimate_is_unbiased(run, mu, particles, count):
    ratios = np.exp(errors(run, mu, particles, count, seed=1))
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.1


@pytest.mark.parametrize(("mu", "particles"), [(0.2, 100), (1.0, 200)])
def test_the_two_filters_agree_in_mean_and_variance(mu, particles):
    single = errors(particle_filter, mu, particles, 3_000, seed=2)
    counted = errors(count_filter, mu, particles, 20_000, seed=3)
    for moment in (lambda x: x, lambda x: (x - x.mean()) ** 2):
        a, b = moment(single), moment(counted)
        assert abs(a.mean() - b.mean()) < 4 * np.hypot(stats.sem(a), stats.sem(b))


@pytest.mark.parametrize("run", [particle_filter, count_filter])
def test_a_filter_whose_particles_all_die_estimates_zero(run):
    q = np.array([[0.0], [1.0], [0.0], [1.0]])
    assert run(q, np.array([True]), 1e-12, 5, np.random.default_rng(0)) == -np.inf


@pytest.mark.parametrize("n", [0, 1, 7, 100, 400, 5_000])
@pytest.mark.parametrize("p", [0.0, 1e-4, 0.049, 0.12, 0.5, 0.77, 0.9999, 1.0])
def test_binomial_gives_each_outcome_its_share_of_the_unit_interval(n, p):
    size = 10_000
    draws = [binomial(n, p, u) for u in (np.arange(size) + 0.5) / size]
    expected = size * stats.binom.pmf(np.arange(n + 1), n, p)
    assert np.abs(np.bincount(draws, minlength=n + 1) - expected).max() <= 1
