"""`compare`: the numbers from `films`, with their text, table, figure and page."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from vjpsweep.cluster.destination import Destination
from vjpsweep.core.defaults import DEFAULT_COMPARED_MODEL
from vjpsweep.core.files import replacing, user_path
from vjpsweep.core.finding import errors_for
from vjpsweep.films.compare_films import Comparer
from vjpsweep.films.comparison_result import ComparisonResult
from vjpsweep.films.conditions import conditions_of
from vjpsweep.films.request import FitOptions
from vjpsweep.reports.films import compared, sections
from vjpsweep.tracks.reader_options import Options

if TYPE_CHECKING:
    import holoviews as hv
    from distributed import Client
    from distributed.deploy import Cluster

PathLike = str | os.PathLike[str]

TABLE, JSON, FIGURE, PAGE = "films.csv", "comparison.json", "comparison.png", "comparison.html"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. Printing it gives the command's text, and indexing it the summary."""

    _result: ComparisonResult

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __repr__(self) -> str:
        return sections.text(compared.sections(self._result))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """All that `compare --json` prints."""
        return self._result.model_dump()

    @property
    def films(self) -> pd.DataFrame:
        """A row for each film, those that failed included."""
        return compared.film_rows(self._result)

    def plot(self) -> "hv.Layout":
        """A point for each film, beside its condition's mean. `vjpsweep.plots.save` writes it."""
        from vjpsweep.plots.films import comparison_plots

        return comparison_plots.films(self._result)


def compare(
    *conditions: PathLike | Sequence[PathLike] | Mapping[str, PathLike | Sequence[PathLike]],
    dt: float | Sequence[float | None] | None = None,
    model: str = DEFAULT_COMPARED_MODEL,
    method: str | None = None,
    prior: Mapping[str, object] | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    client: "Client | Cluster | str | None" = None,
    workers: int | None = None,
    cluster: "PathLike | Cluster | None" = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    **options: object,
) -> Comparison:
    """Each condition's estimates, and their ratios over the first condition's.

    The intervals allow for the spread between films. A film that cannot be read or fitted is
    listed under "failed", and the rest are compared without it.

    Args:
        *conditions: For each, a folder of films or one film. One list of these will do too, or
            one dict from each condition's name to its folder, its film, or a list of films.
        dt: Seconds between frames, in place of the files' own: one value, or one a condition.
        model: The name of any model; by default "tumbles". With "none", nothing is fitted, and
            the numbers of `describe` are compared alone.
        method: The name of any method; by default that of `fit_tracks`.
        prior: Ranges in place of the default ones, as in `{"log10_rate": [-3, 0]}`.
        seed: The source of all randomness.
        out: A folder for the table, JSON, figure and page. Each film's fit is saved there as it
            ends, and is not made again.
        client: A Dask client, a cluster or a scheduler's address, which is left running.
        workers: Processes in the local cluster, when there is no `client` or `cluster`.
        cluster: A file that describes a cluster to start.
        progress: Called with the number of films fitted, and the number to fit.
        **options: The further keywords of `fit_tracks`, such as `ruler`, `towards` and `allow`,
            for every film.

    Returns:
        The numbers, as `summary`, with a table of `films` and a `plot()`.

    Raises:
        InputError: If an argument will not do, or no film can be read.
        OSError: If the cluster or the disk fails. The fits in `out` are kept.
    """
    with errors_for("python"):
        given, reading = FitOptions(method, prior=prior, seed=seed).with_keywords(options)
        Options.checked(reading)
        destination = Destination.checked(client, workers, cluster)
        listed = conditions_of(conditions, dt)
        comparer = Comparer(
            destination, None if out is None else user_path(out), write_files, progress
        )
        return Comparison(comparer.compare(listed, reading, model, given))


def write_files(result: ComparisonResult, folder: Path) -> None:
    """The JSON and the table, and then the figure and the page."""
    texts = {JSON: json.dumps(result.model_dump(), indent=2) + "\n", TABLE: compared.csv(result)}
    for name, text in texts.items():
        with replacing(folder / name) as partial:
            partial.write_bytes(text.encode())
    _write_pictures(result, folder)


def _write_pictures(result: ComparisonResult, folder: Path) -> None:
    from vjpsweep.pages.film_reports import comparison_report
    from vjpsweep.plots import export

    with replacing(folder / FIGURE) as partial:
        export.save(Comparison(result).plot(), partial)
    with replacing(folder / PAGE) as partial:
        partial.write_text(comparison_report(result), encoding="utf-8")
