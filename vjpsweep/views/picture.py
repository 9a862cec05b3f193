"""A plot on one page, drawn by Matplotlib with no browser or display."""

import textwrap
from os import PathLike
from pathlib import Path

import holoviews as hv
import xarray as xr
from holoviews.plotting.mpl import MPLRenderer
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from vjpsweep.errors import InputError
from vjpsweep.files import user_path
from vjpsweep.views.along import cost, posteriors
from vjpsweep.views.key import Entry, Key, merged
from vjpsweep.views.sheet import frame_of

_SIGNS: dict[str, dict[str, object]] = {
    "●": {"marker": "o"},
    "○": {"marker": "o", "markerfacecolor": "white"},
    "✖": {"marker": "X"},
    "▽": {"marker": "v", "markerfacecolor": "white"},
    "■": {"marker": "s", "markersize": 10},
    "━": {"linestyle": "-"},
    "╌": {"linestyle": "--", "linewidth": 1},
}


def save(plot: hv.Layout, file: str | PathLike[str]) -> None:
    """Write a plot, or a sum of them, with its legend and caveats, as .png, .svg or .pdf."""
    file = user_path(file)
    if file.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{file}: is not a kind of picture; end the name in .png, .svg or .pdf")
    try:
        picture(plot).savefig(file, dpi=150)
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}") from error


def write_png(results: xr.Dataset, file: Path, comment: str = "") -> None:
    """The posteriors with the cost beside them."""
    left, right = posteriors(results).values(), cost(results).values()
    width = len(left) // len(right)
    panels = [p for i, last in enumerate(right) for p in (*left[i * width :][:width], last)]
    picture(hv.Layout(panels), width + 1).savefig(file, dpi=130, metadata={"Comment": comment})


def picture(plot: hv.Layout, columns: int | None = None) -> Figure:
    panels = plot.values() if isinstance(plot, hv.Layout) else [plot]
    frames = [f for p in panels if isinstance(p, hv.Overlay) and (f := frame_of(p))]
    if not panels or len(frames) < len(panels):
        raise InputError("plot: this is not from vjpsweep.plots; save it with `holoviews.save`")
    columns = min(columns or max(frame.columns for frame in frames), len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(layout=ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.08))
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        MPLRenderer.get_plot(panel, fig=figure, axis=axes)
    key = merged(frame.key for frame in frames)
    longest = max((len(entry.label) for entry in key.entries), default=-8)
    width = max(6, 4.5 * columns) + 0.7 + 0.08 * longest
    lines = _add_key(figure, key, width)
    height = max(0.8 + 3.4 * rows, 0.6 + 0.22 * len(key.entries))
    figure.set_size_inches(width, height + 0.17 * lines)
    return figure


def _add_key(figure: Figure, key: Key, inches: float) -> int:
    """Returns the number of lines of text, for which the page must grow."""
    title = textwrap.wrap(key.title, int(10 * inches))
    caption = [line for note in key.notes for line in textwrap.wrap(note, int(14 * inches))]
    figure.suptitle("\n".join(title), parse_math=False)
    figure.supxlabel("\n".join(caption), fontsize=9, parse_math=False)
    if key.entries:
        handles, labels = [_handle(e) for e in key.entries], [e.label for e in key.entries]
        legend = figure.legend(handles, labels, loc="outside right center", frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return len(title) + len(caption)


def _handle(entry: Entry) -> Line2D:
    line = Line2D([], [], color=entry.colour, linestyle="")
    line.update(_SIGNS[entry.sign])
    return line
