"""Marks into panels, and panels into a layout that carries its legend and caveats."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import holoviews as hv
from bokeh.models import FixedTicker
from bokeh.models.annotations.legends import Legend, LegendItem
from matplotlib.ticker import NullLocator

from vjpsweep.core.errors import InputError
from vjpsweep.views import marks
from vjpsweep.views.legend import SIGNS, Caption, Entry, merged
from vjpsweep.views.scales import Scale

MAX_ACROSS = 4  # panels


class Panel(NamedTuple):
    layers: Sequence[hv.Element]
    x: Scale
    y: Scale
    title: str = ""
    square: bool = False


@dataclass(frozen=True)
class Finish:
    """Hooks that finish a panel. They go wherever it goes, and bring its caption along."""

    x: Scale
    y: Scale
    title: str
    square: bool
    caption: Caption
    columns: int

    def __call__(self, plot: Any, _: hv.Element) -> None:
        axes = plot.handles["axis"]
        axes.set_title(self.title, parse_math=False)
        axes.set(xlim=self.x.limits, ylim=self.y.limits, aspect="equal" if self.square else "auto")
        for axis, scale in ((axes.xaxis, self.x), (axes.yaxis, self.y)):
            axis.set_label_text(scale.title, parse_math=False)
            axis.set_minor_locator(NullLocator())
            if scale.ticks or not scale.title:
                axis.set_ticks([at for at, _ in scale.ticks], [text for _, text in scale.ticks])
        for text in axes.texts:
            text.set_parse_math(False)
        axes.yaxis.set_zorder(-1)  # its grid goes under the layers, which start at 0
        axes.grid(axis="y", color="#e8e8e8", linewidth=0.6)

    def bokeh(self, plot: Any, _: hv.Element) -> None:
        figure = plot.state
        # Bokeh takes text for TeX only if it starts with a delimiter.
        figure.title = f" {self.title}" if self.title else ""
        figure.title.update(text_font_size="12px", text_font_style="normal")
        figure.xgrid.visible, figure.toolbar.logo = False, None
        figure.output_backend = "canvas"  # a browser gives a page few WebGL contexts
        figure.frame_align = False  # or a long legend would squash its neighbours
        if self.square:
            figure.sizing_mode, figure.xaxis.ticker.desired_num_ticks = None, 4
        for axis, scale in ((figure.xaxis, self.x), (figure.yaxis, self.y)):
            axis.axis_label, axis.axis_label_text_font_style = f" {scale.title}", "normal"
            if scale.ticks or not scale.title:
                axis.ticker = FixedTicker(ticks=[value for value, _ in scale.ticks])
                axis.major_label_overrides = dict(scale.ticks)
        figure.ygrid.ticker = figure.yaxis[0].ticker
        if self.caption.entries:
            _add_legend(figure, self.caption.entries)


def arranged(columns: Sequence[Sequence[Panel]]) -> tuple[list[Panel], int]:
    """The panels in order, and how many go in a row. Too many columns become rows instead."""
    if len(columns) == 1:
        return list(columns[0]), min(len(columns[0]), 2)
    if len(columns) <= MAX_ACROSS:
        return [panel for row in zip(*columns, strict=True) for panel in row], len(columns)
    across = len(columns[0]) if len(columns[0]) > 1 else len(columns)
    if across > MAX_ACROSS:
        across = 3 if across == 5 or across % 3 == 0 else MAX_ACROSS
    return [panel for column in columns for panel in column], across


def layout(panels: Sequence[Panel], columns: int, caption: Caption) -> hv.Layout:
    """`panels` row by row. The legend gains an entry for each kind of warning among them."""
    groups = {element.group for panel in panels for element in panel.layers}
    found = [entry for group, entry in marks.ENTRIES.items() if group in groups]
    entries = sorted([*caption.entries, *found], key=lambda entry: not entry.sign)
    caption = caption._replace(entries=tuple(entries))
    plot = hv.Layout([_overlay(panel, caption, columns) for panel in panels]).cols(columns)
    notes = "<br>".join(map(_escaped, caption.notes))
    title = (
        '<div style="max-width:900px;white-space:normal;font:13px/1.4 sans-serif">'
        f'<b>{_escaped(caption.title)}</b><div style="color:#555">{notes}</div></div>'
    )
    plot = plot.opts(backend="bokeh", title=title, shared_axes=False, toolbar="right")
    plot = plot.opts(backend="bokeh", sizing_mode="stretch_width")
    return plot.opts(backend="matplotlib", sublabel_format="", shared_axes=False, hspace=0.4)


def parts(plot: hv.Layout) -> tuple[list[hv.Overlay], int, str, list[str]]:
    """The panels, how many belong in a row, the legend as HTML, and the notes as plain text.

    Under Bokeh each panel also has the legend under it, so that the toolbar's Save includes it.
    """
    panels, finishes = finished(plot)
    caption = merged(finish.caption for finish in finishes)
    legend = " ".join(
        f'<span style="white-space:nowrap;margin-right:1em">'
        f'<span style="color:{colour}">{sign}</span> {_escaped(label)}</span>'
        for label, colour, sign in caption.entries
    )
    return panels, max(finish.columns for finish in finishes), legend, list(caption.notes)


def finished(plot: hv.Layout) -> tuple[list[hv.Overlay], list[Finish]]:
    """The panels of one of our plots, or of a sum of them, and the hooks of each."""
    panels = plot.values() if isinstance(plot, hv.Layout) else [plot]
    finishes = [
        hook
        for panel in panels
        if isinstance(panel, hv.Overlay)
        for hook in hv.Store.lookup_options("matplotlib", panel, "plot").kwargs.get("hooks", [])
        if isinstance(hook, Finish)
    ]
    if not panels or len(finishes) < len(panels):
        raise InputError("plot: this is not from vjpsweep.plots; save it with `holoviews.save`")
    return panels, finishes


def _overlay(panel: Panel, caption: Caption, columns: int) -> hv.Overlay:
    x, y = panel.x, panel.y
    finish = Finish(x, y, panel.title, panel.square, caption, columns)
    both = {"logx": x.log, "logy": y.log, "xlim": x.limits, "ylim": y.limits}
    both |= {"show_legend": False, "title": "", "shared_axes": False}
    height = 300 + 16 * -(-len(caption.entries) // _legend_columns(caption.entries))
    size: marks.Style = {"responsive": True, "height": height}
    if panel.square:
        size = {"frame_width": 240, "frame_height": 240, "responsive": False}
    overlay = hv.Overlay(list(panel.layers) or [hv.Scatter([])]).opts(
        backend="bokeh", show_grid=True, active_tools=["pan"], hooks=[finish.bokeh], **size, **both
    )
    del both["shared_axes"]
    return overlay.opts(backend="matplotlib", aspect="auto", hooks=[finish], **both)


def _legend_columns(entries: Sequence[Entry]) -> int:
    """As many as fit a panel of 300 pixels."""
    widths = [22 + 5.3 * len(entry.label) for entry in entries]
    for rows in range(1, len(entries)):
        columns = [max(widths[first:][:rows]) for first in range(0, len(entries), rows)]
        if sum(columns) <= 290:
            return len(columns)
    return 1


def _add_legend(figure: Any, entries: Sequence[Entry]) -> None:
    """One glyph without a position gives every entry its sign."""
    nowhere, inks = [float("nan")] * len(entries), [e.colour if e.sign else None for e in entries]
    fills = ["white" if SIGNS[e.sign][2] else e.colour for e in entries]
    markers = [SIGNS[entry.sign][0] for entry in entries]
    signs = figure.scatter(nowhere, nowhere, marker=markers, line_color=inks, fill_color=fills)
    signs.glyph.line_width = 2
    items = [
        LegendItem(label={"value": f" {entry.label}"}, renderers=[signs], index=i)
        for i, entry in enumerate(entries)
    ]
    legend = Legend()
    legend.update(items=items, ncols=_legend_columns(entries), location="center")
    legend.update(label_text_font_size="10px", label_height=14, glyph_height=14, glyph_width=16)
    legend.update(border_line_color=None, padding=0, margin=2, spacing=2, label_standoff=0)
    figure.add_layout(legend, "below")


def _escaped(text: str) -> str:
    """Inert as HTML, as Bokeh's TeX and as HoloViews' format string."""
    return html.escape(text).translate({ord(mark): f"&#{ord(mark)};" for mark in "$\\{}"})
