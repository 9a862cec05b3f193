"""From Python 3.14, an annotation may name what is imported only for type checking."""

import sys

import pytest

import vjpsweep

SOURCE = """
import dataclasses, vjpsweep

def method(data: Observations, prior: Prior, rng: Generator, *, count: Count = 200,
           shares: list[Share] = [1.0], wide: bool = False) -> Posterior:
    return vjpsweep.Posterior(prior.sample(count, rng))

@dataclasses.dataclass
class Method:
    count: Count = 200
    def __call__(self, data: Observations, prior, rng): return method(data, prior, rng)

def simulate(rng: Generator, dt, t_final, *, spread: Length = 1.0) -> Array:
    return spread * rng.standard_normal((int(t_final / dt) + 1, 2)).cumsum(axis=0)

def log_likelihood(data: Observations, *, spread: Length) -> Number:
    return 0.0
"""


def test_such_methods_and_models_run_in_a_sweep(own_methods, client):
    names = {"__name__": "__main__"}
    future = "" if sys.version_info >= (3, 14) else "from __future__ import annotations"
    exec(future + SOURCE, names)
    vjpsweep.register_method("function", names["method"])
    vjpsweep.register_method("class", names["Method"])
    parameters, likelihood = {"spread": vjpsweep.Parameter(0.1, 10)}, names["log_likelihood"]
    vjpsweep.register_model(
        "walk", names["simulate"], parameters=parameters, log_likelihood=likelihood
    )
    spec = {"grid": {"model": "walk", "dt": 1, "method": ["function", "class"]}}
    methods = {"function": {"count": 300, "shares": [[0.5]]}, "class": {"count": 250}}
    assert (vjpsweep.run(spec | {"methods": methods}, client=client)["status"] == "ok").all()
    with pytest.raises(vjpsweep.InputError, match="count: 'many' will not do"):
        vjpsweep.run(spec | {"methods": {"function": {"count": "many"}}}, client=client)
