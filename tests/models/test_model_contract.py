"""What every built-in model must do. A new one is tested as soon as the registry names it."""

import zlib

import numpy as np
import pytest

import vjpsweep
from vjpsweep.registry.methods import METHODS, configure
from vjpsweep.registry.models import MODELS, lookup_model

DT, T_FINAL, FRAMES = 0.25, 4.0, 17
QUICK = {"steps": 64, "chains": 1, "particles": 200, "simulations": 1_000, "evaluations": 100}
GENERAL = [n for n in METHODS.built_in if hasattr(METHODS.lookup(n).source, "needs")]


@pytest.fixture(params=MODELS.built_in)
def model(request):
    return lookup_model(request.param)


def middle(model):
    prior = model.prior({})
    return prior.values_at((prior.lower + prior.upper) / 2)


def observed(model, seed=1):
    def stream(*purpose):
        return np.random.default_rng([seed, zlib.crc32(repr(purpose).encode())])

    defaults = {name: keyword.default for name, keyword in model.keywords.items()}
    return model.observations(stream, defaults | middle(model) | {"dt": DT, "t_final": T_FINAL})


def test_the_simulator_is_seeded_and_well_shaped(model):
    first, again, other = (
        model.track(np.random.default_rng(seed), DT, T_FINAL, **middle(model)) for seed in (1, 1, 2)
    )
    assert len(first) == FRAMES
    assert model.dimensions in (None, first.shape[1])
    assert np.isfinite(first).all()
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_data_set_is_seeded_and_can_be_fitted(model):
    first, again, other = (observed(model, seed) for seed in (1, 1, 2))
    model.check_data(first)
    assert (first.dt, len(first.positions[0])) == (DT, FRAMES)
    assert np.array_equal(first.positions, again.positions)
    assert not np.array_equal(first.positions, other.positions)


def test_the_prior_is_that_of_the_parameters_and_can_be_simulated_to_its_edges(model):
    prior, rng = model.prior({}), np.random.default_rng(1)
    assert prior.names == tuple(model.parameters)
    edges = np.array([parameter.edges() for parameter in model.parameters.values()])
    assert np.column_stack([prior.lower, prior.upper]) == pytest.approx(edges)
    for point in (prior.lower, prior.upper, *prior.sample(10, rng)):
        values = prior.values_at(point)
        assert all(model.keywords[name].accepts(value) for name, value in values.items())
        assert np.isfinite(model.track(rng, DT, T_FINAL, **values)).all()


@pytest.mark.slow
def test_what_it_offers_is_finite_at_the_truth(model):
    data, truth, rng = observed(model), middle(model), np.random.default_rng(1)
    prior, offered = model.prior({}), {}
    if model.likelihood:
        offered["likelihood"] = model.likelihood(data)(**truth)
    if model.state_space:
        offered["state space"] = model.state_space.estimator(data, 2_000)(truth, rng)
    if model.summaries:
        offered["summaries"] = model.summaries(data)
    if model.simulations:
        source = model.simulations(data, prior)
        offered["simulations"] = [source.target, *source.summarise(prior.sample(5, rng), rng)]
    assert [name for name, value in offered.items() if not np.isfinite(value).all()] == []


@pytest.mark.slow
@pytest.mark.parametrize("method", GENERAL)
def test_a_general_method_runs_or_is_refused_for_what_the_model_lacks(model, method):
    needs = dict.fromkeys(["mcmc", "importance"], model.likelihood)
    needs["pmcmc"] = model.state_space
    if not needs.get(method, model.simulate):
        with pytest.raises(vjpsweep.InputError, match=f"{model.name} has no .*{method} needs"):
            configure(method, {}, model.name)
        return
    settings = {
        key: value for key, value in QUICK.items() if key in METHODS.lookup(method).settings
    }
    fit = vjpsweep.fit(observed(model), DT, method, model=model.name, **settings)
    prior = model.prior({})
    assert tuple(fit.draws) == prior.names
    draws = prior.from_natural(np.column_stack(list(fit.draws.values())))
    assert ((prior.lower <= draws) & (draws <= prior.upper)).all()
    assert np.ptp(draws, axis=0).all()
