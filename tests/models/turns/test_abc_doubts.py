import numpy as np
import pytest

import vjpsweep


@pytest.mark.parametrize("method", ["abc-smc", "abc-regression"])
@pytest.mark.parametrize(("sigma", "doubted"), [(0.1, False), (0.9, True)])
def test_abc_is_doubtful_where_noise_passes_for_turns(method, sigma, doubted):
    angles = np.random.default_rng(1).normal(0, sigma, 100)
    fit = vjpsweep.fit(angles, 1, method, simulations=20_000, prior={"log10_rate": [-1.7, 0]})
    assert ("take noise for turns" in fit.message) == doubted
