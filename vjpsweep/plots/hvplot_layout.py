"""A chart as hvPlot draws it: a HoloViews layout that carries its legend and caveats."""

import html
from collections.abc import Sequence
from dataclasses import dataclass

import holoviews as hv
import holoviews.plotting.mpl  # registers that backend's options
import hvplot.pandas  # readies a notebook to show plots, unless the user has
from holoviews.plotting.plot import DimensionedPlot

from vjpsweep.core.errors import InputError
from vjpsweep.plots import bokeh_panel, marks
from vjpsweep.plots.legend import Caption, merged
from vjpsweep.plots.marks import Panel
from vjpsweep.plots.printed_page import finish_axes


@dataclass(frozen=True)
class Finish:
    """Hooks that finish a panel. They go wherever it goes, and bring its caption along."""

    panel: Panel  # without its layers
    caption: Caption
    columns: int

    def __call__(self, plot: DimensionedPlot, _: hv.Element) -> None:
        finish_axes(plot.handles["axis"], self.panel)

    def bokeh(self, plot: DimensionedPlot, _: hv.Element) -> None:
        bokeh_panel.prepare(plot.state, self.panel)
        models = {model.name: model for model in plot.state.references()}
        for name, attributes in bokeh_panel.state(self.panel, self.caption.entries).items():
            if name in models:  # a heat map with no value has no colour bar
                models[name].update(**attributes)


def layout(panels: Sequence[Panel], columns: int, caption: Caption) -> hv.Layout:
    """The panels of a `Chart`, under its title and caveats."""
    plot = hv.Layout([overlay(panel, caption, columns) for panel in panels]).cols(columns)
    notes = "<br>".join(map(_escaped, caption.notes))
    title = (
        '<div style="max-width:900px;white-space:normal;font:13px/1.4 sans-serif">'
        f'<b>{_escaped(caption.title)}</b><div style="color:#555">{notes}</div></div>'
    )
    plot = plot.opts(backend="bokeh", title=title, shared_axes=False, toolbar="right")
    if any(panel.square for panel in panels):  # which Bokeh would stretch, and then cut off
        plot = plot.opts(hv.opts.Overlay(backend="bokeh", responsive=False, width=370))
    else:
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
    finish = Finish(panel._replace(layers=()), caption, columns)
    both = {"logx": x.log, "logy": y.log, "xlim": x.limits, "ylim": y.limits}
    both |= {"show_legend": False, "title": "", "shared_axes": False}
    size: marks.Style = {"responsive": True, "height": 300}
    if panel.square:
        size = {"frame_width": 240, "frame_height": 240, "responsive": False}
    elements = [_element(mark) for mark in panel.layers if len(mark.frame)]
    drawn = hv.Overlay(elements or [hv.Scatter([])]).opts(
        backend="bokeh", show_grid=True, active_tools=["pan"], hooks=[finish.bokeh], **size, **both
    )
    del both["shared_axes"]
    return drawn.opts(backend="matplotlib", aspect="auto", hooks=[finish], **both)


def _element(mark: marks.Mark) -> hv.Element:
    """A layer, as hvPlot draws it."""
    texts = mark.texts()
    extra = [*texts, *mark.frame.columns.intersection(["colour", "where", "size"])]
    options = {"hover": bool(mark.tips), "hover_cols": extra, "responsive": True, "height": 300}
    frame = mark.frame.assign(**texts)
    # With pyarrow installed, pandas holds text in arrays that a heat map cannot reshape.
    frame = frame.astype({name: object for name, kind in frame.dtypes.items() if kind.kind == "O"})
    plot = hvplot.hvPlot(frame)("x", "y", mark.kind, **options, **mark.columns)
    bokeh, mpl = (marks.resolved(style, hv.dim) for style in (mark.bokeh, mark.mpl))
    bokeh |= {"hover_tooltips": mark.tooltips()} if mark.tips else {}
    return (
        plot.relabel(group=mark.group)
        .opts(backend="bokeh", show_legend=False, framewise=False, **bokeh)
        .opts(backend="matplotlib", show_legend=False, **mpl)
    )


def _escaped(text: str) -> str:
    """Inert as HTML, as Bokeh's TeX and as HoloViews' format string."""
    return html.escape(text).translate({ord(mark): f"&#{ord(mark)};" for mark in "$\\{}"})
