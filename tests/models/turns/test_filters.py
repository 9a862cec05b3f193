import numpy as np
import pytest
from scipy import stats

from paper.particle_filter import particle_filter
from tests.reference import SERIES
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.likelihoods.count_filter import count_filter
from vjpsweep.models.turns.likelihoods.emissions import at_sigma, tabulate
from vjpsweep.models.turns.likelihoods.two_state import forward
from vjpsweep.numerics.binomial import FEW, binomial, binomials, hypergeometric
from vjpsweep.numerics.jit import kernel

ANGLES = SERIES["one-second"]["angles"]
DATA = Observations.of([ANGLES[:20], ANGLES[20:21], ANGLES[21:40]], 1)
LONGER = Observations.of([ANGLES[:20], ANGLES[20:]], 1)  # so that the draws come from a table


@kernel
def by_counts(q, first_in_series, turn_probability, particles, rng, estimates):
    for i in range(len(estimates)):
        estimates[i] = count_filter(q, first_in_series, turn_probability, particles, rng)


@kernel
def by_particles(q, first_in_series, turn_probability, particles, rng, estimates):
    for i in range(len(estimates)):
        estimates[i] = particle_filter(q, first_in_series, turn_probability, particles, rng)


def errors(run, mu, particles, count, seed, data=DATA):
    """Estimated less exact log-likelihoods."""
    q, rng = at_sigma(tabulate(data, -1.2, -1.2), -1.2), np.random.default_rng(seed)
    estimates = np.empty(count)
    run(q, data.first_in_series, 1 - np.exp(-mu), particles, rng, estimates)
    return estimates - forward(q, data.first_in_series, np.array([mu]))[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "mu", "particles", "count", "data"),
    [
        (by_particles, 0.3, 50, 5_000, DATA),
        *(
            (by_counts, *case, data)
            for case in [
                (0.3, 50, 50_000),
                (0.05, 400, 20_000),
                (2.0, 400, 20_000),
                (0.7, 20_000, 2_000),
            ]
            for data in (DATA, LONGER)
        ),
    ],
)
def test_estimate_is_unbiased(run, mu, particles, count, data):
    ratios = np.exp(errors(run, mu, particles, count, seed=1, data=data))
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.1


@pytest.mark.parametrize(("mu", "particles"), [(0.2, 100), (1.0, 200)])
@pytest.mark.parametrize("data", [DATA, LONGER], ids=["short", "longer"])
@pytest.mark.slow
def test_the_two_filters_agree_in_mean_and_variance(mu, particles, data):
    single = errors(by_particles, mu, particles, 3_000, seed=2, data=data)
    counted = errors(by_counts, mu, particles, 20_000, seed=3, data=data)
    for moment in (lambda x: x, lambda x: (x - x.mean()) ** 2):
        a, b = moment(single), moment(counted)
        assert abs(a.mean() - b.mean()) < 4 * np.hypot(stats.sem(a), stats.sem(b))


@pytest.mark.parametrize("run", [by_particles, by_counts])
def test_a_filter_whose_particles_all_die_estimates_zero(run):
    q = np.array([[0.0], [1.0], [0.0], [1.0]])
    estimates = np.zeros(1)
    run(q, np.array([True]), 1e-12, 5, np.random.default_rng(0), estimates)
    assert estimates[0] == -np.inf


EVEN = (np.arange(10_000) + 0.5) / 10_000


def assert_shares(draws, law):
    """Each outcome has its share of the unit interval."""
    outcomes = np.arange(int(law.support()[1]) + 1)
    counts = np.bincount(draws, minlength=len(outcomes))
    assert np.abs(counts - len(EVEN) * law.pmf(outcomes)).max() <= 1


@pytest.mark.parametrize("n", [0, 1, 7, 9, 100, 400, 5_000, 1_000_000])
@pytest.mark.parametrize("p", [0.0, 1e-4, 0.049, 0.12, 0.5, 0.77, 0.9999, 1.0])
def test_binomial_draws(n, p):
    assert_shares([binomial(n, p, u) for u in EVEN], stats.binom(n, p))
    assert_shares(binomials(n, p, EVEN), stats.binom(n, p))
    ends = np.array([0, np.nextafter(1, 0)])
    assert all(0 <= x <= n for x in [*binomials(n, p, ends), *(binomial(n, p, u) for u in ends)])


@pytest.mark.parametrize("n", [1, 7, 2 * FEW, 400, 1_000_000])
@pytest.mark.parametrize("share", [0, 0.05, 0.5, 0.8, 1])
def test_hypergeometric_draws(n, share):
    taken = round(share * n)
    for few in {0, 1, min(FEW, n // 2)}:
        for marked in (few, n - few):
            draws = [hypergeometric(n, marked, taken, u) for u in EVEN]
            assert_shares(draws, stats.hypergeom(n, marked, taken))
