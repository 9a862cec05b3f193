import numpy as np
import pytest
from scipy import stats

import vjpsweep
from vjpsweep.core.angles import angle_changes
from vjpsweep.models.renewal.renewal import renewal_path, simulate
from vjpsweep.models.renewal.run_simulations import renewal_angles

SHAPES = [0.5, 1, 8]


@pytest.mark.parametrize("shape", SHAPES)
def test_runs_are_gamma_and_turns_uniform(shape):
    path = renewal_path(2, shape, 3_000, np.random.default_rng(1))
    law = stats.gamma(shape, scale=1 / (2 * shape))
    assert stats.kstest(np.diff(path.starts[1:]), law.cdf).pvalue > 1e-3
    assert stats.kstest(np.diff(path.headings) / (2 * np.pi) % 1, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("shape", SHAPES)
def test_a_path_starts_in_equilibrium(shape):
    rng, scale = np.random.default_rng(1), 1 / (2 * shape)
    paths = [renewal_path(2, shape, 30, rng) for _ in range(2_000)]

    def residual_cdf(t):  # rate × the integral of a run's survival
        return 2 * t * stats.gamma.sf(t / scale, shape) + stats.gamma.cdf(t / scale, shape + 1)

    assert stats.kstest([path.starts[1] for path in paths], residual_cdf).pvalue > 1e-3
    early = [np.sum(path.starts[1:] < 0.25) for path in paths]
    assert np.mean(early) == pytest.approx(2 * 0.25, abs=4 * stats.sem(early))


def test_a_shorter_film_sees_the_same_path():
    short, long = (renewal_path(5, 3, t, np.random.default_rng(1)) for t in (10, 200))
    assert np.array_equal(short.starts, long.starts[long.starts < 10])
    assert np.array_equal(short.headings, long.headings[long.starts < 10])


@pytest.mark.parametrize(("rate", "shape"), [(0.6, 8), (1, 0.5), (8, 3)])
def test_batches_have_the_law_of_single_tracks(rate, shape):
    rng, values = np.random.default_rng(1), {"rate": rate, "shape": shape, "sigma": 0.1}
    single = np.array([angle_changes(simulate(rng, 0.5, 2.5, **values)) for _ in range(2_000)])
    batch = renewal_angles(np.tile([*values.values()], (20_000, 1)), np.array([2, 4]), 0.5, rng)

    def features(z):
        return [z[:, 0], z[:, 3], z[:, 0] * z[:, 1], abs(z[:, 0] * z[:, 2]), abs(z).max(axis=1)]

    for one, other in zip(features(single), features(batch[:, 2:]), strict=True):
        assert stats.ks_2samp(one, other).pvalue > 1e-3
    assert abs(np.corrcoef(batch[:, 1], batch[:, 2])[0, 1]) < 4 / np.sqrt(len(batch))


def spec(grid=(), **rest):
    values = {"model": "renewal", "shape": 4, "sigma": 0.1, "dt": 1, "method": "abc-smc"}
    return {"replicates": 1, "grid": values | dict(grid), **rest}


@pytest.mark.parametrize(
    ("content", "place"),
    [
        (spec({"shape": 0}), "grid.shape"),
        (spec({"shape": 1e-9}), "grid.shape"),
        (spec({"rate": 1e9}), "grid.rate"),
        (spec({"method": "mcmc"}), "no log-likelihood"),
        (spec(prior={"log10_shape": [-3, 1]}), "prior.log10_shape"),
        (spec(prior={"log10_sigma": [-9, 0]}), "prior.log10_sigma"),
    ],
)
def test_what_cannot_be_done_is_refused(content, place):
    with pytest.raises(vjpsweep.InputError, match=place):
        vjpsweep.run(content)


@pytest.mark.slow
def test_replay_shows_the_path_behind_the_angles(client):
    content = spec({"sigma": 0, "tracks": 2}, methods={"abc-smc": {"simulations": 2_000}})
    tree = vjpsweep.replay(vjpsweep.run(content, client=client))
    truth = tree["constant_data"]
    angles = angle_changes(np.column_stack([truth["x"], truth["y"]]))
    observed, series = (tree["observed_data"][name].values for name in ("angle", "series"))
    assert set(series) == {0, 1}
    np.testing.assert_allclose(angles, observed[series == 0], atol=1e-9)
    assert truth["turns"].sum() == truth.sizes["corner"] - 2 > 5
