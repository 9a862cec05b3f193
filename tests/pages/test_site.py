"""The built manual, opened from the disk in a browser."""

import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, DOCS / "build_site.py", folder], check=True)
    return folder


@pytest.fixture
def page(browser):
    """A page that fails the test if it logs an error, or asks for anything but a file."""
    page, faults = browser.new_page(viewport={"width": 1400, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(f"{page.url}: {error}"))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    page.route("http*://**", refuse)
    yield page
    page.close()
    assert faults == []


def test_every_page_loads_with_its_pictures(site, page):
    files = [*site.glob("*.html"), *site.glob("notebooks/*.html")]
    assert {file.stem for file in DOCS.glob("*.md")} | {"tumble-rate"} <= {f.stem for f in files}
    for file in files:
        page.goto(file.as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth)"), file


def test_search_finds_a_page_and_a_function(site, page):
    page.goto((site / "index.html").as_uri())
    for words, target in [("ruler", "describing.html"), ("fit_tracks", "python.html")]:
        page.fill(".sidebar-search", words)
        page.press(".sidebar-search", "Enter")
        expect(page.locator(f"#search-results a[href^='{target}']").first).to_be_visible()
        expect(page.locator("#search-results .context").first).to_contain_text(words)


def test_options_come_from_the_help_and_notebooks_can_be_downloaded(site, page):
    page.goto((site / "commands.html").as_uri())
    expect(page.locator("#vjpsweep-run")).to_contain_text("--shard")
    [offered] = site.glob("_downloads/*/tumble-rate.ipynb")
    assert offered.read_bytes() == (DOCS.parent / "notebooks" / offered.name).read_bytes()


def test_each_notebook_shows_its_figures(site, page):
    for file in site.glob("notebooks/*.html"):
        page.goto(file.as_uri())
        plots = page.locator(".cell_output [data-root-id]").all()
        assert len(plots) >= 2, file
        for plot in plots:
            expect(plot.locator("canvas").first).to_be_visible()


def test_formulas_are_typeset_and_functions_are_in_the_sidebar(site, page):
    page.goto((site / "mathematics.html").as_uri())
    assert page.locator("math").count() > 10
    assert "\\frac" not in page.inner_text("article")
    page.goto((site / "python.html").as_uri())
    expect(page.locator(".toc-tree").get_by_text("describe()")).to_be_visible()
