"""The result of a comparison, and the files that are made from it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from vjpsweep.system.files import replacing
from vjpsweep.views.text import compared

if TYPE_CHECKING:
    import holoviews as hv

TABLE, JSON, FIGURE, PAGE = "films.csv", "comparison.json", "comparison.png", "comparison.html"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. Printing it gives the command's text.

    Attributes:
        summary: All that `compare --json` prints. Indexing the comparison indexes this.
    """

    summary: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __repr__(self) -> str:
        return compared.text(self.summary)

    @property
    def films(self) -> pd.DataFrame:
        """A row for each film, those that failed included."""
        return compared.film_rows(self.summary)

    def plot(self) -> "hv.Layout":
        """A point for each film, beside its condition's mean. `vjpsweep.plots.save` writes it."""
        from vjpsweep.views import comparison_plots

        return comparison_plots.films(self.summary)


def write_numbers(comparison: Comparison, folder: Path) -> None:
    texts = {
        JSON: json.dumps(comparison.summary, indent=2) + "\n",
        TABLE: compared.csv(comparison.summary),
    }
    for name, text in texts.items():
        with replacing(folder / name) as partial:
            partial.write_bytes(text.encode())


def write_pictures(comparison: Comparison, folder: Path) -> None:
    from vjpsweep.pages.comparison_report import comparison_report
    from vjpsweep.views import export

    with replacing(folder / FIGURE) as partial:
        export.save(comparison.plot(), partial)
    with replacing(folder / PAGE) as partial:
        partial.write_text(comparison_report(comparison.summary), encoding="utf-8")


def compare(*conditions: Any, **options: Any) -> Comparison:
    from vjpsweep.films.compare_films import compare

    return compare(*conditions, **options)
