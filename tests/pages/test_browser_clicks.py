"""A click on every kind of mark, in every view of a sweep with a budget and four axes."""

import json

import pytest
from playwright.sync_api import expect

from tests.pages.test_browser import dashboard, settled, visit
from tests.pages.test_pages import four_axes_and_a_budget
from vjpsweep.pages.report import report

pytestmark = pytest.mark.slow

DOUBLE_CLICK_MS = 300  # Bokeh joins two clicks this close in time, wherever on a plot they fall
# Of each kind of mark, the last that no later mark covers: its cells, and where it is on the page.
MARKS = """() => {
    const kinds = {}
    for (const figure of Bokeh.index.all_views()) {
        if (figure.model.type != "Figure") continue
        const box = figure.canvas_view.el.getBoundingClientRect()
        const title = figure.el.closest("section").querySelector("h2").textContent
        const marks = figure.model.renderers.flatMap(renderer => {
            const view = figure.views.find_one(renderer), where = renderer.data_source?.data?.where
            return [...(where ?? [])].map((text, i) => {
                const [x, y] = view.glyph.scenterxy(i, 0, 0), cells = JSON.parse(text)
                const kind = [title, renderer.glyph.type, cells.status, "replicate" in cells]
                return {kind: kind.join(), where: text, x, y}
            })
        }).filter(({x, y}) => figure.frame.bbox.contains(x, y))
        marks.forEach(({kind, where, x, y}, i) => {
            if (marks.slice(i + 1).every(later => Math.hypot(later.x - x, later.y - y) > 9))
                kinds[kind] = {where, x: box.x + scrollX + x, y: box.y + scrollY + y}
        })
    }
    return kinds
}"""


@pytest.fixture(scope="module")
def results():
    return four_axes_and_a_budget()


@pytest.fixture(scope="module")
def address(results, tmp_path_factory):
    results.to_netcdf(file := tmp_path_factory.mktemp("clicks") / "results.nc")
    with dashboard(file) as address:
        yield address


def click(page, kind):
    page.wait_for_timeout(DOUBLE_CLICK_MS + 50)
    mark = page.evaluate(MARKS)[kind]
    top = page.evaluate("y => (scrollTo(0, y - 400), scrollY)", mark["y"])
    page.mouse.click(mark["x"], mark["y"] - top)
    return json.loads(mark["where"])


@pytest.mark.parametrize(
    "view", ["overview", "accuracy", "cost", "scaling", "posteriors", "heatmap"]
)
def test_the_dashboard_opens_a_cell_of_the_mark(browser, address, results, view):
    with visit(browser, address, f"?view={view}") as page:
        kinds = list(page.evaluate(MARKS))
        assert len(kinds) >= 2
        for kind in kinds:
            where = click(page, kind)
            expect(page.locator("nav [aria-current]")).to_have_text("One cell")
            shown = {
                dim: settled(page).locator(f"select[name='cell.{dim}']").input_value()
                for dim in results["status"].dims
            }
            cell = {dim: text if dim == "algorithm" else float(text) for dim, text in shown.items()}
            cell["status"] = results["status"].sel(cell).item()
            assert where.items() <= cell.items(), kind
            assert where.keys() >= {"dt", "algorithm"}
            page.go_back()
            expect(page.locator("nav [aria-current]")).not_to_have_text("One cell")
            settled(page)


def test_the_report_finds_the_cells_of_the_mark(browser, results, tmp_path):
    (file := tmp_path / "report.html").write_text(report(results), encoding="utf-8")
    with visit(browser, file.as_uri()) as page:
        kinds = list(page.evaluate(MARKS))
        assert len({kind.split(",")[0] for kind in kinds}) == 6
        for kind in kinds:
            where = click(page, kind)
            status = where.pop("status", None)
            cells = results["status"].sel(where)
            count = (cells == status).sum().item() if status else cells.size
            counter = page.locator("[data-name=cells] .tabulator-page-counter")
            expect(counter, kind).to_contain_text(f"of {count} rows", use_inner_text=True)
            page.locator("[data-name=cells]").get_by_text("Clear filters").click()
