"""What the page runs: the variants of the specs, and the paper's own sampler."""

import numpy as np
import pytest

import vjpsweep
from paper import single_particles, specs
from paper.claims.margins import shifts
from vjpsweep.sweep.execution.cells import experiment_of
from vjpsweep.sweep.spec.reading import read_spec

POINT = {"rate": 0.2, "dt": 1, "sigma": 0.04, "t_final": 64}
POINT |= {"gamma": np.inf, "speed": 50, "position_noise": 0}


@pytest.fixture(autouse=True)
def registered(own_methods):
    single_particles.register()


def angles(name):
    return experiment_of(read_spec(specs.spec(name)), POINT, 1).observations().angles


@pytest.mark.parametrize("name", specs.VARIANTS)
def test_a_variant_has_the_paths_of_its_spec(name):
    assert np.array_equal(angles(name), angles(specs.base(name)))


def test_the_grids_are_those_that_the_claims_read():
    assert specs.spec("cost")["grid"]["dt"] == [*specs.INTERVALS] == [*specs.SINGLE_STEPS]
    assert specs.spec("particles")["methods"]["pmcmc"]["particles"] == [*specs.PARTICLES]


@pytest.mark.slow
def test_single_particles_sample_the_papers_posterior_and_move_as_often_as_counts():
    settings = {"particles": 100, "steps": 16_000}
    single = vjpsweep.fit(angles("cost"), 1, single_particles.NAME, **settings)
    counts = vjpsweep.fit(angles("cost"), 1, "pmcmc", proposal="paper", **settings)
    target = vjpsweep.fit(angles("cost"), 1, "two-state")
    logs = [[np.log10(draws) for draws in fit.draws.values()] for fit in (single, target)]
    assert shifts(*logs).max() < 0.2
    moves = [np.mean(np.diff(fit.draws["rate"]) != 0) for fit in (single, counts)]
    assert moves[0] == pytest.approx(moves[1], rel=0.2)
