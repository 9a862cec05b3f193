"""`abc-score` is as near the posterior as its auxiliary allows, even if that is biased."""

import numpy as np
import pytest
from scipy import stats

import vjpsweep
from tests.pinned import own_model
from vjpsweep.fitting.distance import joint_equivalent_draws
from vjpsweep.models.turns.likelihoods import exact
from vjpsweep.models.turns.likelihoods.auxiliary import two_state_at
from vjpsweep.models.turns.likelihoods.two_state import TwoStateLikelihood

PARAMETERS = {
    "drift": vjpsweep.Parameter(-2, 2, scale="linear"),
    "spread": vjpsweep.Parameter(0.1, 10),
}
WALK = own_model.simulate(np.random.default_rng(0), 1, 30, drift=0.5, spread=1)


def turns(dt, seed=0, **values):
    model, rng = vjpsweep.get_model("turns"), np.random.default_rng(seed)
    return vjpsweep.Observations.of_positions([model.simulate(rng, dt, 64, **values)], dt)


def worth(fit, reference):
    draws, exact_draws = (np.log10([*each.draws.values()]) for each in (fit, reference))
    return joint_equivalent_draws(draws, exact_draws)


def register(**parts):
    vjpsweep.register_model(
        "walk",
        own_model.simulate,
        parameters=PARAMETERS,
        summaries=lambda data: data.positions[0][1],  # the first step alone, which tells little
        **parts,
    )


def test_the_batches_give_the_two_state_likelihood_where_a_second_turn_is_rare():
    whole = turns(0.25, sigma=0.04).angles
    data = vjpsweep.Observations.of([whole[:100], whole[100:101], whole[101:]], 0.25)
    rates, sigmas = np.array([0.002, 0.005, 0.002, 0.005]), np.array([0.035, 0.035, 0.05, 0.05])
    [logs] = two_state_at(data, rates, sigmas)(data.angles[None].astype(np.float32))
    expected = TwoStateLikelihood(data, -2, -1)(np.log10(rates), np.log10(sigmas))
    assert np.ptp(expected) > 10
    assert logs - logs[0] == pytest.approx(expected - expected[0], abs=0.5)


def test_it_is_far_nearer_than_abc_smc_without_the_exact_likelihood(monkeypatch):
    sets = [turns(1, seed, sigma=0.04) for seed in range(4)]
    references = [vjpsweep.fit(data, 1, "exact") for data in sets]
    monkeypatch.delattr(exact.ExactLikelihood, "__call__")
    errors = {}
    for method in ("abc-score", "abc-smc"):
        fits = [vjpsweep.fit(data, 1, method, simulations=40_000) for data in sets]
        assert {fit.evaluations for fit in fits} == {40_000}
        errors[method] = np.mean(np.power([*map(worth, fits, references)], -0.5))
    assert errors["abc-score"] < 0.6 * errors["abc-smc"]


def test_a_biased_auxiliary_gives_the_true_posterior(own_methods):
    def biased(data, *, drift, spread):
        return own_model.log_likelihood(data, drift=drift - 0.3, spread=1.3 * spread)

    register(auxiliary=biased, log_likelihood=lambda data, *, drift, spread: 1 / 0)
    fit = vjpsweep.fit(WALK, 1, "abc-score", model="walk", simulations=8_000)
    steps = np.diff(WALK)
    drift = stats.t(len(steps) - 1, steps.mean(), stats.sem(steps))
    # Three standard errors at an ESS of 40, which would not allow a bias of 0.3 (1.9 sd).
    assert drift.cdf(fit.estimate["drift"]) == pytest.approx(0.5, abs=0.24)
    assert fit.draws["drift"].std() == pytest.approx(drift.std(), rel=0.35)
    assert fit.estimate["spread"] == pytest.approx(steps.std(ddof=1), rel=0.1)


def test_the_likelihood_is_the_default_auxiliary_and_may_be_zero(own_methods):
    def bounded(data, *, drift, spread):
        impossible = spread < 0.15
        return -np.inf if impossible else own_model.log_likelihood(data, drift=drift, spread=spread)

    register(log_likelihood=bounded)
    fit = vjpsweep.fit(WALK, 1, "abc-score", model="walk", simulations=3_000, known={"drift": 0.5})
    assert "failed" not in fit.message
    assert fit.estimate["spread"] == pytest.approx(np.mean((np.diff(WALK) - 0.5) ** 2) ** 0.5, 0.15)


@pytest.mark.parametrize(
    ("parts", "error", "message"),
    [
        ({}, vjpsweep.InputError, "no auxiliary likelihood.*abc-smc"),
        ({"auxiliary": lambda data: 0}, vjpsweep.InputError, r"cannot call auxiliary\(data, \*"),
        ({"auxiliary": lambda data, **_: np.nan}, ValueError, "auxiliary log-likelihood.*NaN"),
    ],
)
def test_an_auxiliary_that_will_not_do_is_named(parts, error, message, own_methods):
    def attempt():
        register(**parts)
        vjpsweep.fit(WALK, 1, "abc-score", model="walk", simulations=2_000)

    with pytest.raises(error, match=message):
        attempt()


def test_data_that_the_model_cannot_give_are_doubted():
    fit = vjpsweep.fit([0.5, -0.5] * 32, 1, "abc-score", simulations=10_000)
    assert "outside what the simulations reach" in fit.message


@pytest.mark.slow
def test_a_known_spread_of_turns_is_simulated():
    track = vjpsweep.get_model("turns").simulate(
        np.random.default_rng(0), 1, 512, sigma=0.04, gamma=0.2
    )
    data = vjpsweep.Observations.of_positions([track], 1)
    rate = vjpsweep.fit(data, 1, "exact", gamma=0.2).estimate["rate"]
    told, untold = (
        vjpsweep.fit(data, 1, "abc-score", simulations=10_000, known=known)
        for known in ({"gamma": 0.2}, {})
    )
    assert untold.upper["rate"] < rate  # it takes small turns for noise
    assert told.lower["rate"] < rate < told.upper["rate"]


@pytest.mark.slow
def test_it_is_calibrated(client):
    spec = {
        "replicates": 200,
        "keep_draws": 0,
        "grid": {"rate": "prior", "sigma": "prior", "dt": 1, "t_final": 32, "method": "abc-score"},
        "prior": {"log10_rate": [-1.3, 0], "log10_sigma": [-2.5, -0.5]},
        "methods": {"abc-score": {"simulations": 10_000}},
    }
    ranks = vjpsweep.run(spec, client=client)["truth_rank"].squeeze()
    for parameter in ("rate", "sigma"):
        own = ranks.sel(parameter=parameter).values
        assert stats.kstest(own, "uniform").pvalue > 1e-3
        assert np.mean(abs(own - 0.5) < 0.475) == pytest.approx(
            0.95, abs=3 * (0.05 * 0.95 / 200) ** 0.5
        )
