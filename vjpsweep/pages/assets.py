"""The scripts and styles of the pages, as text, so that no page asks another host for them."""

import re
from functools import cache
from importlib.resources import files

from panel.io.resources import BUNDLE_DIR
from panel.models.tabulator import TABULATOR_VERSION


def own(name: str) -> str:
    """A file of `static/`."""
    return (files("vjpsweep.pages") / "static" / name).read_text(encoding="utf-8")


def scripts() -> list[str]:
    """All that a page runs, apart from Bokeh."""
    return [_tabulator("js/tabulator.min.js"), own("page.js")]


def style() -> str:
    """The whole stylesheet of a page."""
    return _tabulator("css/tabulator_simple.min.css") + own("page.css")


@cache
def _tabulator(name: str) -> str:
    """A file of the Tabulator that Panel ships, less its link to a source map."""
    file = BUNDLE_DIR / "datatabulator" / f"tabulator-tables@{TABULATOR_VERSION}" / "dist" / name
    return re.sub(r"(?m)^/[/*]# sourceMappingURL=.*$", "", file.read_text(encoding="utf-8"))
