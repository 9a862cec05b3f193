"""The pieces from which every page is put together.

Each returns `Markup`. A plain string that is given to one is shown as text, never as HTML.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence

import pandas as pd
from markupsafe import Markup

from vjpsweep.core.errors import InputError
from vjpsweep.pages import templates
from vjpsweep.plots.figure import Chart, Panel
from vjpsweep.plots.legend import merged
from vjpsweep.reports.sweeps.verdict import Table, Verdict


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


def findings(named: Iterable[tuple[str, str, str]]) -> Markup:
    """Values side by side, each under its name and over its meaning."""
    item = Markup("<div><dt>{}</dt><dd><strong>{}</strong> {}</dd></div>")
    items = (item.format(*each) for each in named)
    return Markup("<dl>{}</dl>").format(join(items))


def sweep_verdict(verdict: Verdict, warnings: Sequence[str]) -> Markup:
    """A sweep's answer: its sentences, and the tables that they speak of."""
    html = '<section class="verdict"><div><h2>Verdict</h2><p class="headline">{}</p>{}</div>{}'
    said, cautions = Markup("<br> ").join(verdict.sentences), [*warnings, *verdict.cautions]
    tables = Markup('<div class="methods">{}</div>').format(
        join(map(_method_table, verdict.tables))
    )
    return Markup(html + "</section>").format(said, join(map(notice, cautions)), tables)


def _method_table(table: Table) -> Markup:
    frame, headings = table.frame, table.headings
    methods, keys = frame.columns.unique(0), [str(name) for name in frame.index.names]
    span = Markup(' colspan="{}"').format(len(headings) or 1)
    head = [_cells("th", [""] * len(keys) if headings else keys) + _cells("th", methods, span)]
    head += [_cells("th", [*keys, *headings * len(methods)])] if headings else []
    pairs = zip(frame.index, frame.values, strict=True)
    body = _rows(_cells("th", at) + _cells("td", texts) for at, texts in pairs)
    html = "<p>{}</p><div><table><thead>{}</thead><tbody>{}</tbody></table></div>{}"
    return Markup(html).format(table.caption, _rows(head), body, note(table.legend))


def _cells(tag: str, texts: Iterable[str], attributes: str = "") -> Markup:
    return join(Markup("<{0}{1}>{2}</{0}>").format(tag, attributes, text) for text in texts)


def _rows(rows: Iterable[Markup]) -> Markup:
    return join(map(Markup("<tr>{}</tr>").format, rows))


def section(title: str, about: str, *content: str) -> Markup:
    """A card with a heading, and a line on how to read it."""
    html = '<section><h2>{}</h2><p class="about">{}</p>{}</section>'
    return Markup(html).format(title, about, join(content))


def methods(paragraph: str) -> Markup:
    """The card that ends a report."""
    return section(
        "Methods", "A paragraph to paste into a paper.", Markup("<p>{}</p>").format(paragraph)
    )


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
    html = '<label><span>{1}</span><select name="{0}" aria-label="{1}">{2}</select></label>'
    return Markup(html).format(name, title, items)


def checkbox(name: str, value: str, title: str, ticked: bool) -> Markup:
    """A labelled box to tick."""
    html = '<label><input type="checkbox" name="{0}" value="{1}"{3}>{2}</label>'
    return Markup(html).format(name, value, title, " checked" if ticked else "")


def figure(*makers: Callable[[], Chart], said: Sequence[str] = (), large: bool = False) -> Markup:
    """A plot that fills the page's width, or else the reason that there is none.

    Several plots, of as many panels each, stand side by side. One legend stands over them all.
    Notes that the page has `said` are left out. A square panel that is `large` grows with the page.
    """
    try:
        charts = [make() for make in makers]
    except InputError as error:
        return notice(f"Not drawn: {error}")
    columns = [[_panel(panel, large) for panel in each.panels] for each in charts]
    drawn = [panel for row in zip(*columns, strict=True) for panel in row]
    _, entries, notes = merged(each.caption for each in charts)
    # A page has one count of the cells, in its header.
    caption = " ".join(line for line in notes if line not in said and not line.startswith("Cells:"))
    item = Markup('<span><i style="color: {0.colour}">{0.sign}</i> {0.label}</span> ')
    legend = join(map(item.format, entries))
    tiled = any(mark.kind == "heatmap" for panel in charts[0].panels for mark in panel.layers)
    html = (
        '<figure><div class="legend">{}</div>'
        '<div class="panels{}" style="--columns: {}">{}</div>{}</figure>'
    )
    across = len(charts) if len(charts) > 1 else charts[0].columns
    return Markup(html).format(legend, " tiled" * tiled, across, join(drawn), note(caption))


def slices(title: str, figures: Mapping[str, Markup], more: str = "", text: bool = False) -> Markup:
    """One of `figures` at a time, chosen from a menu of their names.

    If they hold `text`, the first can be read without JavaScript.
    """
    if len(figures) == 1:
        return join(figures.values())
    chooser = menu("slice", title, {name: name for name in figures}, next(iter(figures)))
    each = join(map(Markup("<template>{}</template>").format, figures.values()))
    html = '<div class="menus">{}{}</div><div class="slice">{}</div>{}'
    return Markup(html).format(chooser, note(more), next(iter(figures.values())) * text, each)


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
    # Five figures keep a long table small, and 17 keep a key exact.
    values = [
        templates.listed(column, 17 if title in keys else 5, "∞") for title, column in frame.items()
    ]
    packed = templates.packed({"columns": columns, "rows": list(zip(*values, strict=True))})
    kind = hashlib.sha256(repr((name, columns, len(frame) > 20)).encode()).hexdigest()[:12]
    html = '<div data-name="{}" data-kind="table-{}" data-packed="{}"></div>'
    return Markup(html).format(name, kind, packed)


def _panel(panel: Panel, large: bool) -> Markup:
    key, state = templates.filled(panel)
    html = '<div class="plot{}" data-kind="plot" data-template="{}" data-packed="{}"></div>'
    return Markup(html).format(" large" * large, key, templates.packed(state))
