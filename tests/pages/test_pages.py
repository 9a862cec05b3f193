"""What the pages hold, without a browser."""

import base64
import gc
import gzip
import json
import re
import socket
from functools import partial

import numpy as np
import pytest
import xarray as xr

import vjpsweep
from tests.sweep.summary.made_up import laws
from vjpsweep.cli import main
from vjpsweep.pages import tables
from vjpsweep.pages.dashboard import Dashboard
from vjpsweep.pages.live import LiveResults, Pace
from vjpsweep.pages.report import report
from vjpsweep.pages.screen import Screens
from vjpsweep.sweep.storage.store import with_draws
from vjpsweep.sweep.summary.shape import standardised


def status_of(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code


def rows(html):
    [packed] = re.findall(r'data-packed="(.*?)"', html)
    table = json.loads(gzip.decompress(base64.b64decode(packed)))
    titles = [column["title"] for column in table["columns"]]
    return [dict(zip(titles, row, strict=True)) for row in table["rows"]]


def widened(results, **axes):
    per_cell = [name for name in results if "replicate" in results[name].dims]
    results = results.isel(draw=slice(0)).drop_vars(axes)
    return results.assign(results[per_cell].expand_dims(axes))


def test_a_row_of_the_table_holds_its_own_cell(small_results):
    found = rows(tables.cells(standardised(small_results)))
    assert len(found) == 12
    for row in found:
        cell = small_results.sel(dt=row["Δt (s)"], algorithm=row["method"])
        cell = cell.sel(replicate=row["replicate"])
        assert row["status"] == cell["status"]
        assert row["ESS"] == pytest.approx(cell["ess"].min().item(), rel=1e-4)
        assert row["σ 97.5%"] == pytest.approx(cell["upper"].values[1], rel=1e-4)
        assert row["mark"] == {"two-state": "†", "pmcmc": "", "abc-threshold": "*"}[row["method"]]


def test_a_table_that_is_cut_keeps_the_failures(small_results, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 2)
    small_results["status"][-1, -1, -1] = "failed"
    html = tables.cells(standardised(small_results))
    assert "Only 2 of the 12 rows" in html
    assert rows(html)[0]["status"] == "failed"


@pytest.mark.parametrize("name", ["", "results.nc"])
def test_one_data_set_gets_its_own_draws(small_folder, small_results, name):
    where = {"dt": 2, "replicate": 1, "algorithm": ["abc-threshold", "two-state"]}
    cells = with_draws(small_folder / name, standardised(small_results).sel(where))
    np.testing.assert_array_equal(cells["draws"], small_results["draws"].sel(where))


def test_the_reference_is_the_one_that_distances_were_measured_from(client, tmp_path):
    from scipy.stats import wasserstein_distance

    grid = {"dt": [1, 2], "K": [0.04, 0.2], "t_final": 16, "method": "two-state"}
    spec = {"grid": grid, "reference": "exact", "keep_draws": 4000}
    results = standardised(vjpsweep.run(spec, tmp_path, client))
    cells = with_draws(tmp_path, results.sel(dt=1, K=0.2, replicate=0))
    rate = cells.sel(parameter="rate").squeeze()
    distance = wasserstein_distance(np.log10(rate["draws"]), np.log10(rate["reference_draws"]))
    assert distance == pytest.approx(rate["distance"].item())


def test_the_time_left_weights_cells_by_their_method():
    def state(slow, quick):
        done = np.arange(10) < np.array([[slow], [quick]])
        dims = "algorithm", "replicate"
        seconds = np.where(done, [[100.0], [1.0]], np.nan)
        variables = {
            "status": (dims, np.where(done, "ok", "pending")),
            "cpu_seconds": (dims, seconds),
        }
        return xr.Dataset(variables, {"algorithm": ["slow", "quick"]})

    pace = Pace()
    pace.record(state(0, 0), 1000)
    assert "will show" in pace.text(1001)
    pace.record(state(0, 1), 5000)  # after the references, or a pause, which must not count
    pace.record(state(0, 5), 5004)
    assert "will show" in pace.text(5004)  # the cost of `slow` is not known yet
    pace.record(state(1, 10), 5109)
    assert pace.text(5110) == "About 15 min left."
    assert pace.text(5709) == "No cell has finished for 10 min: the run may have stopped."
    pace.record(state(10, 10), 6010)
    assert pace.text(9999) == ""


def test_a_paused_page_keeps_its_results_and_its_count(small_results, tmp_path):
    file = tmp_path / "results.nc"
    early = small_results.copy(deep=True)
    early["status"][0] = "pending"
    early.to_netcdf(file)
    live = LiveResults(partial(vjpsweep.load, file), [file])
    page = Dashboard(live, vjpsweep.replay, partial(with_draws, file))
    assert "6 pending" in page.update("?view=table&pause=1")["header"]
    live.results = small_results  # as another visitor's poll would
    assert page.update("?view=table&pause=1", poll=True) == {}
    assert "pending" not in page.update("?view=table")["header"]


def test_a_slice_says_so_and_the_overview_is_never_one(small_results):
    screens = Screens(
        widened(small_results, speed=np.arange(1.0, 6), gamma=np.arange(1.0, 6)), None
    )
    assert "This is a slice" in screens.at("view=cost").body
    assert "This is a slice" not in screens.at("").body


def four_axes_and_a_budget():
    """At Δt = 2, one replicate of b is doubtful and one has failed."""
    grid = {"dt": [1, 2], "sigma": [0.1, 0.2], "t_final": [8, 16], "gamma": [1, 2]}
    methods = {"a": (100, 1), "b": (300, 9)}
    results = laws(methods, grid, noise=0.3, replicates=3, budget=[0.1, 0.3, 1])
    results["distance"][...], results["cost_per_ess"][...] = 0.1, results["cpu_seconds"]
    for replicate, status in enumerate(["doubtful", "failed"]):
        for name in ("status", "message"):
            results[name].loc[{"dt": 2, "algorithm": "b", "replicate": replicate}] = status
    return results


def marks_of(html):
    """The coordinates, count of cells and reason of every mark on a page."""
    for packed in re.findall(r'data-template="\w+" data-packed="(.*?)"', html):
        for model in json.loads(gzip.decompress(base64.b64decode(packed))).values():
            if "where" in (data := model.get("data", {})):
                reasons = data.get("message_text", [None] * len(data["where"]))
                yield from zip(
                    map(json.loads, data["where"]), data["status_text"], reasons, strict=True
                )


@pytest.mark.slow
@pytest.mark.parametrize(
    "view", ["overview", "accuracy", "cost", "scaling", "posteriors", "heatmap"]
)
def test_every_mark_knows_its_own_cells_and_reason(view):
    results = four_axes_and_a_budget()
    marks = list(marks_of(Screens(results, None).at(f"view={view}").body))
    assert any(where.get("status") == "failed" for where, *_ in marks)
    for where, counts, reason in marks:
        assert where.pop("status", reason) == reason or reason is None
        assert (
            results["status"].sel(where).size == sum(map(int, re.findall(r"\d+", counts)))
            or "replicate" in where
        )


def test_both_pages_offer_each_cost_that_the_results_have(small_results):
    screen = Screens(small_results, None).at("cost=wall_seconds")
    assert "Accuracy against wall time" in screen.body
    page = report(small_results.isel(dt=[0]), "wall_seconds")
    assert page.index("against wall time") < page.index("against CPU time")


def test_a_calibration_s_overview_begins_with_its_ranks():
    results = laws({"a": (100, 1)}, {"dt": 1, "rate": "prior", "sigma": "prior"})
    results["truth"][...], results["truth_rank"][...] = 1.0, 0.001
    body = Screens(results, None).at("").body
    assert 'headline">The ranks of the truth show a wrong posterior for a,' in body[:200]
    assert body.index("<h2>Calibration") < body.index("<h2>Accuracy against")


def test_the_waiting_page_has_no_error_until_there_is_one(tmp_path):
    file = tmp_path / "results.nc"
    live = LiveResults(partial(vjpsweep.load, file), [file])
    page = Dashboard(live, vjpsweep.replay, None)
    assert "results.nc" not in page.update("")["body"]
    file.write_text("no netCDF")
    assert "results.nc" in page.update("")["body"]


@pytest.mark.slow
def test_a_report_offers_every_slice(small_results):
    axes = {"speed": np.arange(1.0, 4), "gamma": np.arange(1.0, 5)}
    page = report(widened(small_results.isel(algorithm=[0], replicate=[0]), **axes))
    costs = page.partition("<h2>Cost</h2>")[2].partition("</section>")[0]
    assert costs.count("<template>") == 12
    assert len(set(re.findall(r'data-template="\w+"', costs))) == 1


def test_the_explorer_that_was_opened_before_any_result_fills_in(small_results, tmp_path):
    early = small_results.copy(deep=True)
    early["status"][:] = "pending"
    live = LiveResults(lambda draws: early, [])
    page = Dashboard(live, vjpsweep.replay, None)
    page.update("?view=explore")
    live.results = small_results
    page.update("?view=explore", poll=True)
    assert page._widgets.objects


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["one cell", "all pending", "no truth", "five axes"])
def test_every_view_of_any_sweep_is_drawn(kind, small_folder, small_results):
    results = small_results
    if kind == "one cell":
        results = results.isel(dt=0, algorithm=0, replicate=0)
    elif kind == "all pending":
        results["status"][:] = "pending"
    elif kind == "no truth":
        results = results.drop_vars(["rate", "sigma"]).assign(truth=results["truth"] * np.nan)
    else:
        results = widened(
            results, **dict.fromkeys(("speed", "gamma", "t_final", "rate"), np.arange(1.0, 3))
        )
    screens = Screens(results, partial(with_draws, small_folder))
    views = re.findall(r'data-view="(\w+)"', screens.at("view=spec").tabs)
    assert ("accuracy" in views) == (kind in ("all pending", "five axes"))
    for view in views:
        assert "Not drawn" not in screens.at(f"view={view}").body


@pytest.mark.slow
def test_a_report_of_100_000_cells_is_small_and_labels_its_slices(small_results):
    results = small_results.isel(algorithm=[0, 2], replicate=[0, 1] * 20).drop_vars("seed")
    axes = {name: np.arange(1.0, 6) for name in ("t_final", "gamma", "speed", "position_noise")}
    page = report(widened(results.assign_coords(replicate=np.arange(40)), **axes))
    assert len(page.encode()) < 5e6
    assert "100,000 ok" in page
    assert "This is a slice, at" in page
    assert "Not drawn" not in page


@pytest.mark.slow
def test_a_report_takes_joined_results(small_results):
    halves = [small_results.sel(dt=[dt]) for dt in (2, 0.5)]
    page = report(xr.concat(halves, "dt", data_vars="all"))
    assert "2 Δt × 3 methods × 2 replicates" in page
    assert "Not drawn" not in page


def test_a_report_of_one_cell_has_its_joint_posterior(small_results):
    page = report(small_results.isel(dt=[0], algorithm=[0], replicate=[0]))
    assert "<h2>Joint posterior</h2>" in page
    assert "Not drawn" not in page


def test_a_report_of_pending_cells_says_so(small_results):
    small_results["status"][:] = "pending"
    page = report(small_results)
    assert "Cells: 12 pending." in page
    assert 'class="plot"' not in page


@pytest.mark.parametrize("name", ["results.nc", "absent/report.html"])
def test_a_bad_name_for_the_report_changes_nothing(small_results, tmp_path, name, capsys):
    small_results.isel(dt=[0], algorithm=[0], replicate=[0]).to_netcdf(tmp_path / "results.nc")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert status_of("report", tmp_path, "--out", tmp_path / name) == 2
    assert capsys.readouterr().err.splitlines()[-1].startswith("--out: ")
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_taken_port_is_named(small_folder, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert status_of("dashboard", small_folder, "--port", port) == 2
    assert capsys.readouterr().err.endswith(
        f"--port: {port} is taken or reserved; choose another\n"
    )
    gc.collect()  # the server leaves the socket that it could not bind, to warn in a later test
