"""The simulator against the process's closed forms."""

import numpy as np
import pytest

from vjpsweep.models.tumbles import tumbles
from vjpsweep.models.tumbles.swimmer import Swimmer, film

CELL = Swimmer(1.0, 0.3, 0.05, 6.0, 0.0, 0.0, 0.0, 25.0, 0.4, 0.0, 0.0, 0.15, 0.0)


def test_tumbles_have_their_rate_and_duration():
    _, tumbling = film(CELL, 0.005, 800_000, np.random.default_rng(1))
    begun = np.sum(tumbling[1:] & ~tumbling[:-1])
    assert begun / (0.005 * np.sum(~tumbling)) == pytest.approx(1.0, rel=0.06)
    assert 0.005 * tumbling.sum() / begun == pytest.approx(0.3, rel=0.06)


def test_films_at_any_interval_see_the_same_tumbles():
    _, fine = film(CELL, 0.125, 400, np.random.default_rng(1))
    _, coarse = film(CELL, 0.5, 100, np.random.default_rng(1))
    assert coarse.any()
    assert np.array_equal(fine[::4], coarse)


def test_a_shorter_film_sees_the_beginning():
    short, long = (tumbles.simulate(np.random.default_rng(1), 0.1, t) for t in (2, 5))
    assert np.array_equal(short, long[:21])


def test_noise_and_missing_frames_have_their_sizes():
    straight = {"rate": 0, "rotational_diffusion": 0, "position_noise": 0.2, "missing": 0.1}
    track = tumbles.simulate(np.random.default_rng(1), 0.1, 2_000, **straight)
    assert np.isnan(track).all(axis=1).mean() == pytest.approx(0.1, abs=0.01)
    assert np.nanstd(np.diff(track, 2, axis=0)) == pytest.approx(0.2 * np.sqrt(6), rel=0.03)


def test_the_persistence_time_is_from_the_slower_eigenvalue():
    slower = np.linalg.eigvals([[-1.05, 1], [1 / 0.3, -1 / 0.3 - 6]]).max()
    assert tumbles.persistence_time(CELL._asdict()) == pytest.approx(-1 / slower)
