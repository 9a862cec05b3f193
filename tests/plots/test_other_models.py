"""The summaries, plots and pages of users' models, and of one model fitted to another's data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import vjpsweep
from tests.plots import walks
from tests.plots.test_plots import EmptyJournal, frame_of, legend, notes
from vjpsweep import InputError, plots
from vjpsweep.cli.commands import app
from vjpsweep.pages import sections
from vjpsweep.pages.explore import Explorer
from vjpsweep.pages.screen import Screens
from vjpsweep.plots.figure import chart_of
from vjpsweep.registry.models import MODELS
from vjpsweep.reports.sweeps import overview
from vjpsweep.reports.sweeps.summary_file import summary_text
from vjpsweep.reports.sweeps.verdict import verdict
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.storage.results import assemble
from vjpsweep.sweep.summary.metadata import is_reference
from vjpsweep.sweep.summary.ranking import by_each_measure
from vjpsweep.sweep.summary.shape import standardised

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

LINE = {"model": "line", "drift": [-0.5, 0], "spread": 1, "memory": 0.3, "dt": 1, "t_final": 20}
SPACE = {"model": "space", "dt": 1, "memory": 0, "t_final": 20}
SPACE |= {f"{kind}{axis}": 1 for kind in "vs" for axis in "xyz"}
STILL = {"model": "still", "spread": "prior", "dt": 1}
SHORT = {"use": "mcmc", "steps": 200, "chains": 2}
METHODS = {"x": SHORT | {"model": "still"}, "long": SHORT | {"steps": 400}, "short": SHORT}


@pytest.fixture(scope="module", autouse=True)
def _models():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(MODELS, "registered", {})
        walks.register()
        yield


@pytest.fixture(scope="module")
def folder(client, tmp_path_factory):
    """`line` is simulated, and `x` fits only its spread, under another prior."""
    spec = {"replicates": 2, "reference": "long", "keep_draws": 50, "methods": METHODS}
    folder = tmp_path_factory.mktemp("mixed")
    vjpsweep.run(spec | {"grid": LINE | {"method": list(METHODS)}}, folder, client)
    return folder


@pytest.fixture
def mixed(folder):
    return vjpsweep.load(folder)


def made_up(grid, methods, chosen=None, **spec):
    """Results in the real layout, with random numbers for each parameter that has a truth."""
    spec |= {"grid": grid | {"method": chosen or list(methods)}, "methods": methods}
    results = assemble(
        read_spec({"name": "made-up", "replicates": 3} | spec).layout, EmptyJournal()
    )
    rng = np.random.default_rng(0)
    for name in {"estimate", "distance", "truth_rank"} & set(results):
        results[name][...] = rng.uniform(0.1, 1, results[name].shape) + 0 * results["truth"].values
    results["lower"][...], results["upper"][...] = results.estimate / 4, results.estimate * 3
    results["cpu_seconds"][...], results["cost_per_ess"][...], results["status"][...] = 1, 1, "ok"
    return results


def titles(plot):
    return [frame_of(panel).y.title for panel in plot.values()]


def test_errors_are_on_each_parameters_scale(mixed):
    summary = vjpsweep.summarise(mixed)
    drift, spread = mixed.sel(parameter="drift"), mixed.sel(parameter="spread")
    in_units, in_decades = drift.estimate - drift.truth, np.log10(spread.estimate / spread.truth)
    assert_allclose(summary.bias.sel(parameter="drift"), in_units.values.mean(axis=-1))
    assert_allclose(summary.bias.sel(parameter="spread"), in_decades.values.mean(axis=-1))
    assert summary.rmse.attrs["units"] == "decades for spread, µm/s for drift, 1 for memory"
    assert "log10" not in summary.rmse.attrs["long_name"]


def test_small_errors_in_natural_units_keep_their_figures(mixed):
    own = mixed.sel(parameter=["drift"])
    written = summary_text(own.assign(estimate=own.truth + 2e-6), ".md")
    assert "v (µm/s) over n replicates" in written
    assert "| +2e-06 ± " in written
    assert "| x |" not in written.partition("Mean cost")[0].partition("over n replicates")[2]


def test_what_does_not_apply_is_no_miss_and_no_win(mixed):
    summary = vjpsweep.summarise(mixed).sel(algorithm="x", parameter="drift")
    assert summary[["bias", "coverage", "distance"]].to_dataarray().isnull().all()
    assert not summary["failed"].any()
    assert (
        "x"
        not in mixed["algorithm"].values[
            by_each_measure(standardised(mixed))["distance", "drift"].best
        ]
    )


def test_what_does_not_apply_has_no_mark(mixed):
    for plot in (plots.posteriors, plots.accuracy_for_cost, plots.distance_against_cost):
        assert "zero or undefined" not in legend(plot(mixed))
    drawn = made_up(LINE | dict.fromkeys(("drift", "spread", "memory"), "prior"), METHODS)
    calibration = plots.ranks(drawn)
    assert [len(panel.Curve) for panel in calibration.values()] == [3, 2, 2]
    assert "zero or undefined" not in legend(calibration)


def test_a_parameter_with_no_truth_has_no_accuracy_or_rank():
    results = made_up(STILL, {"short": SHORT, "x": SHORT | {"model": "line"}})
    assert titles(plots.accuracy_for_cost(results)) == ["RMSE of s (decades)"]
    assert "The simulated model has no v or φ." in notes(plots.ranks(results))
    assert verdict(results).tables[0].caption.endswith("RMSE of log10 s.")


def test_a_selection_loses_the_parameters_that_it_does_not_fit(mixed):
    assert titles(plots.posteriors(mixed.sel(algorithm="x"))) == ["s (µm)"]
    with pytest.raises(InputError, match="none of these methods fits drift"):
        plots.posteriors(mixed.sel(algorithm="x", parameter="drift"))


def test_priors_may_differ_between_models_but_not_within_one(mixed):
    assert standardised(mixed)["prior_upper"].sel(parameter="spread").values == pytest.approx(
        [5, 10, 10]
    )
    assert standardised(mixed.sel(parameter="spread"))["prior_upper"].shape == (3, 1)
    mixed["prior_upper"].loc["short", "spread"] = 20
    with pytest.raises(InputError, match="prior_upper differs along algorithm"):
        standardised(mixed)


@pytest.mark.parametrize(
    ("reference", "methods", "chosen", "expected"),
    [
        ("long", METHODS, None, ["long"]),
        ("mcmc", METHODS, ["mcmc", *METHODS], ["mcmc"]),
        ("mcmc", METHODS, None, []),
        ("mcmc", {"plain": {"use": "mcmc"}, "short": SHORT}, None, ["plain"]),
        ("mcmc[steps=400]", {"mcmc": {"steps": [400, 800]}}, None, ["mcmc[steps=400]"]),
        ("mcmc", {"mcmc": {"steps": [400]}, "short": SHORT}, None, ["mcmc[steps=400]"]),
    ],
)
def test_only_the_same_method_is_the_reference(reference, methods, chosen, expected):
    results = standardised(made_up(LINE, methods, chosen, reference=reference))
    assert results["algorithm"].values[is_reference(results).all(axis=0)].tolist() == expected


def test_the_reference_wins_only_the_map_of_cost(mixed):
    mixed["distance"].loc[{"algorithm": "long"}] = 0
    mixed["cpu_seconds"].loc[{"algorithm": "long"}] = 1e-6
    rankings = by_each_measure(standardised(mixed)).values()
    wins = ["long" in mixed["algorithm"].values[ranking.best] for ranking in rankings]
    assert wins[:4] == [False, False, False, True]
    shown = ["long" in panel.Text.I["text"] for panel in plots.best(mixed).values()]
    assert shown[:4] == [False, False, False, True]
    for name in ("equivalent_draws", "joint_equivalent_draws"):
        mixed[name].loc[{"algorithm": "long"}] = 1e4
    table = verdict(mixed).tables[0].frame
    assert not table["long (reference)"].stack().str.contains("◂|★").any()


def test_a_method_that_fits_another_model_is_named(mixed):
    assert "The simulated model is line, but x fits still." in " ".join(verdict(mixed).cautions)


def test_a_nuisance_parameter_decides_no_verdict_unless_it_is_selected():
    results = made_up({"model": "tumbles", "dt": 0.1, "jitter": 0.1}, {}, ["importance", "abc-smc"])
    assert verdict(results.sel(parameter=["jitter", "rate"])).tables[0].caption.endswith("log10 λ.")
    assert "jitter" in verdict(results.sel(parameter=["jitter"])).tables[0].caption


def test_a_reference_of_another_model_is_not_called_exact():
    grid = {"model": "renewal", "shape": 2, "dt": 1, "sigma": 0.04}
    results = made_up(grid, {}, ["abc-smc", "two-state"], reference="exact")
    results["equivalent_draws"][...] = results["joint_equivalent_draws"][...] = 10
    found = verdict(results)
    assert found.cautions[0].startswith("The reference fits turns, but the data are from renewal.")
    assert "exact" not in found.tables[0].caption
    assert "exact posterior of turns" in results["distance"].attrs["long_name"]
    assert found.cautions[0] in notes(plots.accuracy_for_cost(results))


def test_a_linear_parameter_has_no_log_axis_and_no_decades(mixed):
    scales = [frame_of(panel).y for panel in plots.posteriors(mixed).values()]
    assert [scale.log for scale in scales] == [True, False, False]
    assert scales[1].limits[0] < -0.5
    linear = standardised(mixed.sel(parameter=["drift"]))
    assert "decade" not in sections.overview(linear, "") + notes(plots.accuracy(linear))
    assert not any(each.axes.logy for each in explorers(linear.drop_vars("distance")))


def explorers(results):
    """hvPlot's own, behind the page's layout."""
    panes = (
        Explorer().on(results).select(lambda each: hasattr(getattr(each, "object", 0), "explorer"))
    )
    assert panes
    return [pane.object.explorer for pane in panes]


def test_the_truth_is_drawn_whichever_method_comes_first(mixed):
    panels = plots.overlay(mixed.sel(drift=-0.5, replicate=0)).values()
    assert [panel.Truth.I["x"][0] for panel in panels] == [1, -0.5, 0.3]


def test_parameters_with_one_symbol_stay_apart(mixed):
    mixed = mixed.assign_coords(parameter_symbol=("parameter", ["s", "v", "v"]))
    assert titles(plots.posteriors(mixed))[1:] == ["drift (µm/s)", "memory"]


def test_seven_parameters_fit_a_page():
    results = made_up(SPACE, {"long": METHODS["long"], "short": SHORT})
    panels, across, *_ = chart_of(plots.posteriors, results)
    assert (len(panels), across) == (7, 4)
    assert max(map(len, overview.text(results, cells=True).splitlines())) <= 100


def test_a_path_is_drawn_in_its_own_dimensions(mixed):
    tree = vjpsweep.replay(mixed.sel(drift=0, algorithm="short", replicate=0))
    assert titles(plots.path(tree)) == ["x (length)"]
    assert titles(plots.traces(tree))[:2] == ["v (µm/s)", "autocorrelation of v"]
    line = tree["constant_data"].to_dataset()
    tree["constant_data"] = line.assign(y=line.x * 2, z=line.x * 3)
    assert titles(plots.path(tree))[:2] == ["y (length)", "z (length)"]


@pytest.mark.parametrize("view", ["cell&cell.algorithm=x", "table", "posteriors&method=x"])
def test_the_dashboard_names_no_other_models_parameters(mixed, view):
    screen = Screens(mixed, lambda cells: mixed.sel(drift=cells.drift, replicate=cells.replicate))
    body = screen.at(f"view={view}").body
    assert "data-packed" in body
    assert not any(word in body for word in ("Not drawn", "λ", "σ"))


def test_the_command_draws_an_overlay_with_a_reference(folder, tmp_path):
    one = ["--select", "drift=-0.5", "--select", "replicate=0"]
    arguments = ["plot", str(folder), "overlay", *one, "--out", str(file := tmp_path / "a.svg")]
    CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert "reference (long)" in file.read_text(encoding="utf-8")
