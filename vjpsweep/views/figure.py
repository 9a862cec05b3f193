"""Marks into panels, and panels into a layout that carries its legend and caveats."""

import html
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple, ParamSpec

import holoviews as hv
from matplotlib.ticker import NullLocator

from vjpsweep.core.errors import InputError
from vjpsweep.views import bokeh_panel, marks
from vjpsweep.views.legend import Caption, merged
from vjpsweep.views.scales import Scale

P = ParamSpec("P")

MAX_ACROSS = 4  # panels


class Panel(NamedTuple):
    layers: Sequence[marks.Mark]
    x: Scale
    y: Scale
    title: str = ""
    square: bool = False


class Chart(NamedTuple):
    """A plot as plain data, which takes far less time to make than its HoloViews layout."""

    panels: Sequence[Panel]  # row by row
    columns: int
    caption: Caption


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
        panel = Panel([], self.x, self.y, self.title, self.square)
        bokeh_panel.prepare(plot.state, panel)
        models = {model.name: model for model in plot.state.references()}
        for name, attributes in bokeh_panel.state(panel, self.caption.entries).items():
            models[name].update(**attributes)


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


def chart(panels: Sequence[Panel], columns: int, caption: Caption) -> Chart:
    """`panels` row by row. The legend gains an entry for each kind of warning among them."""
    groups = {mark.group for panel in panels for mark in panel.layers if len(mark.frame)}
    found = [entry for group, entry in marks.ENTRIES.items() if group in groups]
    entries = sorted(dict.fromkeys([*caption.entries, *found]), key=lambda entry: not entry.sign)
    return Chart(panels, columns, caption._replace(entries=tuple(entries)))


def with_hvplot(make: Callable[P, Chart]) -> Callable[P, hv.Layout]:
    """Turn a function that gives a `Chart` into one that gives its HoloViews layout."""

    @wraps(make)
    def plot(*args: P.args, **kwargs: P.kwargs) -> hv.Layout:
        return _layout(*make(*args, **kwargs))

    vars(plot)["__signature__"] = inspect.signature(make).replace(return_annotation=hv.Layout)
    return plot


def chart_of(plot: Callable[P, hv.Layout], *args: P.args, **kwargs: P.kwargs) -> Chart:
    """The `Chart` that one of those functions would draw."""
    found: Chart = inspect.unwrap(plot)(*args, **kwargs)
    return found


def _layout(panels: Sequence[Panel], columns: int, caption: Caption) -> hv.Layout:
    plot = hv.Layout([overlay(panel, caption, columns) for panel in panels]).cols(columns)
    notes = "<br>".join(map(_escaped, caption.notes))
    title = (
        '<div style="max-width:900px;white-space:normal;font:13px/1.4 sans-serif">'
        f'<b>{_escaped(caption.title)}</b><div style="color:#555">{notes}</div></div>'
    )
    plot = plot.opts(backend="bokeh", title=title, shared_axes=False, toolbar="right")
    plot = plot.opts(backend="bokeh", sizing_mode="stretch_width")
    return plot.opts(backend="matplotlib", sublabel_format="", shared_axes=False, hspace=0.4)


def notes_of(plot: hv.Layout) -> list[str]:
    """The caveats of one of our plots, or of a sum of them, as plain text."""
    return list(merged(finish.caption for finish in finished(plot)[1]).notes)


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


def overlay(panel: Panel, caption: Caption, columns: int) -> hv.Overlay:
    """One panel, as hvPlot draws it."""
    x, y = panel.x, panel.y
    finish = Finish(x, y, panel.title, panel.square, caption, columns)
    both = {"logx": x.log, "logy": y.log, "xlim": x.limits, "ylim": y.limits}
    both |= {"show_legend": False, "title": "", "shared_axes": False}
    size: marks.Style = {"responsive": True, "height": 300}
    if panel.square:
        size = {"frame_width": 240, "frame_height": 240, "responsive": False}
    elements = [mark.element() for mark in panel.layers if len(mark.frame)]
    drawn = hv.Overlay(elements or [hv.Scatter([])]).opts(
        backend="bokeh", show_grid=True, active_tools=["pan"], hooks=[finish.bokeh], **size, **both
    )
    del both["shared_axes"]
    return drawn.opts(backend="matplotlib", aspect="auto", hooks=[finish], **both)


def _escaped(text: str) -> str:
    """Inert as HTML, as Bokeh's TeX and as HoloViews' format string."""
    return html.escape(text).translate({ord(mark): f"&#{ord(mark)};" for mark in "$\\{}"})
