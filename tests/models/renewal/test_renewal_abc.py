import numpy as np
import pytest

import vjpsweep
from vjpsweep.core.observations import Observations
from vjpsweep.models.renewal.renewal import simulate
from vjpsweep.models.renewal.run_simulations import spacing_summary


@pytest.mark.parametrize(("method", "shape"), [("abc-regression", 0.6), ("abc-smc", 6)])
@pytest.mark.slow
def test_abc_finds_all_three_parameters(method, shape):
    truth = {"rate": 0.2, "shape": shape, "sigma": 0.08}
    data = Observations.of_positions([simulate(np.random.default_rng(1), 0.5, 400, **truth)], 0.5)
    fit = vjpsweep.fit(data, 0.5, method, model="renewal", simulations=40_000)
    for name, value in truth.items():
        low, high = np.quantile(fit.draws[name], [0.002, 0.998])
        assert low < value < high
        assert fit.upper[name] / fit.lower[name] < 4  # the prior's ranges are 16-fold or more


def test_no_gap_or_pair_spans_two_series():
    angles = np.zeros((2, 60), dtype=np.float32)
    angles[0, [5, 28, 33, 56]] = angles[1, [1, 24, 36, 59]] = 3  # the same gaps within each half
    whole, halves = (spacing_summary(Observations.of(z, 1))(angles) for z in cuts(angles[0]))
    assert not np.array_equal(*whole)
    assert np.array_equal(*halves)


def cuts(angles):
    return angles, np.split(angles, 2)


def test_a_prior_with_too_many_turns_is_refused():
    with pytest.raises(vjpsweep.InputError, match=r"prior\.log10_rate"):
        vjpsweep.fit([0.1] * 50, 1, "abc-smc", model="renewal", prior={"log10_rate": [0, 8]})
