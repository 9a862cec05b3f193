import re

import numpy as np
import pytest
import xarray as xr

from tests.plots.test_plots import EmptyJournal, frame_of, legend
from tests.sweep.summary.made_up import laws
from vjpsweep import InputError, plots, rank
from vjpsweep.core.errors import DOUBTFUL_REFERENCE
from vjpsweep.pages.sections import header
from vjpsweep.plots.figure import chart_of
from vjpsweep.reports.sweeps.overview import text
from vjpsweep.reports.sweeps.verdict import verdict
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.storage.results import assemble
from vjpsweep.sweep.summary.shape import standardised

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BUDGETS = [0.03, 0.3, 1]
FOUR_AXES = {"dt": [0.25, 1, 2, 4], "sigma": [0.04, 0.4], "t_final": [64, 256], "gamma": [1, "inf"]}
METHODS = {
    "rough": (lambda results: xr.where(results.dt < 4, 1000, 5.5), 1),
    "right": (1000, 2.5),
    "biased": (21.5, 0.1),
    "wrong": (0.01, 0.2),
}


@pytest.fixture
def results():
    return laws(METHODS, {"dt": [4, 0.25, 1]}, noise=0.001, budget=BUDGETS)


def test_the_answer_is_two_tables_and_a_few_sentences():
    results = laws(METHODS, {"dt": [4, 0.25, 1]}, noise=0, budget=BUDGETS)
    results["ess"][...] = 500
    results["ess"].loc[{"parameter": "rate"}] = 2_000
    assert text(results).splitlines() == [
        "made-up: 216 cells, none failed",
        "",
        "CPU seconds to match 100 exact draws. A method that never does has its best, and the time "
        "for that.",
        "",
        "Δt (s)         rough    right            biased           wrong",
        "  0.25          0.10 ◂   0.25    (21 in 0.10 s)  (<1 in 0.20 s)",
        "     1          0.10 ◂   0.25    (21 in 0.10 s)  (<1 in 0.20 s)",
        "     4  (5 in 1.0 s)     0.25 ◂  (21 in 0.10 s)  (<1 in 0.20 s)",
        "◂ clearly the fastest, over 6 replicates",
        "",
        "CPU milliseconds for each effective sample, at the largest budget. This ignores bias.",
        "",
        "Δt (s)  rough  right  biased  wrong",
        "  0.25    2.0    5.0    0.20   0.40",
        "     1    2.0    5.0    0.20   0.40",
        "     4    2.0    5.0    0.20   0.40",
        "",
        "right reaches the target everywhere, and is the fastest at Δt = 4 s.",
        "rough reaches the target at Δt = 1 s and below, and is the fastest there.",
        "rough takes 0.40 times as long as right [0.40, 0.40], where both reach it.",
    ]


def test_without_a_winner_every_method_that_does_as_well_is_named():
    methods = {"a": (10_000, 1), "b": (10_000, 2), "biased": METHODS["biased"]}
    results = laws(methods, {"dt": [1, 2]}, noise=0, budget=BUDGETS)
    assert verdict(results).sentences[0] == "a and b reach the target everywhere."


def test_a_measured_accuracy_replaces_every_doubt_but_that_about_the_reference(results):
    results["distance"][...], results["status"][...] = 0.1, "doubtful"
    results["message"][...] = "too short"
    assert text(results).startswith("made-up: 216 cells, none failed\n")
    assert "doubtful" not in legend(plots.convergence(results))
    assert 'class="doubtful"' not in header(standardised(results))
    assert text(results, cells=True).count("too short") == 216
    assert (results["status"] == "doubtful").all()

    results["message"][0, 0, 1, 0], results["distance"][0, 0, 1, 1] = DOUBTFUL_REFERENCE, np.nan
    assert text(results).startswith("made-up: 216 cells, none failed, 2 doubtful (`show")
    assert "doubtful" in legend(plots.convergence(results))
    assert text(results.drop_vars("distance")).startswith("made-up: 216 cells, 216 doubtful")


@pytest.mark.parametrize("budget", [{"budget": BUDGETS}, {}], ids=["budgets", "none"])
def test_the_reference_is_named_and_not_ranked(budget):
    results = laws({"a": (3000, 0.1), "b": (1000, 2), "c": (500, 3)}, **budget)
    results["is_reference"].loc["a"] = True
    found = verdict(results)
    assert not found.tables[0].frame["a (reference)"].stack().str.contains("◂|★").any()
    assert found.sentences[0].startswith("b ")
    assert rank(results)["algorithm"].tolist() == ["b", "c", "a"] * 2


def test_another_cost_has_its_own_winner_and_words(results):
    with pytest.raises(InputError, match=r"^cost: no cell of these results has evaluations"):
        verdict(results, cost="evaluations")
    results["evaluations"][...] = results["cpu_seconds"] * 1000
    results["evaluations"].loc[{"algorithm": "right"}] /= 10
    results["evaluations"].loc[{"algorithm": "wrong"}] = np.nan
    found = verdict(results, cost="evaluations")
    assert found.tables[0].frame["right"].squeeze().tolist() == ["25 ◂"] * 3
    assert found.sentences[1].startswith("rough takes 4.0 times as many evaluations as right")
    assert found.cautions[0].startswith("The cost of wrong is unknown")
    assert (
        frame_of(plots.convergence(results, cost="evaluations").values()[0]).x.title
        == "evaluations"
    )


def test_a_rivals_upper_bound_leaves_no_winner(results):
    found = verdict(results.sel(dt=[1]), target=20)
    assert found.tables[0].frame.values[0, :2].tolist() == ["≤0.030", "≤0.075"]
    assert found.sentences[-1] == "Add a smaller budget to rank the methods."
    assert "fastest" not in found.headline


def test_a_target_out_of_reach_names_the_nearest_and_a_rough_reference(results):
    found = verdict(results.sel(dt=[4]), target=30_000)
    assert found.sentences == ["No method reaches the target; right comes nearest."]
    assert found.cautions[0].startswith("The reference is worth only 40,000 draws")
    everywhere = verdict(results.sel(dt=[0.25, 1]), target=30_000).sentences
    assert everywhere[0].startswith("No method reaches the target")


def test_without_a_budget_the_cheapest_is_the_cheapest_outright(results):
    found = verdict(results.sel(budget=1, dt=[4]))
    assert found.tables[0].frame.iloc[0][["right", "biased"]].str[-1].tolist() == [
        "★",
        "5",
        "1",
        "◂",
    ]
    assert re.fullmatch(
        r"right is the most accurate, by 4\d times .* over biased.", found.sentences[0]
    )
    assert found.sentences[1].startswith("biased is the cheapest, by 2.0 times [")


def test_a_value_near_the_references_own_is_a_lower_bound(results):
    results["reference_ess"][...] = 1500
    assert (
        verdict(results.sel(budget=1)).tables[0].frame["right", "draws"].str.startswith("≥").all()
    )


def test_without_a_reference_accuracy_is_the_rmse_and_budgets_are_no_rivals(results):
    found = verdict(results.drop_vars(["distance", "equivalent_draws", "joint_equivalent_draws"]))
    assert found.tables[0].caption.endswith("RMSE of log10 λ.")
    assert found.tables[0].frame.index.names == ["Δt (s)", "budget"]
    assert found.tables[0].frame.loc[("4", "1"), ("right", "RMSE")] == "0.032 ★"


def test_equal_methods_are_seldom_told_apart():
    grid = {"dt": np.linspace(0.1, 4, 400).tolist()}
    equal = laws({"a": (1000, 1), "b": (1000, 1)}, grid, noise=0.5, budget=[0.01, 0.1, 1])
    assert (
        verdict(equal).tables[0].frame.map(lambda entry: "◂" in entry).sum(axis=None) < 0.07 * 400
    )


def test_one_replicate_claims_no_certainty(results):
    found = verdict(results.isel(replicate=0))
    assert found.tables[0].legend == "◂ the fastest, in one replicate, so perhaps by chance"
    assert "[" not in found.headline


@pytest.mark.parametrize("budget", [{"budget": BUDGETS}, {}], ids=["budgets", "none"])
def test_four_axes_fit_on_one_screen(budget):
    results = laws(METHODS, FOUR_AXES, **budget)
    results["ess"][...] = 100
    printed = text(results)
    assert len(printed.splitlines()) <= 28
    assert len(printed.split()) <= 240
    assert "averaged over σ, T and γ" in printed
    assert 'put known = ["gamma"] at the top' in " ".join(printed.split())


def test_points_are_counted_before_they_are_averaged():
    a = (lambda r: xr.where(r.gamma > 1, 1000, 0.5), lambda r: r.t_final / 64)
    b = (lambda r: xr.where((r.gamma > 1) & (r.sigma < 0.1), 1000, 0.5), lambda r: r.t_final / 8)
    results = laws({"a": a, "b": b}, FOUR_AXES | {"dt": [1, 2]}, noise=0, budget=BUDGETS)
    found = verdict(results)
    assert found.sentences == [
        "a reaches the target at 8 of 16 points: all those with γ = ∞. It is the fastest there.",
        "b takes 8.0 times as long as a [8.0, 8.0], where both reach it.",
    ]
    assert found.tables[0].frame.loc[("0.04", "∞")].tolist() == ["0.20 ◂", "1.6"]
    assert "σ = 0.04 rad, γ = ∞" in [frame_of(panel).title for panel in plots.convergence(results)]


def test_a_pooled_cost_is_over_the_points_that_reach_the_target():
    a = (lambda r: xr.where((r.sigma < 0.1) | (r.dt > 1), 1000, 5), lambda r: 25 * r.sigma)
    grid = FOUR_AXES | {"dt": [1, 2, 3, 4], "t_final": 64}
    wide = (lambda r: xr.where(r.dt > 1, 1000, 5), 100)
    table = verdict(laws({"a": a, "b": wide}, grid, noise=0, budget=BUDGETS)).tables[0].frame
    assert table["a"].squeeze().tolist() == ["0.10 at 2/4 ◂", *["0.32 ◂"] * 3]


def test_a_winner_that_changes_along_an_axis_is_said_with_the_range_of_the_factor():
    methods = {"a": (1000, lambda r: (r.t_final / 64) ** 2), "b": (1000, lambda r: r.t_final / 8)}
    results = laws(methods, {"dt": 1, "t_final": [64, 256, 1024]}, noise=0, budget=BUDGETS)
    assert verdict(results).sentences == [
        "a reaches the target everywhere, and is the fastest at T = 256 s and below.",
        "b reaches the target everywhere, and is the fastest at T = 1024 s.",
        "b takes 0.50 [0.50, 0.50] to 8.0 [8.0, 8.0] times as long as a.",
    ]


def test_the_table_and_the_sentences_follow_the_axis_on_which_the_winner_changes():
    methods = {"a": (1000, lambda results: results.sigma * 10), "b": (1000, 1)}
    found = verdict(laws(methods, FOUR_AXES, budget=BUDGETS))
    assert "σ (rad)" in found.tables[0].frame.index.names
    assert found.sentences[0].endswith("fastest at 16 of 32 points: all those with σ = 0.04 rad.")
    assert found.sentences[1].endswith("fastest at 16 of 32 points: all those with σ = 0.4 rad.")


@pytest.mark.slow
def test_many_methods_wrap_and_any_pattern_of_gaps_has_a_verdict():
    results = laws({f"method-{i}": (200, 1 + i) for i in range(12)}, budget=BUDGETS)
    rng = np.random.default_rng(0)
    for share in np.linspace(0, 1, 12):
        results["status"][:] = np.where(rng.random(results["status"].shape) < share, "failed", "ok")
        for part in (results, results.sel(budget=1)):
            assert not re.search(r"\bnan\b|\binf\b|.{101}", text(part))
            assert len(verdict(part).sentences) <= 6


def test_an_unfinished_run_and_its_failures_are_told(results):
    results["status"][0, 0, 0, :2], results["message"][0, 0, 0, 1] = ["pending", "failed"], "oh"
    assert "\nfailed: 1 of rough: oh\n" in text(results)
    assert verdict(results).headline.startswith("So far: ")


def test_an_approximate_likelihood_is_named(small_results):
    assert "The likelihood of two-state and pmcmc is approximate" in text(small_results)


def test_the_plot_has_a_line_for_each_method_along_its_budgets(results):
    plot = plots.convergence(results, target=50)
    assert [frame_of(panel).title for panel in plot] == ["Δt = 0.25 s", "Δt = 1 s", "Δt = 4 s"]
    first = plot.values()[0]
    assert first.Truth.I["y"].tolist() == [50, 50]
    assert len(first.Link) == 4
    np.testing.assert_allclose(first.Link.II["x"], 2.5 * np.array(BUDGETS), rtol=0.01)
    np.testing.assert_allclose(first.Link.II["y"], 1000 * np.array(BUDGETS), rtol=0.01)
    assert "target, 50" in legend(plot)


def test_the_plot_stops_at_a_third_of_a_draw_and_marks_what_is_below(results):
    plot = plots.convergence(results)
    first = plot.values()[0]
    assert 0.15 < frame_of(first).y.limits[0] < 1 / 3
    assert first.Below.I["y"].tolist() == [1 / 3] * 3
    assert "under ⅓ of a draw" in legend(plot)


@pytest.mark.parametrize("known", [[], ["gamma"]])
def test_a_title_leaves_out_only_values_that_have_no_effect(known):
    grid = {"dt": 1, "rate": 1, "gamma": 1, "sigma": 0.04, "t_final": 8, "method": "abc-smc"}
    results = assemble(read_spec({"grid": grid, "known": known}).layout, EmptyJournal())
    for title in (chart_of(plots.cost, results, "dt").caption.title, header(standardised(results))):
        assert all(each in title for each in ("λ = 1 ", "γ = 1 ", "T = 8 "))
        assert "speed" not in title
    noisy = read_spec({"grid": grid | {"position_noise": 0.1}, "known": known}).layout
    assert "speed" in chart_of(plots.cost, assemble(noisy, EmptyJournal()), "dt").caption.title


def test_the_plot_pools_a_large_grid_and_refuses_an_unknown_axis():
    results = laws(METHODS, FOUR_AXES, budget=BUDGETS)
    assert len(plots.convergence(results)) == 4
    assert len(plots.convergence(results, axis="gamma")) == 2
    with pytest.raises(InputError, match="use one of dt, sigma"):
        plots.convergence(results, axis="rate")


def test_a_single_point_is_not_called_all_those():
    methods = {"a": (lambda r: xr.where((r.dt > 1) & (r.sigma > 0.1), 1000, 0.5), 1), "b": (0.5, 1)}
    results = laws(methods, {"dt": [1, 2], "sigma": [0.04, 0.4]}, noise=0, budget=BUDGETS)
    assert "1 of 4 points: the one with Δt = 2 s, σ = 0.4 rad" in verdict(results).sentences[0]
