"""A method that cannot fit a model is refused when the spec is read, with what the model lacks."""

import numpy as np
import pytest

import vjpsweep
from vjpsweep.sweep.spec.reading import read_spec


def simulate(rng, dt, t_final, *, spread=1.0):
    return rng.normal(0, spread, round(t_final / dt) + 1).cumsum()


@pytest.fixture(autouse=True)
def models(own_methods):
    parts = {"parameters": {"spread": vjpsweep.Parameter(0.1, 10)}, "version": 1}
    vjpsweep.register_model("bare", simulate, **parts)
    form = vjpsweep.StateSpace(np.zeros, np.zeros)
    vjpsweep.register_model("filtered", simulate, state_space=form, **parts)


def spec(model, method, **rest):
    return {"grid": {"model": model, "dt": 1, "method": method}, **rest}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (spec("bare", "mcmc"), "bare has no log-likelihood, which mcmc needs; use abc-smc or"),
        (spec("filtered", "mcmc"), "has no log-likelihood, which mcmc needs; use pmcmc, abc-smc"),
        (spec("bare", "pmcmc"), "bare has no state-space form, which pmcmc needs"),
        (spec("bare", "abc-smc", reference="mcmc"), "bare has no log-likelihood"),
        (
            spec("filtered", "pmcmc", methods={"pmcmc": {"model": "bare"}}),
            "methods.pmcmc.model: bare has no state-space form",
        ),
        (
            spec("filtered", "pmcmc", methods={"pmcmc": {"proposal": "paper"}}),
            'methods.pmcmc.proposal: "paper" is for the parameters of turns',
        ),
        *(
            (spec("bare", name, methods={name: {"model": "bare"}}), f"{name} fits only turns")
            for name in ("exact", "two-state", "abc-series", "abc-threshold", "abc-transition")
        ),
    ],
)
def test_is_refused(content, message):
    with pytest.raises(vjpsweep.InputError, match=message):
        read_spec(content)


def test_abc_needs_only_the_simulator():
    methods = ["abc-smc", "abc-regression"]
    assert list(read_spec(spec("bare", methods)).algorithms) == methods
