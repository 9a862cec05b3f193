import numpy as np
import pytest
from scipy import integrate, stats

from tests.reference import EMISSIONS
from vjpsweep.core.angles import wrap
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.likelihoods.emissions import at_sigma, tabulate
from vjpsweep.models.turns.likelihoods.one_turn import joint_density, marginal_density
from vjpsweep.numerics.circle import wrapped_normal


def emissions(previous, angles, sigma, table=None):
    """The four densities at each of `angles`, after `previous` (NaN opens a track)."""
    opening = np.isnan(previous)
    series = [[z, 0.0] if opening else [previous, z] for z in angles]
    log10_sigma = np.log10(sigma)
    tabulated = tabulate(Observations.of(series, 1.0), *(table or (log10_sigma, log10_sigma)))
    return at_sigma(tabulated, log10_sigma)[:, int(not opening) :: 2]


@pytest.mark.parametrize("table", [None, (-5.0, 1.0)], ids=["direct", "interpolated"])
def test_reference_values(table):
    for row in EMISSIONS.itertuples():
        q = emissions(row.previous, [row.angle], row.sigma, table)[:, 0]
        assert q == pytest.approx([row.q00, row.q01, row.q10, row.q11], rel=1e-3, abs=1e-12), row


@pytest.mark.parametrize("sigma", [1e-5, 1e-3, 0.04, 0.7, 10])
@pytest.mark.parametrize("previous", [np.nan, 0.0, 1e-4, -0.6, np.pi / 2, 3.1, -np.pi])
def test_densities_integrate_to_one(previous, sigma):
    side = np.concatenate([[0], np.geomspace(1e-7, np.pi / 2, 250)])
    side = np.unique(np.concatenate([side, np.pi - side, np.linspace(0, np.pi, 120)]))
    angles = np.concatenate([-side[:0:-1], side])
    q = emissions(previous, angles, sigma)
    assert integrate.trapezoid(q, angles) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("previous", [1e-3, 0.3, 1.5, 3.0])
@pytest.mark.parametrize(("z", "sigma"), [(0.01, 0.004), (-0.02, 0.01), (3.13, 0.02), (0.1, 0.15)])
def test_q10_against_adaptive_quadrature(previous, z, sigma):
    def integrand(delta):
        noise = wrapped_normal(wrap([z - delta]), sigma)[0]
        return joint_density(previous, delta) / marginal_density(previous) * noise

    end = np.pi - previous
    points = np.clip(z + sigma * np.arange(-8, 9), 0, end)
    expected, _ = integrate.quad(integrand, 0, end, points=points, limit=200)
    assert emissions(previous, [z], sigma)[2, 0] == pytest.approx(expected, rel=1e-3, abs=1e-9)


def one_turn(size, rng):
    """α and δ of frames with one uniform turn, from their geometry alone."""
    when, turn = rng.random(size), rng.uniform(-np.pi, np.pi, size)
    alpha = np.angle(when + (1 - when) * np.exp(1j * turn))
    return alpha, turn - alpha


@pytest.mark.slow
@pytest.mark.parametrize("pair", ["01", "10", "11", "opening 11"])
def test_densities_match_simulated_frames(pair):
    rng, sigma, previous = np.random.default_rng(1), 0.05, 0.6
    alpha, delta = one_turn(3_000_000, rng)
    if pair != "opening 11":
        delta = delta[abs(alpha - previous) < 0.005]
    fresh, _ = one_turn(len(delta), rng)
    true = {"01": fresh, "10": delta}.get(pair, fresh + delta)[:20_000]
    observed = wrap(true + sigma * rng.standard_normal(len(true)))

    grid = np.linspace(-np.pi, np.pi, 1001)
    q = emissions(np.nan if pair == "opening 11" else previous, grid, sigma)[int(pair[-2:], 2)]
    cdf = integrate.cumulative_trapezoid(q, grid, initial=0)
    assert stats.kstest(observed, lambda z: np.interp(z, grid, cdf)).pvalue > 1e-3


@pytest.mark.parametrize("sigma", [1e-5, 0.08, 0.09, 0.99, 1.01, 10])
def test_wrapped_normal_is_the_sum_of_its_images(sigma):
    angles = np.append(np.linspace(-np.pi, np.pi, 41), 2 * min(sigma, 1))
    images = stats.norm.pdf(angles + 2 * np.pi * np.arange(-20, 21)[:, None], scale=sigma).sum(0)
    assert wrapped_normal(angles, sigma) == pytest.approx(images, rel=1e-6, abs=1e-200)
