import numpy as np
from scipy import stats

from vjpsweep.methods.abc.adaptive import adjusted
from vjpsweep.methods.abc.neighbours import Neighbours
from vjpsweep.models.turns.turns_prior import Prior

PRIOR = Prior()
WIDTH = PRIOR.upper - PRIOR.lower


def noisy_probits(observed):
    """Summaries that are the parameters' probits plus unit normal noise."""
    rng = np.random.default_rng(1)
    theta = PRIOR.sample(20_000, rng)
    summaries = stats.norm.ppf((theta - PRIOR.lower) / WIDTH) + rng.standard_normal(theta.shape)
    return Neighbours(theta, summaries - observed)


def test_adjusts_to_a_known_posterior_against_the_edges_without_piling_on_them():
    observed = np.array([-2.5, 2.5])
    posterior = adjusted(noisy_probits(observed), np.ones(20_000), PRIOR)
    draws = posterior.log10_draws
    assert not posterior.doubts
    assert np.all((PRIOR.lower < draws) & (draws < PRIOR.upper))
    assert len(np.unique(draws)) == draws.size
    # Given a summary s, the probit is normal with mean s / 2 and variance 1 / 2. The draws share
    # one fitted mean, so only as many are tested as leave its error negligible.
    scores = (stats.norm.ppf((draws[:1_000] - PRIOR.lower) / WIDTH) - observed / 2) * np.sqrt(2)
    assert stats.kstest(scores, "norm").pvalue.min() > 1e-3


def test_does_not_extrapolate():
    near = noisy_probits(np.array([10.0, 0.0]))
    posterior = adjusted(near, np.ones(20_000), PRIOR)
    assert "not adjusted" in posterior.doubts[0]
    assert np.array_equal(posterior.log10_draws, near.theta)
