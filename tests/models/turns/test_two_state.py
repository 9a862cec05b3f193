import itertools

import numpy as np
import pytest

import vjpsweep
from tests.reference import SERIES
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.likelihoods.emissions import at_sigma, tabulate
from vjpsweep.models.turns.likelihoods.two_state import TwoStateLikelihood


@pytest.mark.parametrize("name", SERIES)
def test_reference_values(name):
    series = SERIES[name]
    for point in series["log_likelihood"]["two-state"]:
        value = vjpsweep.log_likelihood(
            series["angles"], series["dt"], point["rate"], point["sigma"]
        )
        assert value == pytest.approx(point["value"], abs=0.01)


def test_forward_algorithm_sums_over_every_sequence_of_states():
    angles, p = [0.3, 0.1, -0.02, 1.4, 0.5], 1 - np.exp(-0.4)
    q = at_sigma(tabulate(Observations.of(angles, 1), -1.0, -1.0), -1.0)
    total = sum(
        np.prod([p if x else 1 - p for x in states])
        * np.prod([q[2 * states[k] + states[k + 1], k] for k in range(5)])
        for states in itertools.product([0, 1], repeat=6)
    )
    assert vjpsweep.log_likelihood(angles, 1, 0.4, 0.1) == pytest.approx(np.log(total))


def test_series_add():
    first, second = SERIES["noisy"]["angles"][:7], SERIES["noisy"]["angles"][7:30]
    both, *each = (
        vjpsweep.log_likelihood(a, 0.5, 1, 0.2) for a in ([first, second], first, second)
    )
    assert both == pytest.approx(sum(each))


def test_finite_over_the_prior_at_awkward_angles():
    angles = [0, 0, np.pi, -np.pi, np.pi / 2, 1e-300, -1e-12, np.pi, 0, 3.0] * 3
    likelihood = TwoStateLikelihood(Observations.of(angles, 8), -5.0, 1.0)
    for log10_sigma in np.linspace(-5, 1, 25):
        assert np.isfinite(likelihood(np.linspace(-1.7, 1.3, 7), log10_sigma)).all()
