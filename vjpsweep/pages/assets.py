"""The scripts and styles of the pages, as text, so that no page asks another host for them."""

import re
from functools import cache
from importlib.resources import files
from pathlib import Path


def own(name: str) -> str:
    """A file of `static/`."""
    return (files("vjpsweep.pages") / "static" / name).read_text(encoding="utf-8")


def scripts() -> list[str]:
    """All that a page runs, apart from Bokeh."""
    return [_tabulator("tabulator.min.js"), own("page.js")]


def style() -> str:
    """The whole stylesheet of a page."""
    return _tabulator("tabulator_simple.min.css") + own("page.css")


@cache
def _tabulator(name: str) -> str:
    """A file of the Tabulator that Panel ships, less its link to a source map."""
    file = max(Path(str(files("panel")), "dist", "bundled", "datatabulator").rglob(name))
    return re.sub(r"(?m)^/[/*]# sourceMappingURL=.*$", "", file.read_text(encoding="utf-8"))
