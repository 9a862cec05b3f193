import io
import json
import re
from pathlib import Path

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from bokeh.models import ColumnDataSource, Div, HoverTool
from numpy.testing import assert_allclose
from scipy.stats import kstest

import vjpsweep
from vjpsweep import InputError, plots
from vjpsweep.core.errors import DOUBTFUL_REFERENCE
from vjpsweep.pages import pieces
from vjpsweep.plots.export import picture
from vjpsweep.plots.figure import chart_of
from vjpsweep.plots.hvplot_layout import finished, notes_of
from vjpsweep.plots.legend import colours
from vjpsweep.reports.value_formats import APPROXIMATE
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.storage.journal import Journal
from vjpsweep.sweep.storage.results import assemble

OF_SWEEPS = [
    plots.posteriors,
    plots.cost,
    plots.distance_against_cost,
    plots.accuracy,
    plots.heatmap,
    plots.accuracy_for_cost,
]


class EmptyJournal(Journal):
    def __init__(self):
        pass

    def versions_of(self, layout):
        return []

    def format_version(self):
        return 3

    def cells(self, with_draws):
        return []

    def versions(self):
        return {}


def pending(replicates=3, methods=None, **grid):
    grid = {"dt": [2, 1], "sigma": [0.04, 0.1], "method": ["exact", "abc-series"]} | grid
    spec = {"name": "made-up", "replicates": replicates, "keep_draws": 0, "reference": "exact"}
    spec["grid"] = {key: value for key, value in grid.items() if value is not None}
    return assemble(read_spec(spec | {"methods": methods or {}}).layout, EmptyJournal())


def made_up(**changes):
    """Results in the real layout, with random numbers."""
    results, rng = pending(**changes), np.random.default_rng(0)
    for name in ("estimate", "distance", "truth_rank", "cost_per_ess", "cpu_seconds"):
        results[name][...] = rng.uniform(0.01, 1, results[name].shape)
    results["lower"][...], results["upper"][...] = results.estimate / 4, results.estimate * 3
    results["status"][...] = "ok"
    return results


def notes(plot):
    return " ".join(notes_of(plot))


def frame_of(panel):
    return finished(panel)[1][0].panel


def legend(plot):
    return [entry.label for entry in finished(plot)[1][0].caption.entries]


def tops(panel):
    return panel.Interval.I["y"] + panel.Interval.I["above"]


def places(panel):
    """What a page would read from the panel's marks."""
    sources = hv.render(panel, backend="bokeh").select({"type": ColumnDataSource})
    return [json.loads(where) for source in sources for where in source.data.get("where", [])]


def kinds(panel):
    return {element.group for element in panel}


def render(plot):
    picture(plot).savefig(io.BytesIO(), dpi=10)
    return hv.render(plot, backend="bokeh")


def test_posteriors_and_cost_show_the_results_in_the_order_of_the_axis(small_results):
    results = small_results.isel(dt=[1, 0], replicate=0).sel(algorithm="pmcmc")
    expected = results.sortby("dt").sel(parameter="sigma")
    _, sigma = plots.posteriors(results)
    assert_allclose(sigma.Doubtful.I["y"], expected["estimate"])
    assert_allclose(sigma.Interval.I["y"], expected["lower"])
    assert_allclose(tops(sigma), expected["upper"])
    assert_allclose(sigma.Truth.I["y"], 0.04)
    assert frame_of(sigma).x.ticks == ((0, "0.5"), (1, "2"))
    [cost] = plots.cost(results)
    assert_allclose(cost.Doubtful.I["y"], expected["cost_per_ess"])


def test_accuracy_shows_the_summary():
    results = made_up().isel(dt=1)
    summary = vjpsweep.summarise(results).sel(parameter="sigma")
    bias, rmse, coverage = plots.accuracy(results).values()[3:]
    for panel, name in ((bias, "bias"), (rmse, "rmse"), (coverage, "coverage")):
        assert_allclose(panel.Trusted.I["y"], summary[name].values.ravel())
    assert_allclose(tops(bias), (summary.bias + summary.bias_se).values.ravel())


def test_distance_is_drawn_against_its_own_cost():
    results = made_up().isel(sigma=0)
    medians = results[["distance", "cost_per_ess"]].sortby("dt").median("replicate")
    rate, _ = plot = plots.distance_against_cost(results)
    assert_allclose(rate.Trusted.I["x"], medians.cost_per_ess.values.ravel())
    assert_allclose(rate.Trusted.I["y"], medians.distance.sel(parameter="rate").values.ravel())
    assert APPROXIMATE in notes(plot)


def test_each_tile_is_in_its_place():
    results = made_up(sigma=[0.1, 0.04, 0.2])
    rmse = vjpsweep.summarise(results).rmse.sortby(["dt", "sigma"])
    tiles = plots.heatmap(results, x="sigma").values()[2].Tiles.I
    own = rmse.sel(algorithm="abc-series", parameter="rate").transpose("sigma", "dt").values
    assert len(tiles) == 6
    assert_allclose(tiles["shade"], own[tiles["x"], tiles["y"]])
    assert APPROXIMATE in notes(plots.heatmap(results, "cost_per_ess"))


def test_ranks_reach_as_far_as_the_test_statistic():
    results = made_up(replicates=900, rate="prior", sigma="prior", dt=1, method="exact")
    rate, _ = plot = plots.ranks(results)
    ranks = results.truth_rank.sel(parameter="rate").values.ravel()
    assert_allclose(np.abs(rate.Curve.I["y"]).max(), kstest(ranks, "uniform").statistic)
    assert_allclose(rate.Band.I["top"], 1.358 / 30, rtol=0.01)
    [band] = picture(plot).axes[0].collections
    assert np.ptp(band.get_facecolor()[0, :3]) == 0  # grey, so that no method's curve is lost in it
    render(plot)


def test_one_cell(small_results):
    cell = small_results.sel(dt=2, algorithm="pmcmc", replicate=1)
    [panel] = plot = plots.joint(cell)
    assert_allclose(panel.Draws.I["y"], cell.draws.sel(parameter="sigma").dropna("draw"))
    assert cell.message.item() in notes(plot)
    tree = vjpsweep.replay(cell)
    track, angles = plots.path(tree)
    assert_allclose(track.Dots.I["x"], tree["constant_data"]["x"])
    assert_allclose(angles.Dots.I["y"], tree["observed_data"]["angle"])
    assert len(plots.path(tree.drop_nodes("constant_data"))) == 1
    trace, decay, *_ = plots.traces(tree)
    chain = tree["posterior"]["rate"].values[0]
    centred = np.log(chain) - np.log(chain).mean()
    assert_allclose(trace.Curve.I["y"], chain)
    assert_allclose(decay.Curve.I["y"][1], centred[1:] @ centred[:-1] / (centred @ centred))
    independent = vjpsweep.replay(small_results.sel(dt=2, algorithm="two-state", replicate=1))
    assert "no chains" in notes(plots.traces(independent))


@pytest.mark.slow
@pytest.mark.parametrize("draw", OF_SWEEPS)
def test_pending_cells_have_their_own_mark(draw):
    plot = draw(pending(method="exact").sel(parameter="rate"))
    assert all(kinds(panel) & {"Pending", "Failed"} == {"Pending"} for panel in plot)
    assert "12 pending" in notes(plot)
    render(plot)


def test_ranks_of_pending_cells_are_marked():
    plot = plots.ranks(pending(rate="prior", sigma="prior", dt=1))
    assert all(len(panel.Pending.I) == 2 for panel in plot)


@pytest.mark.slow
@pytest.mark.parametrize("draw", OF_SWEEPS)
def test_one_troubled_replicate_marks_its_point(draw):
    results = made_up(method="exact")
    results["status"][0, 0, 0, :2] = ["doubtful", "failed"]
    results["message"][0, 0, 0, 0] = DOUBTFUL_REFERENCE
    assert {"Doubtful", "Failed"} <= set().union(*map(kinds, draw(results)))


@pytest.mark.parametrize("draw", OF_SWEEPS[:3])
def test_a_lone_cell(draw):
    results = made_up()
    plot = draw(results.isel(dict.fromkeys(results.estimate.dims, 0)))
    assert [len(panel.Trusted.I) for panel in plot] == [1]
    render(plot)


def test_zero_and_infinity_have_a_place():
    results = made_up(dt=1, sigma=0, gamma=[np.inf, 0.5])
    rate, sigma = plots.posteriors(results)
    assert frame_of(rate).x.ticks == ((0, "0.5"), (1, "∞"))
    assert "Truth" not in kinds(sigma)
    assert len(plot := plots.accuracy(results)) == 3
    assert "truth of 0" in notes(plot)


def test_the_truth_follows_a_photon_budget():
    _, sigma = plots.posteriors(made_up(sigma=None, K=0.8, dt=[4, 1]))
    assert_allclose(sigma.Truth.I["y"], [0.8, 0.8, 0.4, 0.4])


def test_results_without_a_truth():
    results = made_up(sigma=0.1).drop_vars(["rate", "sigma", "gamma", "t_final", "position_noise"])
    results["truth"][...] = np.nan
    assert kinds(plots.posteriors(results).values()[0]) == {"Interval", "Replicates", "Trusted"}
    with pytest.raises(InputError, match="no known truth"):
        plots.accuracy(results)


@pytest.mark.parametrize("draw", OF_SWEEPS)
@pytest.mark.slow
def test_a_large_sweep_is_cut_down_and_says_so(draw):
    two = [1, 2]
    dt = np.linspace(0.01, 4, 400).tolist()
    plot = draw(made_up(replicates=8, dt=dt, rate=two, gamma=two, t_final=[32, 64]))
    assert len(plot) <= 24
    assert max(len(element) for panel in plot for element in panel) <= 300
    assert "of the 400 values of dt" in notes(plot)
    assert "combinations" in notes(plot)


def test_colours_depend_on_neither_the_selection_nor_the_other_methods():
    methods = {"pmcmc": {"particles": [50, 100, 200]}, "a": {"use": "exact"}, "b": {"use": "exact"}}
    results = pending(method=["a", "pmcmc", "b", "abc-series"], methods=methods)
    palette = colours(results)
    assert len(set(palette.values())) == 6
    for label, colour in palette.items():
        assert colours(results.sel(algorithm=[label])) == {label: colour}
    assert colours(pending())["abc-series"] == palette["abc-series"]


@pytest.mark.slow
def test_users_text_is_not_markup():
    text = r"$$\x$$<script>{x}"
    results = made_up().assign_coords(algorithm=[text, "b"]).assign_attrs(name=text)
    page = render(plots.cost(results))
    [title] = page.select({"type": Div})
    assert not re.search(r"<script|\$|\{x", title.text)
    assert title.text.count("&lt;script&gt;") == 1
    assert "<script" not in pieces.figure(lambda: chart_of(plots.cost, results))
    tips = [tool.tooltips for tool in page.select({"type": HoverTool})]
    assert tips
    assert "script" not in json.dumps(tips)
    assert frame_of(plots.heatmap(results).values()[0]).title == text
    render(plots.heatmap(results.sel(parameter="rate")))
    render(plots.best(results.sel(parameter="rate")))


@pytest.mark.parametrize(
    ("draw", "hint"),
    [
        (lambda r: plots.posteriors(r, "time"), "use one of dt"),
        (lambda r: plots.posteriors(xr.Dataset()), "not a sweep's"),
        (lambda r: plots.cost(r.isel(dt=[])), "empty"),
        (lambda r: plots.accuracy(r.isel(replicate=0)), "several replicates"),
        (lambda r: plots.distance_against_cost(r.drop_vars("distance")), "reference"),
        (lambda r: plots.heatmap(r.isel(dt=0)), "two swept axes"),
        (lambda r: plots.heatmap(r, "speed"), "use one of bias"),
        (lambda r: plots.cost(r, measure="rmse"), "not a cost"),
        (lambda r: plots.best(r.isel(algorithm=0)), "one method"),
        (plots.overlay, "select one value"),
        (plots.ranks, "prior"),
        (plots.joint, "select one value"),
        (lambda r: plots.joint(r.isel(dict.fromkeys(r.status.dims, 0))), "keep_draws"),
        (plots.traces, "replay"),
    ],
)
def test_a_plot_that_does_not_apply_gives_the_way_out(draw, hint):
    with pytest.raises(InputError, match=hint):
        draw(made_up())


def test_each_mark_says_which_cells_it_stands_for():
    results = made_up(gamma=[np.inf, 0.5]).sel(gamma=np.inf, sigma=0.1)
    [panel] = plots.cost(results, measure="cpu_seconds")
    found = places(panel)
    assert len(found) == 4 + 12
    assert {"dt": 1, "sigma": 0.1, "gamma": "inf", "algorithm": "exact"} in found
    for where, y in zip(panel.Replicates.I["where"], panel.Replicates.I["y"], strict=True):
        own = {name: json.loads(where)[name] for name in ("dt", "algorithm", "replicate")}
        assert results["cpu_seconds"].sel(own) == y


def test_a_tile_keeps_its_own_cells_under_bokeh():
    results = made_up(sigma=[0.1, 0.04, 0.2]).sel(algorithm="exact")
    [panel] = plots.heatmap(results, "cpu_seconds")
    sources = hv.render(panel, backend="bokeh").select({"type": ColumnDataSource})
    [tiles] = [source.data for source in sources if "zvalues" in source.data]
    for where, value in zip(tiles["where"], tiles["zvalues"], strict=True):
        own = {name: json.loads(where)[name] for name in ("dt", "sigma")}
        assert_allclose(value, results["cpu_seconds"].sel(own).mean())


def test_a_panel_fills_its_width_and_has_a_legend():
    panel = plots.cost(made_up()).values()[0]
    figure = hv.render(panel, backend="bokeh")
    assert (finished(panel)[1][0].columns, figure.sizing_mode) == (2, "stretch_width")
    [item] = figure.legend[0].items
    assert item.renderers[0].data_source.data["label"][:2] == [" exact †", " abc-series *"]
    assert legend(plots.cost(made_up(), measure="cpu_seconds"))[:2] == ["exact", "abc-series"]


def reversing():
    """pmcmc is ten times the closer, except at the larger Δt with the larger σ."""
    results = made_up(method=["pmcmc", "abc-smc"], rate=[0.2, 1])
    results["distance"][...] = 0.1 + results["distance"] / 1000
    results["distance"].loc[{"algorithm": "pmcmc"}] /= 10
    results["distance"].loc[{"algorithm": "pmcmc", "dt": 2, "sigma": 0.1}] *= 100
    return results


def test_the_map_of_the_best_shows_a_reversal():
    tiles = plots.best(reversing().sel(rate=1), "dt", "sigma").values()[0].Tiles.I
    assert list(tiles["winner_text"]) == ["pmcmc", "pmcmc", "pmcmc", "abc-smc"]
    assert set(tiles["lead_text"]) == {"×10"}


def test_the_map_of_the_best_marks_a_reversal_along_another_axis():
    plot = plots.best(reversing(), "dt", "rate")
    leads = plot.values()[0].Tiles.I["lead_text"]
    assert list(leads) == ["×10", "×10", "the winner differs", "the winner differs"]
    assert "differs with σ" in legend(plot)


@pytest.mark.slow
@pytest.mark.parametrize(("fixed", "count"), [({"dt": 0, "sigma": 0}, 1), ({"sigma": 0}, 2)])
def test_the_map_of_the_best_needs_no_two_axes(fixed, count):
    plot = plots.best(made_up().isel(fixed | {"parameter": 0}))
    assert [len(places(panel)) for panel in plot] == [count] * 3
    picture(plot).savefig(io.BytesIO(), dpi=10)


def test_accuracy_for_cost_falls_back_on_the_rmse():
    results = made_up().isel(sigma=0).sortby("dt")
    summary = vjpsweep.summarise(results).sel(parameter="rate")
    for shown, measure in ((results, "distance"), (results.drop_vars("distance"), "rmse")):
        points = plots.accuracy_for_cost(shown).values()[0].Trusted.I
        assert_allclose(points["y"], summary[measure].values.ravel())
        assert_allclose(points["x"], summary["cpu_seconds"].values.ravel())


def test_symbols_units_and_scales_come_from_the_results():
    results = made_up().assign_coords(
        parameter_symbol=("parameter", ["a", "b"]),
        parameter_units=("parameter", ["m", "1"]),
        parameter_scale=("parameter", ["linear", "log"]),
    )
    first, second = (frame_of(panel).y for panel in plots.posteriors(results.isel(sigma=0)))
    assert (first.title, first.log, second.title, second.log) == ("a (m)", False, "b", True)


def test_overlay_has_each_posterior_and_the_reference(small_results):
    cells = small_results.sel(dt=2, replicate=0)
    reference = {"rate": np.geomspace(0.1, 1, 50), "sigma": np.geomspace(0.01, 0.1, 50)}
    rate, _ = plot = plots.overlay(cells, reference)
    assert_allclose(rate.Reference.I.range("x"), (0.1, 1), rtol=1e-4)
    draws = cells["draws"].sel(parameter="rate", algorithm="two-state")
    assert_allclose(rate.Density.I.range("x"), (draws.min(), draws.max()), rtol=1e-4)
    assert legend(plot)[:3] == ["reference", "two-state", "pmcmc (doubtful)"]
    assert "Reference" in kinds(
        plots.overlay(cells.assign_attrs(reference="two-state")).values()[0]
    )
    render(plot)


def test_joint_takes_any_number_of_parameters(small_results):
    cell = small_results.sel(dt=2, algorithm="two-state", replicate=0)
    assert [kinds(panel) for panel in plots.joint(cell.sel(parameter="rate"))] == [
        {"Density", "Truth"}
    ]
    three = cell.isel(parameter=[0, 1, 1]).assign_coords(parameter=["rate", "sigma", "third"])
    assert len(plots.joint(three)) == 3


@pytest.mark.parametrize("names", ["x", "xy", "xyz"])
def test_path_needs_only_positions(names):
    values = {name: ("frame_time", np.arange(4.0) ** (i + 2)) for i, name in enumerate(names)}
    positions = xr.Dataset(values, {"frame_time": np.arange(4.0)})
    tree = xr.DataTree.from_dict({"observed_data": xr.Dataset(), "constant_data": positions})
    plot = plots.path(tree)
    for panel, upward in zip(plot, names[1:] or names, strict=True):
        assert_allclose(panel.Dots.I["y"], positions[upward])
    render(plot)


@pytest.mark.slow
def test_the_manuals_examples_run(small_results, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/plots.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {"results": small_results})
    assert len(list(tmp_path.iterdir())) == 5
