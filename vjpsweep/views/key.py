"""What a reader needs beside the panels: a title, a legend and the caveats."""

import html
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from vjpsweep.views import selection
from vjpsweep.views.colours import colours
from vjpsweep.views.text.table import APPROXIMATE, notes


class Entry(NamedTuple):
    label: str
    colour: str = "#666666"
    sign: str = "●"


TRUTH = Entry("truth", "#000000", "╌")
DOUBTFUL = Entry("doubtful", sign="○")
MISSING = Entry("failed or pending", sign="✖")
OFF_SCALE = Entry("zero or undefined", sign="▽")


@dataclass(frozen=True)
class Key:
    title: str
    entries: tuple[Entry, ...] = ()
    notes: tuple[str, ...] = ()

    def html(self, width: int) -> str:
        legend = " ".join(
            f'<span style="white-space:nowrap;margin-right:1em">'
            f'<span style="color:{colour};font-size:16px">{sign}</span> {_escaped(label)}</span>'
            for label, colour, sign in self.entries
        )
        return (
            f'<div style="width:{width}px;white-space:normal;font:13px/1.4 sans-serif">'
            f"<b>{_escaped(self.title)}</b><div>{legend}</div>"
            f'<div style="color:#555">{"<br>".join(map(_escaped, self.notes))}</div></div>'
        )


def key_of(
    results: xr.Dataset, entries: Iterable[Entry], remarks: Iterable[str], costs: bool = False
) -> Key:
    """The key of a plot of `results`; `costs` says whether it shows ESS, and needs that caveat."""
    caveats = [note for note in notes(results) if costs or note != APPROXIMATE]
    title = ": ".join(filter(None, [results.attrs["name"], selection.fixed_settings(results)]))
    return Key(title, tuple(entries), (*remarks, *selection.census(results), *caveats))


def methods(results: xr.Dataset, costs: bool = False) -> list[Entry]:
    """An entry for each method, starred where its ESS is of an approximate posterior."""
    palette = colours(results)
    stars = np.broadcast_to(results["approximate"].values, results["algorithm"].shape) & costs
    return [
        Entry(str(label) + " *" * bool(star), palette[str(label)])
        for label, star in zip(results["algorithm"].values, stars, strict=True)
    ]


def merged(keys: Iterable[Key]) -> Key:
    """One key for the panels of several plots."""
    keys = list(keys)
    entries = dict.fromkeys(entry for key in keys for entry in key.entries)
    unstarred = {e._replace(label=e.label[:-2]) for e in entries if e.label.endswith(" *")}
    order = list(dict.fromkeys(entry.label.removesuffix(" *") for entry in entries))
    kept = [entry for entry in entries if entry not in unstarred]
    return Key(
        "; ".join(dict.fromkeys(key.title for key in keys)),
        tuple(sorted(kept, key=lambda entry: order.index(entry.label.removesuffix(" *")))),
        tuple(dict.fromkeys(note for key in keys for note in key.notes)),
    )


def _escaped(text: str) -> str:
    """Inert as HTML, as Bokeh's TeX and as HoloViews' format string."""
    return html.escape(text).translate({ord(mark): f"&#{ord(mark)};" for mark in "$\\{}"})
