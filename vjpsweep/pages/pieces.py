"""The pieces from which every page is put together.

Each returns `Markup`. A plain string that is given to one is shown as text, never as HTML.
"""

import base64
import gzip
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.core.json_encoder import serialize_json
from bokeh.document import Document
from bokeh.models import CustomJS, TapTool
from markupsafe import Markup

from vjpsweep.core.errors import InputError
from vjpsweep.views.figure import parts

_OPEN = """
const [index] = cb_data.source.inspected.indices
if (index !== undefined) vjpsweep.open(JSON.parse(cb_data.source.data.where[index]))
"""


def join(pieces: Iterable[str]) -> Markup:
    """One piece after another."""
    return Markup().join(pieces)


def header(title: str, subtitle: str, aside: str = "") -> Markup:
    """The band at the top of a page."""
    html = '<header><div class="title"><h1>{}</h1><p>{}</p></div>{}</header>'
    return Markup(html).format(title, subtitle, aside)


def verdict_box(
    headline: str,
    *,
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
    alarm: bool = False,
) -> Markup:
    """A page's answer. `alarm` is for one that must not be trusted."""
    html = '<section class="{}"><h2>Verdict</h2><p class="headline">{}</p>{}</section>'
    kind = "verdict alarm" if alarm else "verdict"
    small_print = join(map(notice, warnings)) + note(" ".join(notes))
    return Markup(html).format(kind, headline, small_print)


def findings(by_topic: Iterable[tuple[str, str]]) -> Markup:
    """Short paragraphs side by side, each under its topic."""
    items = (Markup("<div><dt>{}</dt><dd>{}</dd></div>").format(*each) for each in by_topic)
    return Markup("<dl>{}</dl>").format(join(items))


def section(title: str, about: str, *content: str) -> Markup:
    """A card with a heading, and a line on how to read it."""
    html = '<section><h2>{}</h2><p class="about">{}</p>{}</section>'
    return Markup(html).format(title, about, join(content))


def note(text: str) -> Markup:
    """Small print."""
    return Markup('<p class="notes">{}</p>').format(text)


def notice(text: str) -> Markup:
    """A line that the reader must not miss."""
    return Markup('<p class="notice">{}</p>').format(text)


def listing(lines: Iterable[str]) -> Markup:
    """Lines in a fixed-width font."""
    return Markup("<pre>{}</pre>").format("\n".join(lines))


def menu(name: str, title: str, options: Mapping[str, str], chosen: str) -> Markup:
    """A labelled choice of one of `options`, which maps values to what is shown for them."""
    items = join(
        Markup('<option value="{}"{}>{}</option>').format(
            key, " selected" if key == chosen else "", text
        )
        for key, text in options.items()
    )
    html = '<label><span>{1}</span><select name="{0}" aria-label="{1}"{3}>{2}</select></label>'
    identity = Markup(' id="menu-{}"').format(name) if name != "slice" else ""
    return Markup(html).format(name, title, items, identity)


def checkbox(name: str, value: str, title: str, ticked: bool) -> Markup:
    """A labelled box to tick."""
    html = '<label><input type="checkbox" id="{0}-{1}" name="{0}" value="{1}"{3}>{2}</label>'
    return Markup(html).format(name, value, title, " checked" if ticked else "")


def figure(*plots: Callable[[], hv.Layout]) -> Markup:
    """A plot that fills the page's width, or else the reason that there is none.

    Several plots, of as many panels each, stand side by side. Each panel draws its legend,
    which is repeated as text for screen readers.
    """
    try:
        panels, columns, legends, notes = zip(*(parts(plot()) for plot in plots), strict=True)
    except InputError as error:
        return notice(f"Not drawn: {error}")
    drawn = [_panel(panel) for row in zip(*panels, strict=True) for panel in row]
    html = (
        '<figure><div class="spoken">{}</div>'
        '<div class="panels" style="--columns: {}">{}</div>{}</figure>'
    )
    # A page has one count of the cells, in its header.
    kept = (line for lines in notes for line in lines if not line.startswith("Cells:"))
    caption = " ".join(dict.fromkeys(kept))
    across = len(plots) if len(plots) > 1 else columns[0]
    return Markup(html).format(Markup(legends[-1]), across, join(drawn), note(caption))


def plain_table(frame: pd.DataFrame) -> Markup:
    """A short table of values that are already formatted."""
    html = frame.to_html(index=False, escape=True, border=0, justify="left")
    return Markup('<div class="plain">{}</div>').format(Markup(html))


def table(name: str, frame: pd.DataFrame, keys: Mapping[str, str]) -> Markup:
    """A table that sorts and filters. `keys` maps the columns that place a row to dimensions."""
    columns = [
        {"title": title, "key": keys.get(str(title)), "numeric": values.dtype.kind in "iuf"}
        for title, values in frame.items()
    ]
    values = [_listed(column, exact=title in keys) for title, column in frame.items()]
    packed = _packed({"columns": columns, "rows": list(zip(*values, strict=True))})
    return Markup('<div data-name="{}" data-packed="{}"></div>').format(name, packed)


def _listed(column: pd.Series, exact: bool) -> list[Any]:
    """Values that JSON can hold. Five figures keep a long table small."""
    if column.dtype.kind != "f":
        return column.tolist()
    return [
        None if v != v else str(v) if abs(v) == np.inf else v if exact else float(f"{v:.5g}")
        for v in column.tolist()
    ]


def _panel(panel: hv.Overlay) -> Markup:
    plot = hv.render(panel, backend="bokeh")
    plot.toolbar.autohide = True
    plot.sizing_mode = None if plot.frame_width else "stretch_width"
    if marks := [each for each in plot.renderers if _opens_cells(each)]:
        tap = TapTool(renderers=marks, behavior="inspect", callback=CustomJS(code=_OPEN))
        tap.visible = False
        plot.add_tools(tap)
        plot.toolbar.active_tap = tap
    html = '<div class="plot" style="min-height: {}px" data-packed="{}"></div>'
    # As `json_item`, without its three further passes over every model.
    document = Document()
    document.add_root(plot)
    item = {"doc": document.to_json(deferred=False), "root_id": plot.id}
    return Markup(html).format(plot.height or 0, _packed(item))


def _opens_cells(renderer: Any) -> bool:
    return hasattr(renderer, "data_source") and "where" in renderer.data_source.data


def _packed(data: object) -> str:
    """As page.js unpacks it."""
    return base64.b64encode(
        gzip.compress(serialize_json(data, pretty=False).encode(), 4, mtime=0)
    ).decode()
