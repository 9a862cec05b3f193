import numpy as np
import pytest
from scipy.signal import lfilter

from vjpsweep.core.posterior import Posterior
from vjpsweep.fitting.convergence import convergence

NAMES = ("rate", "sigma")


def noise(*shape):
    return np.random.default_rng(1).standard_normal((*shape, 2))


@pytest.mark.parametrize("chains", [1, 4])
def test_ess_of_an_autoregression(chains):
    draws = lfilter([1], [1, -0.5], noise(chains, 60_000 // chains + 1), axis=1)
    ess, rhat, doubts = convergence(Posterior(draws), NAMES)
    assert ess == pytest.approx(20_000, rel=0.1)
    assert rhat == pytest.approx(1, abs=0.002)
    assert not doubts


def test_chains_that_disagree():
    draws = noise(4, 2_000)
    draws[0, :, 1] += 1
    (doubt,) = convergence(Posterior(draws), NAMES).doubts
    assert "R-hat of sigma" in doubt
    assert "rate" not in doubt


def test_a_chain_that_never_moved_is_worth_one_draw():
    ess, _, (doubt,) = convergence(Posterior(np.ones((4, 2_000, 2))), NAMES)
    assert list(ess) == [1, 1]
    assert "never moved" in doubt


def test_weighted_draws_have_kishs_ess():
    ess, rhat, doubts = convergence(Posterior(noise(3), weights=np.array([1.0, 1, 2])), NAMES)
    assert ess == pytest.approx(16 / 6)
    assert np.isnan(rhat).all()
    assert doubts


def test_a_doubt_quotes_the_ess_that_is_stored():
    draws = np.random.default_rng(1).normal(size=(90, 2))
    found = convergence(Posterior(draws, ess=np.array([3.0, 20.0])), ("a", "b"))
    assert found.ess.tolist() == [3, 20]
    assert [doubt.split(",")[0] for doubt in found.doubts] == ["only 3 effective draws"]
