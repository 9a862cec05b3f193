"""What a reader needs beside the panels: the methods' colours, a legend, a title and caveats."""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex, to_rgb

from vjpsweep.reports.sweeps.notes import cautions, cells_by_status, marks_explained
from vjpsweep.reports.value_formats import ESS_MARKS, ess_marks
from vjpsweep.sweep.summary import labels, metadata, shape
from vjpsweep.sweep.summary.statistics import status_counts

_OF_METHOD = {  # Okabe and Ito's palette, with purple for their yellow, which is faint on white
    "pmcmc": "#0072b2",
    "abc-series": "#e69f00",
    "abc-threshold": "#009e73",
    "abc-transition": "#cc79a7",
    "two-state": "#56b4e9",
    "abc-regression": "#d55e00",
    "abc-smc": "#6a3d9a",
    "abc-score": "#b8860b",
    "exact": "#222222",
    "mcmc": "#00a5b8",
    "pmcmc-exact": "#117733",  # the usual label of `pmcmc` on the exact likelihood
}
_SPARE = ("#882255", "#999933", "#8c6d31", "#332288", "#44aa99", "#7f7f7f", "#ee6677", "#225522")
GREY = "#666666"
SIGNS = {  # Bokeh's marker, Matplotlib's, and whether it is hollow
    "●": ("circle", "o", False),
    "○": ("circle", "o", True),
    "✕": ("x", "X", False),
    "□": ("square", "s", True),
    "▽": ("inverted_triangle", "v", True),
    "△": ("triangle", "^", True),
    "■": ("square", "s", False),
    "·": ("dot", ".", False),
    "━": ("dash", "_", False),
    "╌": ("dash", "_", False),
    "": ("dot", "", True),
}


class Entry(NamedTuple):
    label: str
    colour: str = GREY
    sign: str = "●"


class Caption(NamedTuple):
    title: str
    entries: tuple[Entry, ...] = ()
    notes: tuple[str, ...] = ()


TRUTH = Entry("truth", "#000000", "╌")


def colours(results: xr.Dataset) -> dict[str, str]:
    """By label, whatever else the selection holds.

    A label that names its method has that method's colour, and others take spare colours in the
    spec's order. Variants such as `pmcmc[particles=100]` are shades of their table's colour.
    """
    stored = metadata.StoredSweep(results)
    names = [str(label).partition("[")[0] for label in results["algorithm"].values]
    listed = list(dict.fromkeys([*stored.method_order, *names]))
    # Those that may have a colour of their own come last, so that they move no other's.
    spare = dict(zip(sorted(listed, key=_OF_METHOD.__contains__), cycle(_SPARE)))
    palette, used = {}, metadata.of_methods(results, "method_name")
    for (label, method), name, use in zip(stored.methods().items(), names, used, strict=True):
        has_colour = name in _OF_METHOD and name in (use, f"{use}-{method.setting('likelihood')}")
        base = _OF_METHOD[name] if has_colour else spare[name]
        palette[label] = _shade(base, *stored.variant(label, method))
    return palette


def _shade(base: str, place: int, count: int) -> str:
    """From light to dark through `count` variants."""
    if count < 2:
        return base
    rgb = np.array(to_rgb(base))
    darkest = -0.25 if rgb.max() > 0.4 else 0  # any darker would pass for `exact`
    lift = np.linspace(0.65, darkest, count)[place]
    return to_hex(tuple(rgb + lift * (1 - rgb if lift > 0 else rgb)))


def methods(results: xr.Dataset, ess: bool = False, sign: str = "●") -> list[Entry]:
    """An entry for each method; with `ess`, marked where its ESS can mislead."""
    marked = zip(colours(results).items(), ess_marks(results, " "), strict=True)
    return [Entry(label + marks if ess else label, ink, sign) for (label, ink), marks in marked]


def caption_of(
    results: xr.Dataset,
    entries: Iterable[Entry],
    notes: Iterable[str],
    ess: bool = False,
    cost: str | None = None,
) -> Caption:
    """The caption of a plot of `results`; with the caveats of `ess` and any `cost` it shows."""
    caveats = (marks_explained(results) if ess else []) + cautions(results, cost)
    used = [mark for flag, mark in ESS_MARKS.items() if ess and results[flag].values.any()]
    marks = [Entry(f"{mark.sign} {mark.meaning}", sign="") for mark in used]
    if status_counts(results).get("ok", 0) < results["status"].size:
        caveats.insert(0, cells_by_status(results))
    fixed = [results[axis] for axis in shape.axes(results) if results[axis].ndim == 0]
    settings = ", ".join(labels.setting(v) for v in fixed if metadata.has_effect(results, v))
    title = ": ".join(filter(None, [results.attrs["name"], settings]))
    return Caption(title, (*entries, *marks), (*notes, *caveats))


def merged(captions: Iterable[Caption]) -> Caption:
    """One caption for the panels of several plots. A method keeps the marks that any gives it."""
    titles, entries, notes = zip(*captions, strict=True)
    kept: dict[str, Entry] = {}
    for entry in (entry for each in entries for entry in each):
        name = entry.label.rstrip(" *†")
        kept[name] = max(kept.get(name, entry), entry, key=lambda e: len(e.label))
    lines = dict.fromkeys(note for each in notes for note in each)
    return Caption("; ".join(dict.fromkeys(titles)), tuple(kept.values()), tuple(lines))
