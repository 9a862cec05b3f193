"""Layers into panels, and panels into a page with its key, for either backend."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import holoviews as hv
from bokeh.models import FixedTicker
from matplotlib.ticker import NullFormatter

from vjpsweep.views.key import Key
from vjpsweep.views.scales import Scale

_WIDTH, _HEIGHT = 290, 240  # of a panel's frame, in pixels


@dataclass(frozen=True)
class Panel:
    layers: Sequence[hv.Element]
    x: Scale
    y: Scale
    title: str = ""
    square: bool = False


@dataclass(frozen=True)
class Frame:
    """Hooks that finish a panel. They go wherever it goes, and bring its key to `save`."""

    x: Scale
    y: Scale
    title: str
    square: bool
    key: Key
    columns: int

    def __call__(self, plot: Any, _: hv.Element) -> None:
        axes = plot.handles["axis"]
        axes.set_title(self.title, fontsize=10, parse_math=False)
        axes.set(xlim=self.x.limits, ylim=self.y.limits, aspect="equal" if self.square else "auto")
        for axis, scale in ((axes.xaxis, self.x), (axes.yaxis, self.y)):
            axis.set_label_text(scale.title)
            axis.set_minor_formatter(NullFormatter())
            if scale.ticks:
                axis.set_ticks(*zip(*scale.ticks, strict=True))
        axes.yaxis.set_zorder(-1)  # its grid goes under the layers, which start at 0
        axes.grid(axis="y", alpha=0.3)

    def bokeh(self, plot: Any, _: hv.Element) -> None:
        figure = plot.state
        # Bokeh takes a title for TeX only if it starts with a delimiter.
        figure.title = f" {self.title}" if self.title else ""
        figure.title.update(text_font_size="12px", text_font_style="normal")
        figure.xgrid.visible = False
        # A browser gives a page few WebGL contexts, and these panels are small.
        figure.update(output_backend="canvas", sizing_mode=None)
        for axis, scale in ((figure.xaxis, self.x), (figure.yaxis, self.y)):
            axis.axis_label, axis.axis_label_text_font_style = scale.title, "normal"
            if scale.ticks:
                axis.ticker = FixedTicker(ticks=[value for value, _ in scale.ticks])
                axis.major_label_overrides = dict(scale.ticks)
        figure.ygrid.ticker = figure.yaxis[0].ticker


def sheet(panels: Sequence[Panel], columns: int, key: Key) -> hv.Layout:
    """`panels` row by row. A lone column is drawn wider."""
    width = _WIDTH if columns > 2 else 380 if columns == 2 else 560
    layout = hv.Layout([_overlay(panel, key, columns, width) for panel in panels]).cols(columns)
    title = key.html(columns * (width + 60))
    layout = layout.opts(backend="bokeh", title=title, shared_axes=False, toolbar="right")
    return layout.opts(backend="matplotlib", sublabel_format="", shared_axes=False, hspace=0.4)


def frame_of(panel: hv.Overlay) -> Frame | None:
    hooks = panel.opts.get("plot", backend="matplotlib").kwargs.get("hooks", [])
    return next((hook for hook in hooks if isinstance(hook, Frame)), None)


def _overlay(panel: Panel, key: Key, columns: int, width: int) -> hv.Overlay:
    x, y = panel.x, panel.y
    frame = Frame(x, y, panel.title, panel.square, key, columns)
    both = {"logx": x.log, "logy": y.log, "xlim": x.limits, "ylim": y.limits}
    both |= {"show_legend": False, "title": ""}
    overlay = hv.Overlay(list(panel.layers) or [hv.Scatter([])]).opts(
        backend="bokeh",
        frame_width=_HEIGHT if panel.square else width,
        frame_height=_HEIGHT,
        show_grid=True,
        shared_axes=False,
        active_tools=["pan"],
        hooks=[frame.bokeh],
        **both,
    )
    return overlay.opts(backend="matplotlib", aspect="auto", hooks=[frame], **both)
