"""The report and the dashboard, as a user meets them: from the command line, in Chromium."""

import gc
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

import vjpsweep
from vjpsweep.cli import main
from vjpsweep.pages.report import report

MARKUP = "</title></script><script>window.ran=1</script><img src=x onerror=window.ran=1>"
QUIET = ["background-networking", "component-update", "sync", "quic"]
PATIENCE = 90_000  # ms
SPEC = {
    "name": MARKUP,
    "keep_draws": 100,
    "grid": {"dt": [1, 2], "sigma": 0.04, "t_final": 16, "method": ["two-state"]},
}
# The axis labels of the plots that have been painted, once one of them is `wanted`.
LABELS = """wanted => {
    try {
        const labels = [...Bokeh.index.all_views()]
            .filter(view => view.model.type.endsWith("Axis") && view.has_finished())
            .map(view => view.model.axis_label).join("|")
        return labels.includes(wanted) && labels
    } catch { return false }  // views that are still being built cannot be listed
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        stop = pytest.fail if os.environ.get("VJPSWEEP_REQUIRE_BROWSER") == "1" else pytest.skip
        stop("Chromium is not on PATH, so the pages are not tested in a browser")
    flags = [*(f"--disable-{name}" for name in QUIET), "--no-first-run"]
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@contextmanager
def visit(browser, address):
    """A page that must log no error, ask for nothing outside `address`, and run no markup."""
    faults = []

    def route(route):
        if route.request.url.startswith(address):
            return route.continue_()
        faults.append(route.request.url)
        route.abort()

    with browser.new_context(viewport={"width": 1400, "height": 1000}) as context:
        context.set_default_timeout(PATIENCE)
        context.route("**/*", route)
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(address)
        yield page
        assert page.evaluate("window.ran") is None
    assert faults == []


def drawn(page, label):
    return page.wait_for_function(LABELS, arg=label, polling=200).json_value()


@contextmanager
def dashboard(folder):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    command = [sys.executable, "-c", "from vjpsweep.cli import main; main()", "dashboard"]
    with subprocess.Popen([*command, folder, f"--port={port}"], stdout=subprocess.PIPE) as server:
        try:
            address = server.stdout.readline().decode().strip()
            assert address == f"http://127.0.0.1:{port}/"
            yield address
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 130
        finally:
            server.kill()


@pytest.fixture
def folder(client, tmp_path):
    vjpsweep.run(SPEC, tmp_path / "sweep", client)
    return tmp_path / "sweep"


def status_of(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code


def test_the_dashboard_obeys_its_menus_and_follows_the_sweep(browser, folder, client):
    with dashboard(folder) as address, visit(browser, address) as page:
        assert "CPU" not in drawn(page, "Δt")
        expect(page.locator("h1")).to_have_text(MARKUP)
        view = page.get_by_label("View")
        view.select_option("Cost")
        assert "Δt" in drawn(page, "CPU")

        view.select_option("Table")
        expect(page.locator("tbody tr")).to_have_count(2)
        vjpsweep.run(SPEC | {"grid": SPEC["grid"] | {"dt": [1, 2, 4]}}, folder, client)
        expect(page.get_by_text("Cells: 3 ok.")).to_be_visible()
        page.get_by_label("frame interval").select_option("4")
        expect(page.locator("tbody tr td:first-child")).to_have_text(["4"])
        with page.expect_download() as table:
            page.get_by_text("Download every cell").click()
        assert list(pd.read_csv(table.value.path())["dt"]) == [1, 2, 4]

        view.select_option("One cell")
        page.get_by_text("Recompute path").click()
        with page.expect_download() as cell:
            page.get_by_text("Download for ArviZ").click()
        with xr.open_datatree(cell.value.path(), engine="netcdf4") as tree:
            stored = vjpsweep.load(folder)["estimate"].sel(dt=4, parameter="rate").item()
            assert tree["posterior"]["rate"].median().item() == pytest.approx(stored, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["one cell", "all pending", "five axes"])
def test_the_dashboard_of_any_sweep_opens(kind, browser, client, tmp_path):
    grid = {"dt": 1, "sigma": 0.04, "t_final": 8, "method": "two-state"}
    if kind == "five axes":
        grid |= {"dt": [1, 2], "sigma": [0.1, 0.2], "t_final": [8, 16], "rate": [0.2, 1]}
        grid |= {"gamma": [1, 2]}
    results = vjpsweep.run({"grid": grid}, client=client)
    if kind == "all pending":
        results["status"][:] = "pending"
        for name in ("estimate", "lower", "upper", "ess", "draws", "cpu_seconds", "cost_per_ess"):
            results[name][:] = np.nan
    results.to_netcdf(tmp_path / "results.nc")
    with dashboard(tmp_path) as address, visit(browser, address) as page:
        if kind == "all pending":
            expect(page.get_by_text("No result in this selection")).to_be_visible()
        else:
            assert "Δt" in drawn(page, "λ")
        view = page.get_by_label("View")
        assert "Heat map" not in view.locator("option").all_text_contents()  # one replicate
        view.select_option("One cell")
        expect(page.locator("tbody tr")).to_have_count(1)


def test_the_report_draws_offline_and_shows_markup_as_text(browser, small_results, tmp_path):
    results = small_results.assign_attrs(name=MARKUP).assign_coords(algorithm=["a", MARKUP, "b"])
    results["message"] = results["message"].where(results["status"] == "ok", MARKUP)
    results.to_netcdf(tmp_path / "results.nc")
    file = tmp_path / "report.html"
    assert status_of("report", tmp_path, "--out", file) == 0
    assert file.stat().st_size < 10e6
    with visit(browser, file.as_uri()) as page:
        assert "Δt" in drawn(page, "CPU")
        assert page.title() == page.locator("h1").text_content() == MARKUP
        for plot in page.locator(".plot").all():
            expect(plot.locator("canvas").first).to_be_visible()
        expect(page.get_by_text(f"replicate=1: {MARKUP}").first).to_be_visible()


@pytest.mark.slow
def test_a_report_of_100_000_cells_is_a_labelled_summary(small_results):
    results = small_results.isel(draw=slice(0), algorithm=[0, 2], replicate=[0, 1] * 20)
    results = results.assign_coords(replicate=np.arange(40))
    axes = {name: np.arange(1.0, 6) for name in ("t_final", "gamma", "speed", "position_noise")}
    per_cell = [name for name in results if "replicate" in results[name].dims]
    results = results.drop_vars(axes)
    page = report(results.assign(results[per_cell].expand_dims(axes)))
    assert len(page.encode()) < 10e6
    assert "100,000 ok" in page
    assert "A slice of the sweep, at" in page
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


def test_without_a_truth_no_accuracy_is_claimed(small_results):
    grid = ["rate", "sigma", "t_final", "gamma", "speed", "position_noise"]
    results = small_results.drop_vars(grid).assign(truth=small_results["truth"] * np.nan)
    page = report(results.isel(replicate=[0]))
    assert "<h2>Posteriors</h2>" in page
    assert not any(text in page for text in ("<h2>Accuracy", "<th>true", "Not drawn"))


@pytest.mark.parametrize("name", ["results.nc", "absent/report.html"])
def test_a_bad_name_for_the_report_changes_nothing(folder, name, capsys):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert status_of("report", folder, "--out", folder / name) == 2
    assert capsys.readouterr().err.startswith("--out: ")
    assert before == {file: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_taken_port_is_named(small_folder, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert status_of("dashboard", small_folder, "--port", port) == 2
    assert capsys.readouterr().err == f"--port: {port} is taken or reserved; choose another\n"
    gc.collect()  # the server leaves the socket that it could not bind, to warn in a later test
