import numpy as np
import pytest
from scipy import stats

from vjpsweep.core.angles import angle_changes, frame_times, wrap
from vjpsweep.models.turns.paths import Path, observe, simulate_path


def test_a_turn_within_a_frame_is_split_between_two_angles():
    path = Path(starts=np.array([0, 1.5]), headings=np.array([3.0, 3.0 + np.pi / 2]))
    angles = angle_changes(path.positions(frame_times(1, 4)))
    assert angles == pytest.approx([np.pi / 4, np.pi / 4, 0])


@pytest.mark.parametrize(("dt", "t_final", "angles"), [(0.25, 64, 255), (0.1, 0.3, 2), (3, 10, 2)])
def test_number_of_angles(dt, t_final, angles):
    assert len(frame_times(dt, t_final)) - 2 == angles


@pytest.mark.parametrize(
    ("gamma", "law"), [(np.inf, stats.uniform(-np.pi, 2 * np.pi)), (0.4, stats.norm(0, 0.4))]
)
def test_laws_of_runs_and_turns(gamma, law):
    path = simulate_path(2.5, 4_000, gamma, np.random.default_rng(1))
    assert stats.kstest(np.diff(path.starts), stats.expon(scale=0.4).cdf).pvalue > 1e-3
    assert stats.kstest(wrap(np.diff(path.headings)), law.cdf).pvalue > 1e-3


def test_a_shorter_experiment_sees_the_beginning():
    def angles(t_final):
        path = simulate_path(9, t_final, np.inf, np.random.default_rng(1))
        return observe(path.positions(frame_times(0.5, t_final)), 0.1, np.random.default_rng(2))

    assert np.array_equal(angles(10), angles(100)[:19])


def test_noise_has_the_spread_sigma():
    straight = Path(np.zeros(1), np.zeros(1)).positions(frame_times(1, 5_000))
    angles = observe(straight, 0.3, np.random.default_rng(1))
    assert stats.kstest(angles, stats.norm(0, 0.3).cdf).pvalue > 1e-3
