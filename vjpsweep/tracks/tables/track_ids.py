"""Whose each spot of a table is: by its ids, its film, and its pair of columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.spots import Floats, counted
from vjpsweep.tracks.tables import reused_ids
from vjpsweep.tracks.tables.reused_ids import TimedPlaces, Trust
from vjpsweep.tracks.tables.table_rows import TableRows

NEVER_LINKED = "its detections were never linked; link them in the tracking program"
_SEARCHED = 100  # columns, for ids under an unknown name


@dataclass
class TrackIds:
    """Spots are the rows of the table, once over for each of its `animals`."""

    rows: TableRows
    animals: list[str]
    x: Floats
    y: Floats
    when: Floats
    warnings: list[str] = field(default_factory=list)

    def find(self, own: list[NDArray[Any]], films: dict[int, Trust], given: bool) -> NDArray[Any]:
        """From the rows' `own` ids, which the user may have `given`, and columns of `films`."""
        parts = [self._for_spots(ids) for ids in own]
        if len(self.animals) > 1:
            parts.append(np.repeat(np.array(self.animals, dtype=object), len(self.rows.cells)))
        track = reused_ids.joined_ids(parts) if parts else np.ones(len(self.x), dtype=np.int64)
        if films or self.rows.headers_again:
            outer = list(self._films(track, films, given, linked=bool(parts)))
            if outer:
                track = reused_ids.joined_ids([*outer, *parts])
        if not parts:
            self._require_one_at_a_time(track)
        return track

    def _for_spots(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.tile(values, len(self.animals)) if len(self.animals) > 1 else values

    def _films(
        self, track: NDArray[Any], films: dict[int, Trust], given: bool, linked: bool
    ) -> Iterator[NDArray[Any]]:
        spots, path = reused_ids.sampled(track, self.x, self.y, self.when)
        codes = pd.factorize(track[spots])[0]
        rows = spots % max(len(self.rows.cells), 1)
        for column, trust in films.items():
            cells = self.rows.cells[column]
            sample = cells.iloc[rows]
            if sample.hasnans:  # a film may be named on its first row alone
                sample = cells.ffill().iloc[rows]
            if sample.dtype == object:  # 1 and "1" are one film
                sample = sample.fillna("").astype(str)
            value = pd.factorize(sample, use_na_sentinel=False)[0]
            if not reused_ids.separates(codes, value, path, trust, linked or trust is Trust.FILM):
                continue
            if given:
                self._object(column, path.clashes(*path.steps(codes)).mean())
                continue
            codes = reused_ids.combined(codes, value)
            self.warnings.append(
                f"tracks were told apart by {self._title(column)} too, as it changes where one "
                "animal gives way to another; to choose the columns, give --track for each"
            )
            yield self._for_spots(cells.ffill().astype(object).fillna("").to_numpy())
        if again := self.rows.headers_again:
            exports = self.rows.exports()
            apart = reused_ids.separates(codes, exports[rows], path, Trust.SOME, clashes=True)
            self.warnings.append(
                f"the header comes again on line {again[0]}, so this was read as "
                f"{counted(len(again) + 1, 'export')}, "
                + ("each with its own tracks" if apart else "in which one id is one track")
            )
            if apart:
                yield self._for_spots(exports)

    def _object(self, column: int, clashing: float) -> None:
        """The user's choice of ids stands, unless it leaves little to read."""
        advice = (
            f"the ids seem to start again in each {self._title(column)}, which joins the tracks "
            f"of different animals; add --track {self._option(column)} to tell them apart"
        )
        if clashing > 0.4 and not self.rows.headers_again:
            raise InputError(advice)
        self.warnings.append(advice)

    def _require_one_at_a_time(self, track: NDArray[Any]) -> None:
        if (np.diff(self.when) > 0).all():
            return
        spots = np.flatnonzero(~np.isnan(self.x + self.y + self.when))
        path = TimedPlaces(self.when[spots], self.x[spots] + 1j * self.y[spots])
        start, end = path.steps(pd.factorize(track[spots])[0])
        clash = path.clashes(start, end)
        if not clash.any():
            return
        one, other = (self.rows.lines[spots[ends[clash][0]]] for ends in (start, end))
        fault = f"lines {one} and {other} are two spots at one time, and no column is known as ids"
        rows = self.rows
        columns = range(min(len(rows.header.names), _SEARCHED))
        cells = rows.table.columns(rows.first, columns).loc[rows.lines[spots]]
        for column in columns:
            if reused_ids.links(pd.factorize(cells[column])[0], path):
                raise InputError(
                    f"{fault}; if {self._title(column)} follows each animal from frame to frame, "
                    f"give --track {self._option(column)}"
                )
        raise InputError(f"{fault}: unless its times are too coarsely rounded, {NEVER_LINKED}")

    def _title(self, column: int) -> str:
        text = self.rows.header.names[column].text
        return repr(text) if text else f"column {column + 1}"

    def _option(self, column: int) -> str:
        texts = [name.text for name in self.rows.header.names]
        usable = texts[column].isidentifier() and texts.count(texts[column]) == 1
        return texts[column] if usable else str(column + 1)
