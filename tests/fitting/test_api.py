import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import vjpsweep
from tests.reference import SERIES

ANGLES = SERIES["one-second"]["angles"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"angles": [0.1, np.nan, 0.2]}, r"angles\[1\]: nan is not finite"),
        ({"angles": [[0.1, 0.2], [0.1, np.inf]]}, r"angles\[1\]\[1\]: inf is not finite"),
        ({"angles": np.ma.masked_equal([0.1, 0.5, 0.2], 0.5)}, r"angles\[1\]: nan"),
        ({"angles": [3, 45, -90]}, r"angles\[1\]: 45 .* radians"),
        ({"angles": [0.1]}, "angles: there are 1"),
        ({"angles": np.zeros((63, 1))}, "angles: a column"),
        ({"angles": ["a", "b"]}, "angles: not all are numbers"),
        ({"angles": 3}, "angles: give a series"),
        ({"dt": 0}, "dt: 0 is not a frame interval"),
        ({"method": "pmcm"}, "did you mean 'pmcmc'"),
        ({"step": 10}, "step: .* did you mean 'steps'"),
        ({"particles": 0}, "particles: 0"),
        ({"particles": True}, "particles: True"),
        ({"steps": 10}, "steps: 10 is too few"),
        ({"method": "abc-series", "simulations": 100}, "keep: 0.001 of 100 simulations"),
        ({"method": "abc-series", "prior": {"log10_rate": [0, 9]}}, "prior.log10_rate: at its top"),
        ({"seed": -1}, "seed: -1"),
        ({"prior": {"log10_rate": [1, 0]}}, "prior.log10_rate"),
        ({"prior": {"log_rate": [0, 1]}}, "did you mean 'log10_rate'"),
    ],
)
def test_bad_input_to_fit(arguments, message):
    with pytest.raises(vjpsweep.InputError, match=message) as caught:
        vjpsweep.fit(**{"angles": ANGLES, "dt": 1, **arguments})
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gamma": 0.4}, "gamma: .* uniform"),
        ({"model": "exact", "gamma": 0}, "gamma: 0"),
        ({"sigma": 0}, "sigma: 0"),
        ({"rate": -1}, "rate: -1"),
        ({"model": "twostate"}, "two-state"),
    ],
)
def test_bad_input_to_log_likelihood(arguments, message):
    with pytest.raises(vjpsweep.InputError, match=message):
        vjpsweep.log_likelihood(ANGLES, 1, **{"rate": 1, "sigma": 1, **arguments})


def test_every_way_of_giving_the_same_angles():
    expected = vjpsweep.log_likelihood(ANGLES, 1, 0.2, 0.04)
    shifted_index = pd.Series(ANGLES, index=range(5, 68))
    for angles in (shifted_index, [ANGLES, []], np.array([ANGLES]), np.mod(ANGLES, 2 * np.pi)):
        assert vjpsweep.log_likelihood(angles, 1, 0.2, 0.04) == pytest.approx(expected)


def test_runs_where_no_cache_folder_can_be_made(tmp_path):
    (tmp_path / "file").touch()
    blocked = {name: str(tmp_path / "file") for name in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    code = "from vjpsweep.numerics.circle import *; print(wrapped_normal(np.zeros(1), 9.0)[0])"
    output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | blocked)
    assert float(output) == pytest.approx(1 / (2 * np.pi))
