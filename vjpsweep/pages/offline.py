"""Sections of text, tables and plots as one HTML file that needs no network."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import holoviews as hv
import pandas as pd
from bokeh.core.validation import silence
from bokeh.core.validation.warnings import FIXED_SIZING_MODE
from bokeh.embed import json_item
from bokeh.resources import Resources

from vjpsweep.pages.markup import STYLE, block, element

Part: TypeAlias = str | pd.DataFrame | hv.core.Dimensioned

# A false alarm, for every plot that is sized by its frame.
silence(FIXED_SIZING_MODE)

# The browser itself then refuses any request. Bokeh compiles its callbacks in the page.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval' blob:; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)
_LAYOUT = """
body { max-width: 1150px; margin: 24px auto; padding: 0 16px; }
section { margin-top: 32px; }
nav a { margin-right: 14px; font-size: 14px; display: inline-block; }
.plot { overflow-x: auto; }
"""
_DRAW = """
for (const plot of document.querySelectorAll(".plot"))
  Bokeh.embed.embed_item(JSON.parse(plot.nextElementSibling.textContent), plot);
"""


def page(title: str, sections: Mapping[str, Sequence[Part]]) -> str:
    """The HTML of `sections`, by heading. Strings are shown as text, never as markup."""
    links = (f'<a href="#s{i}">{element("span", name)}</a>' for i, name in enumerate(sections))
    body = (
        f'<section id="s{i}">{element("h2", name)}{_html(parts)}</section>'
        for i, (name, parts) in enumerate(sections.items())
    )
    return "\n".join(
        [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width">',
            element("title", title),
            f"<style>{STYLE}{_LAYOUT}</style>{_bokeh()}</head><body>",
            element("h1", title),
            f"<nav>{''.join(links)}</nav>",
            "<noscript><p>The plots need JavaScript.</p></noscript>",
            *body,
            f"<script>{_DRAW}</script></body></html>",
        ]
    )


def _bokeh() -> str:
    # `render_js` would also link the scripts of Panel, once that is imported.
    inline = Resources("inline", components=["bokeh", "bokeh-gl", "bokeh-widgets"])
    return "".join(f"<script>{script}</script>" for script in inline.js_raw)


def _html(parts: Iterable[Part]) -> str:
    return "\n".join(block(p) if isinstance(p, str | pd.DataFrame) else _plot(p) for p in parts)


def _plot(plot: hv.core.Dimensioned) -> str:
    # With no "<" in it, no label can end the script element that holds the data.
    data = json.dumps(json_item(hv.render(plot, backend="bokeh"))).replace("<", "\\u003c")
    return f'<div class="plot"></div><script type="application/json">{data}</script>'
