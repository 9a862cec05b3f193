"""A user's method reaches any model through `problem`."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import logsumexp

import vjpsweep
from tests.conftest import extending
from vjpsweep import InputError, Observations, Parameter, Posterior
from vjpsweep.registry import models

pytestmark = pytest.mark.usefixtures("own_methods")
SPREAD = {"spread": Parameter(0.1, 10)}


def walk(rng, dt, t_final, *, spread, scale=1.0):
    return np.append(0, rng.normal(0, spread * scale, round(t_final / dt)).cumsum())


def walks(rng, dt, t_final, *, spread, scale=1.0):
    steps = rng.normal(0, spread[:, None] * scale, (len(spread), round(t_final / dt)))
    return np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)])


def walk_likelihood(data, *, spread, scale=1.0):
    steps = np.diff(data.positions[0][:, 0]) / (spread * scale)
    return -(steps**2).sum() / 2 - len(steps) * np.log(spread * scale)


def log_spread(data):
    return [np.log(np.mean(np.diff(data.positions[0][:, 0]) ** 2)) / 2]


TRACK = walk(np.random.default_rng(1), 1, 100, spread=1.0)


def register_walk(**parts):
    offers = {"log_likelihood": walk_likelihood, "summaries": log_spread} | parts
    vjpsweep.register_model("walk", walk, parameters=SPREAD, **offers)


def problem_of(data, needs, **options):
    given = []

    def keep(data, prior, rng, problem):
        given.append(problem)
        return Posterior(prior.sample(200, rng))

    vjpsweep.register_method("keep", keep, needs=needs, version=1)
    vjpsweep.fit(data, 1, "keep", **options)
    return given[0]


def angles(t_final=200, **values):
    model, rng = vjpsweep.get_model("turns"), np.random.default_rng(1)
    track = model.simulate(rng, 1, t_final, **{"sigma": 0.04} | values)
    return Observations(Observations.of_positions([track], 1).series, 1)


@pytest.mark.parametrize("parts", [{}, {"simulate_batch": walks}])
def test_simulations_are_the_models_summaries_with_known_values(parts):
    register_walk(**parts)
    problem = problem_of(TRACK, ["simulator"], model="walk", known={"scale": 3})
    assert problem.observed == pytest.approx(np.log(np.mean(np.diff(TRACK) ** 2)) / 2)
    points = np.linspace(-1, 1, 1_500)[:, None]
    errors = problem.simulate(points, np.random.default_rng(1)) - np.log(3 * 10**points)
    assert abs(errors.mean() + 0.005) < 4 * 200**-0.5 / np.sqrt(1_500)
    assert errors.std() == pytest.approx(200**-0.5, rel=0.1)
    assert np.isnan(problem.simulate([[2.0]], np.random.default_rng(1))).all()


def test_a_batched_simulator_is_used_and_changes_the_version():
    sizes = []

    def counted(rng, dt, t_final, *, spread):
        sizes.append(len(spread))
        return walks(rng, dt, t_final, spread=spread)

    register_walk()
    plain = models.lookup_model("walk").version
    register_walk(simulate_batch=counted)
    assert models.lookup_model("walk").version != plain
    fit = vjpsweep.fit(TRACK, 1, "abc-regression", model="walk", simulations=5_000)
    assert fit.lower["spread"] < np.diff(TRACK).std() < fit.upper["spread"] < 1.1
    assert sum(sizes) > 5_000 > 50 * len(sizes)
    with pytest.raises(InputError, match="simulate_batch of walk has no keyword scale"):
        vjpsweep.fit(TRACK, 1, "abc-smc", model="walk", known={"scale": 2})


def test_likelihoods_are_given_for_each_row_and_counted():
    def grid(data, prior, rng, *, problem, size=500):
        points = np.linspace(prior.lower - 0.5, prior.upper, size)
        values = problem.log_likelihood(points)
        assert values[-1] == pytest.approx(walk_likelihood(data, spread=10))
        assert (values[:100] == -np.inf).all()
        return Posterior(points[100:], weights=np.exp(values - values.max())[100:])

    register_walk()
    vjpsweep.register_method("grid", grid, needs=["log_likelihood"])
    assert vjpsweep.fit(TRACK, 1, "grid", model="walk").evaluations == 400


def test_the_filter_of_turns_is_unbiased_for_the_exact_likelihood():
    data, rng = angles(30), np.random.default_rng(1)
    problem = problem_of(data, ["state_space"], known={"sigma": 0.04})
    logs = np.array([problem.estimate_log_likelihood([-0.5], 100, rng) for _ in range(200)])
    exact = vjpsweep.log_likelihood(data.series, 1, 10**-0.5, 0.04, "exact")
    error = np.exp(logs - exact).std() / np.sqrt(200)
    assert abs(logsumexp(logs) - np.log(200) - exact) < 4 * error + 0.02  # the tables' own error
    model = vjpsweep.get_model("turns")
    assert model.log_likelihood(data, rate=10**-0.5, sigma=0.04) == pytest.approx(exact, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("abc-regression", {"simulations": 20_000}),
        ("pmcmc", {"steps": 4_000}),
        ("pmcmc", {"steps": 4_000, "likelihood": "exact", "proposal": "paper"}),
    ],
)
def test_a_known_parameter_is_not_inferred_from_angles_alone(method, settings):
    data = angles(rate=0.05)
    exact = vjpsweep.fit(data, 1, "mcmc", known={"sigma": 0.04}, steps=4_000)
    fit = vjpsweep.fit(data, 1, method, known={"sigma": 0.04}, **settings)
    assert list(fit.draws) == ["rate"]
    logs, right = np.log(fit.draws["rate"]), np.log(exact.draws["rate"])
    assert abs(logs.mean() - right.mean()) < right.std() / 2


def test_another_known_keyword_reaches_the_simulator_of_turns():
    data, rng = angles(gamma=0.3), np.random.default_rng(1)
    truth = np.tile(np.log10([0.2, 0.04]), (100, 1))

    def misfit(**options):
        problem = problem_of(data, ["simulator"], **options)
        summaries = problem.simulate(truth, rng)
        return np.max(abs(summaries.mean(0) - problem.observed) / (summaries.std(0) + 0.01))

    assert misfit(known={"gamma": 0.3}) < 4 < misfit()


def test_needs_are_checked_by_name():
    register_walk(log_likelihood=None)
    with pytest.raises(InputError, match="walk has no log-likelihood, which keep needs"):
        problem_of(TRACK, ["log_likelihood"], model="walk")
    with pytest.raises(InputError, match="did you mean 'simulator'"):
        problem_of(TRACK, ["simulate"], model="walk")
    with pytest.raises(InputError, match=r"f\(data, prior, rng, problem\)"):
        vjpsweep.register_method("three", lambda data, prior, rng: None, needs=["simulator"])
    with pytest.raises(InputError, match='add "log_likelihood"'):
        problem_of(angles(), ["simulator"]).log_likelihood([0, 0])


def test_a_method_keeps_its_own_problem_needs_and_known():
    def older(data, prior, rng, problem="easy", known=1):
        return Posterior(prior.sample(200, rng), doubts=f"{problem} {known}")

    older.needs = ["simulator"]
    vjpsweep.register_method("older", older)
    assert vjpsweep.fit(angles(), 1, "older", problem="hard", known=2).message.startswith("hard 2")


def test_nuisance_parameters_are_marked_in_a_call_or_a_package():
    both = SPREAD | {"scale": Parameter(1, 2)}
    vjpsweep.register_model("walk", walk, parameters=both, nuisance=["scale"])
    assert models.lookup_model("walk").nuisance == ("scale",)
    with pytest.raises(InputError, match=r"nuisance: 'scal' .*did you mean 'scale'"):
        vjpsweep.register_model("walk", walk, parameters=both, nuisance=["scal"])
    entry = SimpleNamespace(name="installed", dist=None)
    parts = {"simulate": walk, "parameters": both}
    ours = models._installed(entry, parts | {"nuisance": ["scale"], "simulate_batch": walks}).model
    assert (ours.nuisance, ours.simulate_batch) == (("scale",), walks)
    theirs = models._installed(entry, parts | {"nuisance": 0.1, "simulate_batch": len}).model
    assert (theirs.nuisance, theirs.simulate_batch) == ((), None)


def test_get_model_has_only_what_the_model_has():
    register_walk(log_likelihood=None)
    model = vjpsweep.get_model("walk")
    assert model.parameters == SPREAD
    assert not hasattr(model, "log_likelihood")
    assert np.array_equal(model.simulate(np.random.default_rng(1), 1, 100, spread=1)[:, 0], TRACK)
    with pytest.raises(InputError, match="has no value for spread"):
        model.simulate(np.random.default_rng(1), 1, 100)


def test_the_documented_methods_agree_with_mcmc():
    names = {}
    for code in extending("A method for any model"):
        exec(code.partition("\ntrack = ")[0], names)
    register_walk(simulate_batch=walks)
    fits = [
        vjpsweep.fit(TRACK, 1, method, model="walk", **settings)
        for method, settings in [
            ("mcmc", {"steps": 8_000}),
            ("synthetic", {}),
            ("emcee", {"steps": 400}),
        ]
    ]
    right, *others = (np.log(fit.draws["spread"]) for fit in fits)
    for logs in others:  # each is worth over 100 draws
        assert abs(logs.mean() - right.mean()) < 4 * right.std() / 10
        assert logs.std() == pytest.approx(right.std(), rel=4 / np.sqrt(200))
    assert fits[1].evaluations == 100_000


@pytest.mark.slow
def test_the_documented_fit_runs(capsys):
    exec("\n".join(extending("A method for any model")), {})
    assert capsys.readouterr().out.startswith("Fit: ok")


def test_a_fit_prints_its_status_and_opens_in_arviz():
    from arviz_stats import summary

    register_walk()
    fit = vjpsweep.fit(TRACK, 1, "mcmc", model="walk", steps=400)
    assert repr(fit).startswith("Fit: doubtful")
    assert fit.message in repr(fit)
    assert f"{fit.estimate['spread']:.4g}" in repr(fit)
    table = summary(fit.to_arviz(), round_to="none")
    assert float(table.loc["spread", "ess_bulk"]) == pytest.approx(fit.ess["spread"])
