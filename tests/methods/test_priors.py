"""Priors from scipy.stats: their own laws, every built-in method, sweeps and folders."""

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats

import vjpsweep
from vjpsweep import InputError, Parameter, Prior
from vjpsweep.core.prior import log_weights
from vjpsweep.reports.sweeps.overview import text

TRACK = np.arange(5.0)[:, None] * 1.5  # four steps of 1.5
MEAN, SD = 0.75, 8**-0.5  # of the posterior, under a normal prior about 0 that is worth four steps
NORMAL = {"distribution": "norm", "loc": -0.7, "scale": 0.2}
ANGLES = vjpsweep.Observations.of([0.02, -0.05, 0.71, 0.33, 0.01, -0.03, 0.04, -1.2, -0.4, 0.0], 1)


@pytest.fixture
def conjugate(own_methods):
    def simulate(rng, dt, t_final, *, drift):
        steps = rng.normal(drift, 1, (round(t_final / dt), *np.shape(drift))).T
        return np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1)[..., None]

    def log_likelihood(data, *, drift):
        misses = np.diff(data.positions[0][:, 0]) - drift
        return -(misses @ misses + len(misses) * np.log(2 * np.pi)) / 2

    def step(rng, states, position, dt, *, drift):
        misses = position[0] - states[:, 0] - drift - rng.normal(0, 0.5**0.5, len(states))
        return np.full_like(states, position[0]), -(misses**2)

    vjpsweep.register_model(
        "drift",
        simulate,
        simulate_batch=simulate,
        parameters={"drift": Parameter(-20, 30, scale="linear", distribution=stats.norm(0, 0.5))},
        summaries=lambda data: [data.positions[0][-1, 0]],
        log_likelihood=log_likelihood,
        normalised=True,
        state_space=vjpsweep.StateSpace(
            lambda rng, count, position, dt, drift: np.full((count, 1), position[0]), step
        ),
    )


@pytest.mark.parametrize(
    "distribution",
    [stats.norm(-0.7, 0.5), stats.norm(-9, 1), stats.beta(0.8, 3, -1), stats.Normal(mu=0, sigma=2)],
    ids=["normal", "far tail", "own support", "newer class"],
)
def test_draws_and_density_are_of_the_cut_distribution(distribution):
    prior = Prior(log10_rate=distribution)
    low, high = prior.log10_rate

    def mass(to):
        return 6 * integrate.quad(lambda x: np.exp(prior.log_density([x, 0])), low, to)[0]

    assert mass(high) == pytest.approx(1, abs=1e-6)
    draws = prior.sample(4_000, np.random.default_rng(0))
    for level in (0.1, 0.5, 0.9):
        assert mass(np.quantile(draws[:, 0], level)) == pytest.approx(level, abs=4 * 0.5 / 63)
    expected = prior.log_density(draws) + np.log(6 * (high - low))
    np.testing.assert_allclose(log_weights(prior, draws), expected, atol=1e-3)
    assert prior.log_density([[high + 1, 0]]) == [-np.inf]


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("importance", {}),
        ("mcmc", {"steps": 4_000}),
        ("pmcmc", {"steps": 2_400, "particles": 30}),
        ("abc-smc", {"simulations": 30_000}),
        ("abc-regression", {"simulations": 30_000}),
        ("abc-score", {"simulations": 10_000}),
    ],
)
def test_each_general_method_gives_the_conjugate_posterior(method, settings, conjugate):
    fit = vjpsweep.fit(TRACK, 1, method, model="drift", **settings)
    error = SD / np.sqrt(fit.ess["drift"])
    assert fit.draws["drift"].mean() == pytest.approx(MEAN, abs=4 * error)
    assert fit.draws["drift"].std() == pytest.approx(SD, abs=4 * error)
    assert error < 0.1  # so that a flat prior, with the mean 1.5, would fail


def test_the_evidence_is_right_even_far_in_the_priors_tail(conjugate):
    for track in (TRACK, 8 * TRACK):
        fit = vjpsweep.fit(track, 1, "importance", model="drift")
        right = stats.multivariate_normal(cov=np.eye(4) + 0.25).logpdf(np.diff(track[:, 0]))
        assert fit.log_evidence == pytest.approx(right, abs=4 * fit.log_evidence_error)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("exact", {}),
        ("two-state", {}),
        ("threshold", {}),
        ("pmcmc", {"steps": 20_000}),
        ("abc-threshold", {"simulations": 200_000, "keep": 0.02}),
    ],
)
def test_each_method_of_turns_reweights_its_flat_posterior(method, settings):
    shaped = {"log10_rate": stats.norm(-0.9, 0.4), "log10_sigma": stats.norm(-1.2, 0.8)}
    flat, fit = (vjpsweep.fit(ANGLES, 1, method, prior=p, **settings) for p in (None, shaped))
    points, draws = (np.log10([*each.draws.values()]).T for each in (flat, fit))
    weights = np.exp(Prior(**shaped).log_density(points))
    loss = weights.mean() ** 2 / np.mean(weights**2)
    error = draws.std(axis=0) * np.sqrt(
        1 / min(fit.ess.values()) + 1 / loss / min(flat.ess.values())
    )
    assert (abs(draws.mean(axis=0) - np.average(points, axis=0, weights=weights)) < 4 * error).all()
    assert abs(draws[:, 0].mean() - points[:, 0].mean()) > 4 * error[0]
    if method in ("exact", "two-state"):
        assert fit.log_evidence == pytest.approx(
            flat.log_evidence + np.log(18 * weights.mean()), abs=0.01
        )


@pytest.mark.slow
def test_exact_and_pmcmc_are_calibrated_under_a_normal_prior(client):
    grid = {"rate": "prior", "sigma": "prior", "dt": 1, "t_final": 12, "method": ["exact", "pmcmc"]}
    spec = {
        "replicates": 200,
        "keep_draws": 0,
        "grid": grid,
        "prior": {"log10_rate": NORMAL, "log10_sigma": [-1.5, -1]},
        "methods": {"pmcmc": {"likelihood": "exact", "steps": 2_000}},
    }
    results = vjpsweep.run(spec, client=client)
    assert np.log10(results["rate"]).std() == pytest.approx(0.2, abs=4 * 0.2 / 20)
    assert (vjpsweep.summarise(results)["uniformity_p"] > 0.001).all()


def test_a_folder_keeps_its_prior(client, tmp_path):
    flat = {"grid": {"dt": 4, "sigma": 0.04, "method": "two-state"}}
    results = vjpsweep.run(flat | {"prior": {"log10_rate": NORMAL}}, tmp_path, client)
    assert results["prior_distribution"].item() == "log10_rate: norm(loc=-0.7, scale=0.2)"
    again = vjpsweep.run(flat | {"prior": {"log10_rate": stats.norm(-0.7, 0.2)}}, tmp_path, client)
    xr.testing.assert_equal(again, results)
    assert vjpsweep.replay(vjpsweep.load(tmp_path / "results.nc")).attrs["identical"] == 1
    for prior in ({}, {"log10_rate": NORMAL | {"scale": 0.3}}):
        with pytest.raises(InputError, match=r"prior.log10_rate as norm\(loc=-0.7, scale=0.2\)"):
            vjpsweep.run(flat | {"prior": prior}, tmp_path, client)
    other = vjpsweep.run({"grid": flat["grid"] | {"dt": 2}}, client=client)
    with pytest.raises(InputError, match="different priors"):
        text(
            xr.concat([results, other], "dt", data_vars="all", coords="different", compat="equals")
        )


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"distribution": "nrom"}, "did you mean 'norm'"),
        ({"distribution": "poisson", "mu": 1}, "not a continuous distribution"),
        ({"distribution": "gamma"}, "give a number for each of a, loc and scale"),
        (NORMAL | {"scale": -1}, "with valid arguments"),
        (NORMAL | {"range": [1, 0]}, "is not a range"),
        (NORMAL | {"range": [-30, 0]}, "is not a range"),
        ({"distribution": "uniform", "loc": 5}, "has no mass from -1.7 to 1.3"),
    ],
)
def test_a_bad_distribution_is_refused(entry, message):
    spec = {"grid": {"dt": 4, "sigma": 0.04, "method": "exact"}, "prior": {"log10_rate": entry}}
    with pytest.raises(InputError, match=f"prior.log10_rate: .*{message}"):
        vjpsweep.run(spec)


def test_a_users_method_must_say_that_it_takes_any_prior(own_methods):
    def method(data, prior, rng):
        return vjpsweep.Posterior(prior.sample(400, rng))

    prior = {"log10_rate": NORMAL}
    vjpsweep.register_method("mine", method)
    with pytest.raises(InputError, match="any_prior=True"):
        vjpsweep.fit(ANGLES, 1, "mine", prior=prior)
    with pytest.raises(InputError, match=r"method 'mine'.*any_prior=True"):
        vjpsweep.run({"grid": {"dt": 4, "sigma": 0.04, "method": "mine"}, "prior": prior})
    vjpsweep.register_method("mine", method, any_prior=True)
    draws = vjpsweep.fit(ANGLES, 1, "mine", prior=prior).draws["rate"]
    assert np.log10(draws).std() == pytest.approx(0.2, abs=4 * 0.2 / 28)
