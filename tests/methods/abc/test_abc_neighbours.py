"""What `abc-regression` and `abc-smc` share, and what both must do."""

import numpy as np
import pytest
from scipy import stats

from tests.reference import LEVELS, SERIES, quantiles
from vjpsweep.core.observations import Observations
from vjpsweep.fitting.inference import infer
from vjpsweep.methods.abc.adaptive import RegressionABC, SequentialABC
from vjpsweep.methods.abc.neighbours import OUT_OF_REACH, regress
from vjpsweep.models.angle_summaries import exceedances
from vjpsweep.models.turns import batch_simulator
from vjpsweep.models.turns.batch_simulator import simulate_angles
from vjpsweep.models.turns.turns import MODEL as TURNS
from vjpsweep.models.turns.turns_prior import Prior
from vjpsweep.registry.method_call import MethodCall

ANGLES = SERIES["one-second"]["angles"]
both = pytest.mark.parametrize("method", [RegressionABC, SequentialABC])


def fit(method, angles, dt=1, prior=None, seed=1):
    data, rng = Observations.of(angles, dt), np.random.default_rng(seed)
    return infer(MethodCall(method, TURNS, method.needs, False, True), data, prior or Prior(), rng)


def test_exceedances_count_no_pair_across_series():
    sizes = np.array([[0.0, 0.0, 2.0, 0.5, 0.0]], dtype=np.float32)
    follows = np.array([True, False, True, True])
    counts = exceedances(sizes, follows, np.array([1, 0.1], dtype=np.float32))
    assert counts.tolist() == [[1, 2, 1, 2]]


def test_residuals_are_those_of_fits_that_leave_each_draw_out():
    rng = np.random.default_rng(1)
    offsets, values = rng.standard_normal((60, 10)), rng.standard_normal((60, 2))
    design = np.column_stack([np.ones(60), offsets])
    roots = rng.uniform(0.5, 1.5, (60, 1))
    slopes, *_ = np.linalg.lstsq((roots * design)[1:], (roots * values)[1:])
    # The ridge shrinks slopes by about 0.01 / 60.
    expected = pytest.approx(values[0] - design[0] @ slopes, abs=1e-3)
    assert regress(values, offsets, roots[:, 0] ** 2).residuals[0] == expected


@pytest.mark.parametrize(("constant", "extrapolates"), [(0.0, False), (1.0, True)])
def test_a_constant_summary_matters_only_if_the_data_differ(constant, extrapolates):
    values, varying = np.random.default_rng(1).standard_normal((2, 200, 2))
    result = regress(values, np.column_stack([varying, np.full(200, constant)]))
    assert result.at_data == pytest.approx(regress(values, varying).at_data)
    assert result.extrapolates == extrapolates


@both
@pytest.mark.parametrize("budget", [1_000, 2_003, 12_345])
def test_spends_exactly_its_budget(method, budget, monkeypatch):
    spent = []

    def counted(rates, *rest):
        spent.append(len(rates))
        return simulate_angles(rates, *rest)

    monkeypatch.setattr(batch_simulator, "simulate_angles", counted)
    fit(method(budget), ANGLES)
    assert sum(spent) == budget


@pytest.mark.slow
@both
@pytest.mark.parametrize("name", ["standard", "one-second", "coarse", "noisy"])
def test_is_near_the_exact_posterior(method, name):
    """Summaries lose information, so the bound is a share of the interval, not of noise alone."""
    result = fit(method(100_000), SERIES[name]["angles"], SERIES[name]["dt"])
    assert result.message.count(";") <= 1  # no doubt but that of a low ESS
    assert result.status == "ok" or "move together" in result.message
    for parameter, draws in result.draws.items():
        exact = quantiles(name, "exact", parameter)
        errors = np.quantile(np.log10(draws), LEVELS) - exact
        assert np.abs(errors).mean() < (exact[-1] - exact[0]) / 4


@both
@pytest.mark.parametrize(("dt", "lengths"), [(1, [40, 1, 22]), (8, [7]), (1, [2])])
@pytest.mark.slow
def test_ranks_are_uniform_over_the_prior(method, dt, lengths):
    rng, ranks = np.random.default_rng(1), []
    truths = 10 ** Prior().sample(60, rng)
    data = simulate_angles(*truths.T.copy(), np.array(lengths), float(dt), rng)
    for seed, (truth, angles) in enumerate(zip(truths, data, strict=True)):
        result = fit(method(4_000), np.split(angles, np.cumsum(lengths)[:-1]), dt, seed=seed)
        ranks.append(np.mean(np.column_stack(list(result.draws.values())) < truth, axis=0))
    assert stats.kstest(ranks, "uniform").pvalue.min() > 1e-3


@both
def test_noise_free_data_put_sigma_at_the_lower_edge(method):
    assert fit(method(50_000), SERIES["noise-free"]["angles"]).upper["sigma"] < 2e-5


@both
@pytest.mark.parametrize(
    ("angles", "prior"), [(np.ones(63), Prior()), (ANGLES, Prior(log10_sigma=(-0.5, 1)))]
)
def test_doubts_data_that_no_simulation_resembles(method, angles, prior):
    assert OUT_OF_REACH in fit(method(20_000), angles, prior=prior).message
