import numpy as np
import pytest
from scipy.special import logsumexp

import vjpsweep
from tests.reference import LEVELS, SERIES, quantiles
from vjpsweep.methods.quadrature import integrate
from vjpsweep.models.turns.turns_prior import Prior


@pytest.mark.parametrize("name", SERIES)
def test_two_state_reference_quantiles(name):
    fit = vjpsweep.fit(SERIES[name]["angles"], SERIES[name]["dt"], "two-state")
    assert fit.status == "ok"
    for parameter, draws in fit.draws.items():
        expected = quantiles(name, "two-state", parameter)
        tolerance = (expected[-1] - expected[0]) / 20
        assert np.quantile(np.log10(draws), LEVELS) == pytest.approx(expected, abs=tolerance)


def peak(x, y, centre, sd):
    return -0.5 * ((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / sd**2 - 2 * np.log(sd)


SURFACES = {
    "flat": lambda x, y: 0 * x + 0 * y,
    "needle": lambda x, y: peak(x, y, (0.123, -1.456), 0.01),
    "corner": lambda x, y: 30 * x - 40 * y,
    "ridge": lambda x, y: -0.5 * ((x + 0.5 * y + 1) / 0.04) ** 2,
    "two peaks": lambda x, y: np.logaddexp(peak(x, y, (-1, -4), 0.3), peak(x, y, (0.7, 0.1), 0.05)),
    "peak on a plateau": lambda x, y: np.logaddexp(peak(x, y, (-0.4, -1.4), 0.08), -1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SURFACES)
def test_finds_all_the_mass(name):
    prior, surface = Prior(), SURFACES[name]
    posterior = integrate(surface, prior, 4_000, np.random.default_rng(1))
    assert not posterior.doubts
    edges = np.linspace(prior.lower, prior.upper, 2_001)
    x, y = (edges[1:] + edges[:-1]).T / 2
    values = surface(x[:, None], y)
    for axis, draws in enumerate(posterior.log10_draws.T):
        cdf = np.cumsum(np.exp(logsumexp(values, axis=1 - axis) - logsumexp(values)))
        drawn = np.searchsorted(np.sort(draws), edges[1:, axis]) / len(draws)
        assert np.abs(drawn - cdf).max() < 0.01


def test_a_surface_that_cannot_be_resolved_is_doubted():
    rng = np.random.default_rng(1)
    assert integrate(lambda x, y: 3 * rng.standard_normal(len(x)), Prior(), 10, rng).doubts
