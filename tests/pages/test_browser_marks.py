"""What the pages draw, where a click leads, and what stays as it is when the data change."""

import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

import vjpsweep
from tests.pages.test_browser import column, dashboard, settled, show, visit
from tests.sweep.summary.made_up import laws
from vjpsweep.core.errors import DOUBTFUL_REFERENCE
from vjpsweep.core.files import replacing
from vjpsweep.pages.film_reports import fit_report
from vjpsweep.pages.report import report
from vjpsweep.sweep.simulate import simulated_tracks

pytestmark = pytest.mark.slow

GRID = {"dt": [1, 2, 4], "sigma": [0, 0.1], "gamma": [0.5, "inf"]}
FIGURES = "[...Bokeh.index.all_views()].filter(view => view.model.type == 'Figure')"
FIRST = f"{FIGURES}.find(view => !view.el.parentElement.previousElementSibling)"
# The colour at the centre of each mark whose cells have a status, read from the canvas.
FILLS = """status => [...Bokeh.index.all_views()].flatMap(view => {
    const where = view.model.data_source?.data?.where
    if (!view.glyph || !where?.length || (JSON.parse(where[0]).status ?? "ok") != status) return []
    if ("replicate" in JSON.parse(where[0])) return []
    const canvas = view.plot_view.canvas_view.primary.canvas.getContext("2d")
    return where.map((_, i) => {
        const [x, y] = view.glyph.scenterxy(i, 0, 0)
        return Math.min(...canvas.getImageData(Math.round(x), Math.round(y), 1, 1).data.slice(0, 3))
    })
})"""


@pytest.fixture(scope="module")
def results():
    """At Δt = 4 the last replicate of both methods is doubtful, and at Δt = 2 pending."""
    made = laws({"a": (100, 1), "b": (300, 9)}, GRID, noise=0.3, replicates=3)
    made["cost_per_ess"][...], made["rhat"][0], made["ess"][...] = made["cpu_seconds"], 1.2, 50
    reason = f"{DOUBTFUL_REFERENCE}: {'a long reason ' * 20}"
    made["status"][2, ..., 2], made["message"][2, ..., 2] = "doubtful", reason
    made["status"][1, ..., 2], made["distance"][...] = "pending", 0.1
    return made


@pytest.fixture(scope="module")
def address(results, tmp_path_factory):
    results.to_netcdf(file := tmp_path_factory.mktemp("marks") / "results.nc")
    with dashboard(file) as address:
        yield address


@pytest.fixture(scope="module")
def report_address(results, tmp_path_factory):
    file = tmp_path_factory.mktemp("marks") / "report.html"
    file.write_text(report(results), encoding="utf-8")
    return file.as_uri()


def click_a_warning(page, status):
    script = """status => {
        for (const view of Bokeh.index.all_views()) {
            const where = view.model.data_source?.data?.where
            if (!view.glyph || !where?.length || JSON.parse(where[0]).status != status) continue
            view.plot_view.el.scrollIntoView({block: "center"})
            const box = view.plot_view.canvas_view.el.getBoundingClientRect()
            const [x, y] = view.glyph.scenterxy(0, 0, 0)
            return [box.x + x, box.y + y]
        }
    }"""
    page.mouse.click(*page.evaluate(script, status))


def test_doubtful_and_pending_marks_are_drawn_hollow(browser, address):
    with visit(browser, address, "?view=cost&at.sigma=0.1&at.gamma=inf") as page:
        for status in ("doubtful", "pending"):
            page.wait_for_function(f"({FILLS})('{status}').filter(fill => fill > 240).length == 4")
        assert max(page.evaluate(FILLS, "ok")) < 200


def test_a_doubtful_mark_opens_a_doubtful_cell_at_the_held_axes(browser, address):
    with visit(browser, address, "?view=cost&at.sigma=0.1&at.gamma=inf&method=b") as page:
        click_a_warning(page, "doubtful")
        expect(page.get_by_text("b is doubtful here")).to_be_visible()
        expect(page.get_by_label("replicate", exact=True)).to_have_value("2")
    with visit(browser, address, "?view=cell&at.dt=2&at.gamma=inf&method=b") as page:
        for label, value in {"Δt (s)": "2", "γ (rad)": "inf", "method": "b"}.items():
            expect(page.get_by_label(label, exact=True)).to_have_value(value)


def test_the_explorer_keeps_infinity_and_counts_what_it_cannot_draw(browser, address):
    with visit(browser, address, "?view=explore") as page:
        page.get_by_role("combobox").filter(has_text="cpu_seconds").first.select_option("sigma")
        expect(page.get_by_text("36 of 72 cells are not drawn")).to_be_visible()
        page.get_by_role("combobox").filter(has_text="cpu_seconds").first.select_option("gamma")
        expect(page.get_by_text("cells are not drawn")).to_have_count(0)
        page.wait_for_function(f"{FIGURES}.some(view => view.model.x_range.factors?.includes('∞'))")


def test_the_explorer_keeps_its_plot_when_an_axis_is_held(browser, address):
    with visit(browser, address, "?view=explore") as page:
        page.get_by_role("combobox").filter(has_text="cpu_seconds").first.select_option("sigma")
        expect(page.get_by_text("36 of 72 cells are not drawn")).to_be_visible()
        page.get_by_label("γ (rad)", exact=True).select_option("0.5")
        expect(page.get_by_text("18 of 36 cells are not drawn")).to_be_visible()


def test_another_method_keeps_the_replicate_and_back_keeps_the_table_s_page(browser, address):
    with visit(browser, address, "?view=cell&cell.dt=4&cell.status=doubtful") as page:
        page.get_by_label("Δt (s)", exact=True).select_option("1")
        settled(page).get_by_label("method", exact=True).select_option("b")
        expect(settled(page).get_by_label("replicate", exact=True)).to_have_value("2")
        show(page, "Table").locator("[data-name=cells]").get_by_label("Next Page").click()
        column(page, 0).first.click()
        expect(settled(page).locator("nav [aria-current]")).to_have_text("One cell")
        page.go_back()
        expect(page.locator("[data-name=cells] .tabulator-page.active")).to_have_text("2")


def test_a_colour_bar_has_plain_numbers_along_its_length(browser, address):
    labels = """() => [...Bokeh.index.all_views()]
        .filter(view => view.model.type == "ColorBar")
        .map(({model}) => model.formatter.doFormat(model.ticker.ticks, {loc: 0}))"""
    with visit(browser, address, "?view=heatmap&measure=cpu_seconds") as page:
        bars = page.evaluate(labels)
    assert bars
    for texts in bars:
        assert len(texts) >= 3
        assert all(re.fullmatch(r"[\d.]+", text) for text in texts)


def test_no_number_is_shown_in_part(browser, report_address):
    cut = """spans => spans.filter(span => {
        const own = span.getBoundingClientRect(), around = ['.tabulator-cell', '.tabulator']
        return span.checkVisibility({visibilityProperty: true}) && around.some(
            name => own.right > span.closest(name).getBoundingClientRect().right)
    }).length"""
    with visit(browser, report_address) as page:
        for width in range(700, 760, 10):
            page.set_viewport_size({"width": width, "height": 900})
            page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done, 50)))")
            assert page.locator(".number > span").evaluate_all(cut) == 0


def test_a_report_prints_whole_on_a4_from_a_wide_window(browser, report_address):
    with visit(browser, report_address, width=1900) as page:
        count = page.locator(".plot").count()
        papers = PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
        expect(page.locator(".printed")).to_have_count(0)
        # The same copies, laid out as on paper, where they can be measured.
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 703, "height": 1000})  # A4, less its margins
        boxes = [each.bounding_box() for each in page.locator(".printed > *, .methods table").all()]
        assert page.locator(".printed canvas:visible").count() == count
        assert max(box["x"] + box["width"] for box in boxes) <= 703
    text = " ".join(paper.extract_text() for paper in papers)
    assert len(re.findall(r" [ab] [012] (ok|doubtful|pending)", text)) == 72
    assert "λ 97.5%" in " ".join(text.split())


def test_the_table_finds_infinity_sorts_blanks_last_and_works_by_keyboard(browser, address):
    with visit(browser, address, "?view=table") as page:
        table = page.locator("[data-name=cells]")
        for text in (">1", "∞", "inf"):
            table.get_by_label("Filter γ (rad)").fill("")
            expect(table.locator(".tabulator-page-counter")).to_contain_text("of 72")
            table.get_by_label("Filter γ (rad)").press_sequentially(text)
            expect(table.locator(".tabulator-page-counter")).to_contain_text("of 36")
        table.get_by_role("button", name="Clear filters").click()
        expect(table.locator(".tabulator-page-counter")).to_contain_text("of 72")
        for _ in range(2):
            table.get_by_role("button", name="R-hat").press("Enter")
            expect(table.locator(".tabulator-row").first).to_contain_text("1.2")
        table.locator(".tabulator-row").first.press("Enter")
        expect(page.locator("nav [aria-current]")).to_have_text("One cell")


def test_a_finished_cell_leaves_the_zoom_the_page_and_the_typing(browser, results, tmp_path):
    def finish(gamma):
        now["status"][1, :, gamma] = "ok"
        with replacing(file) as partial:
            now.to_netcdf(partial)

    now, file = results.copy(deep=True), tmp_path / "results.nc"
    now.to_netcdf(file)
    with dashboard(file) as address:
        with visit(browser, address, "?view=cost") as page:
            zoom = f"{FIRST}.model.y_range"
            page.evaluate(f"{zoom}.setv({{start: 1.21, end: 1.29}})")
            finish(0)
            expect(page.locator(".counts")).to_contain_text("4 pending")
            page.wait_for_timeout(500)  # for the plot to take its new data
            assert page.evaluate(f"{zoom}.start") == 1.21
            ticks = f"{FIRST}.axis_views.flatMap(axis => axis.tick_coords.major[1])"
            assert sum(1.21 < tick < 1.29 for tick in page.evaluate(ticks)) >= 2
            page.get_by_label("σ (rad)").select_option("0.1")
            expect(settled(page).get_by_text("This is a slice")).to_be_visible()
            assert page.evaluate(f"{zoom}.start == {zoom}.reset_start")
        with visit(browser, address, "?view=table") as page:
            table = page.locator("[data-name=cells]")
            (typed := table.get_by_label("Filter method")).press_sequentially("a")
            expect(table.locator(".tabulator-page-counter")).to_contain_text("of 36")
            table.get_by_role("button", name="Next Page").click()
            typed.focus()
            finish(1)
            expect(page.locator(".counts")).not_to_contain_text("pending")
            expect(table.get_by_text("pending")).to_have_count(0)
            expect(table.locator(".tabulator-page.active")).to_have_text("2")
            expect(typed).to_be_focused()


def test_the_wheel_scrolls_the_page_even_after_a_click(browser, report_address):
    with visit(browser, report_address) as page:
        box = page.locator(".plot").first.bounding_box()
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + 40)
        page.mouse.wheel(0, 300)
        page.wait_for_function("scrollY > 0")


def test_the_reports_menu_and_plot_agree_after_back_and_forward(browser, report_address):
    with visit(browser, report_address) as page:
        cost = page.locator("section", has=page.get_by_role("heading", name="Cost", exact=True))
        cost.get_by_label("Slice").select_option(index=2)
        page.goto("about:blank")
        page.go_back()
        chosen = settled(page) and cost.get_by_label("Slice").input_value()
        expect(cost.locator(".slice .notice")).to_contain_text([f"at {chosen}."] * ("=" in chosen))


def test_a_click_in_the_report_has_a_way_back(browser, report_address):
    with visit(browser, report_address) as page:
        click_a_warning(page, "doubtful")
        expect(column(page, 5).first).to_have_text("doubtful")
        page.wait_for_function("scrollY > 2000")
        page.get_by_role("button", name="Back to the plot").click()
        page.wait_for_function("scrollY < 1000")


def test_a_fits_report_has_one_model_time_and_square_tracks(browser, tmp_path):
    grid = {"rate": 1, "dt": 0.05, "t_final": 10, "position_noise": 0.3}
    simulated_tracks(grid, 20, 1, "tumbles").to_csv(tmp_path / "a.csv", index=False)
    fit = vjpsweep.fit_tracks(tmp_path / "a.csv", model="turns")
    (tmp_path / "a.html").write_text(fit_report(fit), encoding="utf-8")
    time = fit.summary["model_persistence_time"]["estimate"]
    with visit(browser, (tmp_path / "a.html").as_uri()) as page:
        expect(page.get_by_text("where the fit implies")).to_contain_text(f"implies {time:.3g} s")
        square = f"{FIGURES}.find(view => view.model.frame_width)"
        for width in (600, 1400):
            page.set_viewport_size({"width": width, "height": 900})
            page.wait_for_function(f"({square}.frame.bbox.width > 600) == {int(width > 700)}")
            assert (
                np.ptp(page.evaluate(f"[{square}.frame.bbox.width, {square}.frame.bbox.height]"))
                < 2
            )
        points = f"{square}.model.renderers[0].data_source.get_length()"
        every = page.evaluate(points)
        page.get_by_label("Track").select_option(f"track {fit.result.film.tracks[1].id}")
        page.wait_for_function(f"{points} < {every / 3}")


@pytest.mark.parametrize(
    ("view", "menu", "value"),
    [("accuracy", "γ (rad)", "0.5"), ("heatmap&measure=rmse", "Measure", "cpu_seconds")],
)
def test_a_plot_that_took_new_data_looks_like_one_drawn_afresh(browser, address, view, menu, value):
    def picture():
        page.mouse.move(0, 0)
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done, 500)))")
        return settled(page).locator(".plot").first.screenshot()

    with visit(browser, address, f"?view={view}&at.sigma=0.1&at.gamma=inf") as page:
        first = picture()
        page.get_by_label(menu, exact=True).select_option(value)
        updated = settled(page) and picture()
        page.reload()
        assert first != updated == (settled(page) and picture())
