"""A built-in method that is newer than a user's program must not take its name."""

import pytest

import vjpsweep
from vjpsweep.sweep.spec.algorithms import Algorithms

each_name = pytest.mark.parametrize("name", ["mcmc", "importance", "threshold"])


@each_name
def test_a_user_s_method_keeps_its_name(name, own_methods):
    vjpsweep.register_method(
        name, lambda data, prior, rng: vjpsweep.Posterior(prior.sample(7, rng))
    )
    assert len(vjpsweep.fit([0.1, 0.2], 1, name).draws["rate"]) == 7


@each_name
def test_a_label_keeps_its_name(name):
    labelled = Algorithms({name: {"use": "abc-threshold"}}, "turns").labelled([name])
    assert labelled[name].name == "abc-threshold"
