import math
from dataclasses import replace

import numpy as np
import pytest

from vjpsweep.core.angles import wrap
from vjpsweep.models.turns.turns import MODEL
from vjpsweep.models.turns.turns_prior import Prior
from vjpsweep.registry.methods import configure
from vjpsweep.sweep.execution.cells import Cell, Experiment

CLEAN = {"rate": 0.2, "gamma": math.inf, "dt": 0.5, "sigma": 0.0, "t_final": 64.0}
CLEAN |= {"speed": 50.0, "position_noise": 0.0}


def experiment(seed=1, replicate=0, **changes):
    return Experiment(seed, replicate, CLEAN | changes, MODEL.observations)


def angles(**changes):
    return experiment(**changes).observations().angles


def test_a_shorter_experiment_sees_the_beginning():
    noisy = {"sigma": 0.1, "position_noise": 2.0}
    np.testing.assert_array_equal(angles(t_final=8.0, **noisy), angles(t_final=4e3, **noisy)[:15])


def test_frame_intervals_and_speeds_see_one_path():
    # Turns this rare and small are apart and do not wrap, so both series add up to their total.
    rare = {"rate": 0.002, "gamma": 0.1, "t_final": 4000.0}
    total = angles(**rare).sum()
    assert abs(total) > 1e-6
    assert angles(dt=0.25, speed=3.0, **rare).sum() == pytest.approx(total, abs=1e-8)


@pytest.mark.parametrize("change", [{"seed": 2}, {"replicate": 1}])
def test_seeds_and_replicates_see_other_paths(change):
    assert not np.allclose(angles(**change), angles())


def test_angle_noise_has_the_spread_sigma():
    noise = wrap(angles(sigma=0.1, t_final=5e3) - angles(t_final=5e3))
    assert noise.std() == pytest.approx(0.1, rel=4 / math.sqrt(2 * len(noise)))


def test_position_noise_is_a_length():
    # On a straight path an angle is a second difference of sideways errors, over the step.
    straight = angles(rate=1e-9, position_noise=0.25, t_final=5e3)
    # Correlations of -2/3 and 1/6 nearly double the variance of the mean square.
    error = 1 / math.sqrt(len(straight))
    assert straight.std() == pytest.approx(math.sqrt(6) * 0.25 / 25, rel=4 * error)


def test_a_methods_randomness_follows_all_that_defines_its_cell():
    cell = Cell(experiment(), configure("pmcmc", {}), Prior(), 10)
    same = replace(cell, method=configure("pmcmc", {"particles": 400}), keep_draws=0)
    others = [
        replace(cell, method=configure("pmcmc", {"particles": 401})),
        replace(cell, prior=Prior(log10_rate=(-2, 1))),
        replace(cell, experiment=experiment(t_final=32.0)),
    ]
    assert same.generator().random() == cell.generator().random()
    assert len({each.generator().random() for each in [cell, *others]}) == 4
