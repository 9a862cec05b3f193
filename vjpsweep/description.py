"""`describe`: the numbers from `films`, with their text, tables and figures."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.finding import Interface, errors_for, worded
from vjpsweep.films.description import FilmDescription
from vjpsweep.films.preparation import film_to_describe
from vjpsweep.films.problems import Screening
from vjpsweep.films.result import DescriptionResult, FileSummary, ModelFreeNumbers
from vjpsweep.reports.films import described, sections
from vjpsweep.tracks import reader
from vjpsweep.tracks.result import Tracks

if TYPE_CHECKING:
    import holoviews as hv


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """What `describe` found. Printing it gives the command's text, and indexing it the summary."""

    _result: DescriptionResult

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __repr__(self) -> str:
        return sections.text(described.sections(self._result))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """All that `describe --json` prints. Times are in seconds."""
        return self._result.model_dump()

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each track, with the file's own id. `set_aside` says why one has no numbers."""
        owners = self._points["track"].astype(str)
        reasons = pd.Series("", index=owners.unique())
        for reason, points in self._result.measured.film.set_aside.items():
            reasons[owners.iloc[points].unique()] = reason
        table = self._result.measured.by_track().set_index("track").reindex(reasons.index)
        table["set_aside"] = reasons.where(table["points"].isna(), "")
        table = table.astype({"points": "Int64", "turns_counted": "Int64"})
        table.insert(0, "track", self._points["track"].unique())
        return table.reset_index(drop=True)

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row for each turn, with the file's own id, frame and position, and its `angle`."""
        measured = self._result.measured
        rows, angles, _ = measured.all_turns
        counts = angles > measured.angle
        points = np.concatenate([track.points for track in measured.film.tracks])[rows[counts]]
        return self._points.iloc[points].assign(angle=angles[counts]).reset_index(drop=True)

    @property
    def time_course(self) -> pd.DataFrame:
        """Speed, alignment, direction and turn rate in each of up to 30 equal parts of the film."""
        return self._result.measured.time_course

    def plot(self, kind: str = "tracks") -> "hv.Layout":
        """One figure of the report. `vjpsweep.plots.save` writes it.

        Args:
            kind: "tracks", "displacement", "directions", "sizes" or "time".
        """
        from vjpsweep.plots.films.description_plots import FIGURES

        if kind not in FIGURES:
            raise InputError(f"{kind!r} is not a figure", place="kind", hint=suggest(kind, FIGURES))
        return FIGURES[kind](self._result)

    def report(self) -> str:
        """The HTML of a page with every figure, which works offline."""
        from vjpsweep.pages.film_reports import description_report

        return description_report(self._result)

    @cached_property
    def _points(self) -> pd.DataFrame:
        table = self._result.source.table(uncut=True)
        table.insert(1, "frame", self._result.source.frame_numbers())
        return table


def describe(
    file: str | os.PathLike[str],
    dt: float | None = None,
    *,
    ruler: float | None = None,
    angle: float = 60,
    **options: object,
) -> Description:
    """What a film shows, with no model, as `vjpsweep describe` gives it.

    Args:
        file: Tracks in one to three dimensions, in any format that `read_tracks` reads.
        dt: Seconds between frames. It overrides the file's.
        ruler: The length over which a turn is measured. By default it is about five steps.
        angle: The degrees that a turn must exceed. 120 counts reversals.
        **options: The reader's options, such as `track`; and `pixel_size` (in microns), `window`
            (a start and an end in seconds), `min_points`, `min_span`, `subtract_flow`,
            `keep_immobile`, `towards` (the x and y of a point, in the file's own coordinates) and
            `allow` (a list of the kinds of problem that are the biology, and so cause no doubt).

    Returns:
        Its `summary`, with `speed`, `directed_speed`, `position_error`, `moving_share`,
            `alignment`, `persistence_time`, `turn_rate`, `taxis` if `towards` is given, and the
            names of those that are `doubted`; the tables `cells`, `events` and `time_course`; and
            `plot()` and `report()`.

    Raises:
        InputError: If the file cannot be read, or an argument will not do.

    Example:
        ```python
        film = vjpsweep.describe("cells.csv", dt=0.05, ruler=20)
        print(film["turn_rate"]["estimate"], film.cells["speed"].median())
        ```
    """
    chosen = {name: options.pop(name, None) for name in Screening.model_fields}
    with errors_for("python"):
        screening = Screening.checked(chosen | {"ruler": ruler, "angle": angle})
    return describe_read_tracks(reader.read(file, dt=dt, **options), screening, "python")


def describe_read_tracks(tracks: Tracks, screening: Screening, interface: Interface) -> Description:
    """`describe`, of a file that has been read."""
    tracks.require_dt()
    with errors_for(interface, tracks.file):
        film = film_to_describe(tracks, screening)
        measured = FilmDescription.of(film, screening.ruler, screening.angle)
    course = measured.time_course
    problems = [worded(problem.warning, interface) for problem in film.problems]
    result = DescriptionResult(
        numbers=ModelFreeNumbers.of(measured),
        status="doubtful" if measured.doubted else "ok",
        read=FileSummary.of(tracks, film, screening, interface),
        warnings=[*problems, *measured.warnings, *measured.limits, *film.warnings],
        time_course=course.astype(object).where(course.notna(), None).to_dict("records"),
        measured=measured,
        source=tracks,
    )
    return Description(result)
