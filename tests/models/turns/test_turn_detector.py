import numpy as np
import pytest
from scipy.stats import chi2, gamma

import vjpsweep

# At 35°, nine angles follow a small one in their series, and three of those begin a turn.
SERIES = [[0.1, 1, -2, 0.9, 0.1, 0, -0.7, 0.2, 0.1], [2, 0.1, 0.5, -0.1, 0, 0.2, 3]]
ENDS = [0.025, 0.5, 0.975]


def quantiles(fit, name):
    return [fit.lower[name], fit.estimate[name], fit.upper[name]]


def detected(angles, dt=0.5, **settings):
    return vjpsweep.fit(angles, dt, "threshold", draws=200_000, **settings)


@pytest.mark.parametrize(("degrees", "turns", "angles"), [(35, 3, 9), (45, 2, 10), (20, 4, 8)])
def test_a_run_of_large_angles_is_one_turn_in_the_time_spent_running(degrees, turns, angles):
    fit = detected(SERIES, degrees=degrees, prior={"log10_rate": (-4, 2)})
    expected = gamma(turns, scale=1 / (0.5 * angles)).ppf(ENDS)
    assert quantiles(fit, "rate") == pytest.approx(expected, rel=0.02)
    assert fit.status == "ok"


def test_sigma_is_the_spread_of_the_small_angles():
    small = np.random.default_rng(1).normal(0, 0.05, 50_000)
    expected = np.sqrt(small @ small / chi2(len(small)).isf(ENDS))
    assert quantiles(detected([*small, 2, 2]), "sigma") == pytest.approx(expected, rel=1e-4)


def test_a_count_far_outside_the_prior_gives_its_edge():
    fit = detected([0.1, 0.1, 2] * 5_000, prior={"log10_rate": (-3, -2)})
    assert quantiles(fit, "rate") == pytest.approx([0.01] * 3, rel=2e-3)


def test_it_is_doubtful_when_most_angles_are_turns():
    assert "75% of the angles are over 35°" in detected([1, 2, 0.1, 1]).message


def test_degrees_are_checked():
    with pytest.raises(vjpsweep.InputError, match="degrees"):
        detected(SERIES, degrees=180)
