"""A plot on one page of a given width, drawn by Matplotlib with no browser or display."""

import textwrap
from os import PathLike
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib
import numpy as np
import xarray as xr
from holoviews.plotting.mpl import MPLRenderer
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from vjpsweep.core.errors import InputError
from vjpsweep.sweep.summary.scores import Scores
from vjpsweep.system.files import user_path
from vjpsweep.views.charts.by_axis import cost, posteriors
from vjpsweep.views.charts.convergence import convergence
from vjpsweep.views.figure import MAX_ACROSS, finished
from vjpsweep.views.legend import SIGNS, Entry, merged

_MM = 1 / 25.4  # in inches
_LETTER = 0.58 / 72  # the usual width of one, in inches for each point of its size
_FONTS: Any = {"pdf.fonttype": 42, "svg.fonttype": "path", "text.usetex": False}


def save(
    plot: hv.Layout,
    file: str | PathLike[str],
    *,
    width_mm: float | None = None,
    caption: bool | str | None = None,
) -> None:
    """Write a plot with its legend, by Matplotlib and with no browser.

    Args:
        plot: What a function of `vjpsweep.plots` returns, or a sum of those.
        file: A name that ends in .png, .svg or .pdf. An existing file is replaced.
        width_mm: The exact width of the page, from 50 to 1,000. The panels are then set in as
            many columns as stay legible.
        caption: True adds the title, notes and caveats, and a string adds that text instead. By
            default there is a caption unless a width is given.

    Raises:
        InputError: If the suffix or the width will not do, or the file cannot be written.
    """
    file = user_path(file)
    if file.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{file}: is not a kind of picture; end the name in .png, .svg or .pdf")
    if width_mm is not None and not 50 <= width_mm <= 1000:
        raise InputError(f"width_mm: {width_mm} is not the width of a figure; use 50 to 1000")
    figure = picture(plot, width_mm, width_mm is None if caption is None else caption)
    try:
        with matplotlib.rc_context(_FONTS | {"savefig.bbox": "standard"}):
            figure.savefig(file, dpi=300 if width_mm else 170)
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}") from error


def write_png(results: xr.Dataset, file: Path, comment: str = "") -> None:
    """The picture of a run: the convergence plot if it has budgets, or else the posteriors."""
    figure = picture(convergence(results)) if Scores(results).budgeted else _posteriors(results)
    figure.savefig(file, dpi=150, metadata={"Comment": comment})


def _posteriors(results: xr.Dataset) -> Figure:
    """With the cost beside them, or after them if there are many parameters."""
    left, right = posteriors(results).values(), cost(results).values()
    width = len(left) // len(right)
    if width > MAX_ACROSS:
        return picture(hv.Layout([*left, *right]))
    panels = [p for i, last in enumerate(right) for p in (*left[i * width :][:width], last)]
    return picture(hv.Layout(panels), columns=width + 1)


def picture(
    plot: hv.Layout, width_mm: float | None = None, caption: bool | str = True, columns: int = 0
) -> Figure:
    """The page that `save` writes."""
    panels, finishes = finished(plot)
    about = merged(finish.caption for finish in finishes)
    columns = min(columns or max(finish.columns for finish in finishes), len(panels))
    width = _MM * (width_mm or max(140, 95 * columns))
    tiled = any(panel.traverse(specs=[hv.HeatMap]) for panel in panels)
    least = _MM * (56 if tiled or len(panels) < 6 else 42)  # that a panel needs
    most = int(np.clip(width / least, 1, columns))
    even = max(
        n for n in range(1, most + 1) if columns % n == 0
    )  # keeps each row's panels together
    columns = even if len(panels) <= 5 * even else most
    rows, each = -(-len(panels) // columns), width / columns
    tall = float(np.clip((0.66 if rows < 4 else 0.52) * each, 44 * _MM, 85 * _MM))
    size = 7 if each < 60 * _MM else 8 if width_mm else 9
    line = 1.3 * size / 72

    figure = Figure(layout="constrained")
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        MPLRenderer.get_plot(panel, fig=figure, axis=axes)
    for axes in figure.axes:
        _set_type(axes, size, each - (0.55 + 0.55 * tiled), tall - 0.45)

    letters = int((width - 0.1) / (_LETTER * size))
    title = textwrap.wrap(about.title, int(0.9 * letters)) if caption is True else []
    notes = [caption] if isinstance(caption, str) else about.notes if caption else ()
    below = [part for note in notes for part in textwrap.wrap(note, letters)]
    legend = _add_legend(figure, about.entries, size, width)
    top, foot = (line * len(lines) + 0.1 * bool(lines) for lines in (title, below))
    height = top + legend + rows * tall + foot
    figure.set_size_inches(width, height)
    text: Any = {"x": 0.05 / width, "ha": "left", "fontsize": size, "parse_math": False}
    figure.text(y=1 - 0.06 / height, s="\n".join(title), va="top", weight="bold", **text)
    figure.text(y=0.05 / height, s="\n".join(below), va="bottom", color="#444444", **text)
    for each_legend in figure.legends:
        each_legend.set_bbox_to_anchor((0.5, 1 - top / height))
    room = (0, foot / height, 1, rows * tall / height)
    figure.set_layout_engine(ConstrainedLayoutEngine(w_pad=0.05, h_pad=0.05, rect=room))
    return figure


def _set_type(axes: Axes, size: float, wide: float, tall: float) -> None:
    """Size the text, and wrap or thin it to fit a frame of about these inches."""
    letter = _LETTER * size
    for text, room in ((axes.title, wide), (axes.xaxis.label, wide), (axes.yaxis.label, tall)):
        wrapped = textwrap.fill(text.get_text(), int(room / letter) + 2, break_on_hyphens=False)
        text.set(text=wrapped, fontsize=size)
    axes.tick_params(labelsize=size, length=2.5, width=0.6, pad=2)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(size)
    axes.spines[:].set_linewidth(0.6)
    axes.spines[[side for side in ("top", "right") if side in axes.spines]].set_visible(False)
    low, high = sorted(axes.get_xlim())
    ticks = [
        (at, t.get_text()) for at, t in zip(axes.get_xticks(), axes.get_xticklabels(), strict=True)
    ]
    ticks = [(at, text) for at, text in ticks if low <= at <= high]
    need = 1.25 * letter * sum(1 + len(text) for _, text in ticks)
    if need > wide:
        axes.set_xticks(*zip(*ticks[:: int(need / wide) + 1], strict=True))


def _add_legend(figure: Figure, entries: tuple[Entry, ...], size: float, width: float) -> float:
    """In as few rows as fit the width. Returns its height in inches."""
    handles = []
    for _, colour, sign in entries:
        _, marker, hollow = SIGNS[sign]
        style = {"━": "-", "╌": (0, (2, 1))}.get(sign, "")
        handle = Line2D([], [], color=colour, linewidth=1.2, marker="" if style else marker)
        handle.set(linestyle=style, markersize=4.5, markerfacecolor="white" if hollow else colour)
        handles.append(handle)
    names = [textwrap.fill(e.label, int((width - 0.5) / (1.1 * _LETTER * size))) for e in entries]
    spacing: Any = {"handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 1.2}
    spacing |= {"labelspacing": 0.3, "borderaxespad": 0.2, "frameon": False, "fontsize": size}
    for rows in range(1, len(entries) + 1):
        columns = -(-len(entries) // rows)
        legend = figure.legend(handles, names, loc="upper center", ncols=columns, **spacing)
        for text in legend.get_texts():
            text.set_parse_math(False)
        box = legend.get_window_extent()
        if columns == 1 or box.width / figure.dpi < width - 0.1:
            return float(box.height / figure.dpi) + 0.03
        legend.remove()
    return 0
