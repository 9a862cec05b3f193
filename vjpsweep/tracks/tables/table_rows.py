"""The rows under a header, perhaps of several exports that were joined, each with its header."""

import re

import numpy as np
import pandas as pd

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks import units
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.spots import Floats, Ids, Integers, Mask, check_count
from vjpsweep.tracks.tables import cell_values
from vjpsweep.tracks.tables.cell_values import MISSING, is_number, is_quantity, is_value
from vjpsweep.tracks.tables.columns import Name, with_key
from vjpsweep.tracks.tables.delimited import Table
from vjpsweep.tracks.tables.header import Header, aligned, first_rows
from vjpsweep.tracks.tables.paths import NEVER_LINKED, Trust, trust_in
from vjpsweep.tracks.tables.roles import roles_in

_FEW = 12  # values in a column that names films, if they are not in blocks
_SUMMARY = re.compile(
    r"(?i)(grand )?(totals?|sum|mean|average|avg|median|min|max|count|sd|std|stdev|sem)\W*"
)


class TableRows:
    """The columns of a table that have a role, with what is known about them.

    Attributes:
        head: The first rows of data, by line.
        cells: The columns, indexed by line, without blank rows or remarks.
        ids: The columns that together name each row's track. There may be none.
        film_columns: The columns that may name films, the likeliest first.
        headers_again: The lines on which the header is repeated.
        warnings: All the warnings about the table so far.
    """

    def __init__(self, table: Table, header: Header, options: Options) -> None:
        self.table, self.options = table, options
        self.head = first_rows(table, header)
        self.first = min(self.head)
        self.header, self.warnings = aligned(table, header, self.head)
        self.roles = roles = roles_in(table, self.header, self.head, options)
        self.warnings += roles.warnings
        if table.separator == " " and (len(roles.animals) > 1 or not roles.ids):
            table.require_cells(self.first, len(self.header.names))
        used = {*roles.ids, *(column for animal in roles.animals for column in animal.values())}
        self.film_columns = self._film_columns(used)
        self.headers_again: list[int] = []
        self.cells = self._read({*used, *self.film_columns})
        check_count(len(self.cells) * len(roles.animals))
        self.ids = self._id_columns()

    @property
    def lines(self) -> Integers:
        return self.cells.index.to_numpy()

    def exports(self) -> Integers:
        """Which of the joined exports each row is in, from 1."""
        return np.searchsorted(self.headers_again, self.lines) + 1

    def counted_frames(self) -> Floats:
        """Each row's place in its export. A blank line counts, as it may be a lost frame."""
        starts = np.array([self.header.line, *self.headers_again])[self.exports() - 1]
        return (self.lines - starts - (self.first - self.header.line)).astype(float)

    def numbers(self, column: int, role: str) -> tuple[Floats, str | None]:
        """A column, and the unit that its cells carry."""
        cells, scale, unit = cell_values.without_units(self.cells[column], role)
        values = self.table.numbers(cells, role, scale)
        if role == "frame" and cells.dtype.kind != "i" and (part := values % 1 > 0).any():
            raise InputError(
                f"line {self.lines[part.argmax()]}: frame is {values[part][0]:g}, which is not a "
                "whole number; if the column holds times, name it with --time"
            )
        return values, unit

    def length_unit(self, column: int) -> str | None:
        """From the cells, the heading, a row of units, or a column of them such as Imaris has."""
        sample = self.cells[column].iloc[: cell_values.SAMPLE]
        spellings = [cell_values.without_units(sample, "a position")[2]]
        spellings += [self.header.names[column].unit, *self._under_heading(column)]
        for i in sorted(with_key(self.header.names, "unit", "units")):
            cells = {row[i] for row in self.head.values() if i < len(row)}
            spellings += cells if len(cells) == 1 else []
        return next(filter(None, map(units.length_unit, spellings)), None)

    def time_unit(self, column: int) -> str | None:
        """From the heading, or a row of units."""
        if unit := self.header.names[column].unit:
            return unit
        for cell in reversed(self._under_heading(column)):
            if unit := Name.of(cell).unit:
                return unit
            if units.seconds_in(cell) or units.counts_frames(cell):
                return cell
        return None

    def flagged(self, column: int) -> Mask:
        """Where a column of 0 and 1, or of true and false, says yes. Any other says nothing."""
        codes, values = pd.factorize(self.cells[column])
        words = [str(cell).strip().lower().removesuffix(".0") for cell in values]
        yes = [i for i, word in enumerate(words) if word in ("1", "true")]
        return np.isin(codes, yes if set(words) <= {"0", "1", "true", "false"} else [])

    def _under_heading(self, column: int) -> list[str]:
        """A column's cells between the header and the data."""
        rows = (self.table.head.get(line, []) for line in range(self.header.line + 1, self.first))
        return [row[column] for row in rows if column < len(row)]

    def _film_columns(self, used: set[int]) -> dict[int, Trust]:
        """Judged by their names, and by a few rows from all through the file."""
        animal = self.roles.animals[0]
        key = [*self.roles.ids, animal.get("frame", animal.get("time", 0))]
        moments = [tuple(row[i] for i in key) for row in self.head.values() if len(row) > max(key)]
        clash = len(set(moments)) < len(moments)  # a track is in two places at once
        spare = {i: name for i, name in enumerate(self.header.names) if i not in used}
        sample = self.table.neighbours(self.first) if spare else []
        candidates = {}
        for i, name in spare.items():
            cells = [(a[i], b[i]) for a, b in sample if i < min(len(a), len(b))]
            values = {cell for both in cells for cell in both} - {""}
            numbers = filter(is_number, values)
            likely = sum(a == b for a, b in cells) >= 0.7 * len(cells)  # in blocks
            if len(values) <= _FEW:
                likely = len(values) > 1 and (likely or clash or not any(numbers))
            elif likely:  # unless it is a measure of each track
                likely = not any(re.search("[.,]0*[1-9]", cell) for cell in numbers)
            if (trust := trust_in(name)) or likely:
                candidates[i] = trust
        return dict(sorted(candidates.items(), key=lambda item: -item[1]))

    def _read(self, wanted: set[int]) -> pd.DataFrame:
        animals = self.roles.animals
        axes = [animal[axis] for animal in animals for axis in "xy" if axis in animal]
        cells = self.table.columns(self.first, wanted)
        if any(cells[column].dtype.kind not in "iuf" for column in axes):
            self._remove_headers()
            if self.headers_again:
                cells = self.table.columns(self.first, wanted)
        cells = self._without_summaries(cells)
        kept = _without_blanks(cells, axes, animals[0].get("frame", animals[0].get("time")))
        if not (self.options.row_order and self.roles.ids):
            return kept
        # Here a row with a track's id and no position is a lost frame, and must be counted.
        ids = self.roles.ids[-1]
        return cells[cells[ids].isin(kept[ids].dropna()) | cells.index.isin(kept.index)]

    def _without_summaries(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Without last rows such as "Total". A word that heads two rows is a track's name."""
        last = self.table.text[-100_000:].decode(errors="replace").removesuffix("\n").split("\n")
        lines: dict[str, int] = {}
        for line, text in zip(cells.index[::-1], reversed(last), strict=False):
            label = next(filter(None, self.table.split(text)), "")
            if label in lines:
                return cells
            if _SUMMARY.fullmatch(label):
                lines[label] = line
            elif label:
                break
        self.warnings += [
            f"line {line}: left out the row {label!r}, which sums up the table and is no point"
            for label, line in reversed(lines.items())
        ]
        return cells.drop(list(lines.values())) if lines else cells

    def _id_columns(self) -> list[Ids]:
        """Without a column that is empty, or that only numbers the rows."""
        ids = [self._ids_in(column) for column in self.roles.ids]
        if self.roles.may_count_rows and pd.Index(ids[0]).is_unique:
            return []
        if len(ids) == 1 and len(ids[0]) and pd.isna(ids[0][0]) and pd.isna(ids[0]).all():
            if self.header.layout.needs_ids:
                raise InputError(f"its column of track ids is empty, so {NEVER_LINKED}")
            return []
        cluster = self.roles.animals[0].get("cluster")
        if cluster not in (None, *self.roles.ids) and self.cells[cluster].nunique() > 1:
            ids.insert(0, self._ids_in(self.roles.animals[0]["cluster"]))
        return ids

    def _ids_in(self, column: int) -> Ids:
        """Whole numbers, or else text; NaN where there is none."""
        ids = self.cells[column]
        if ids.dtype.kind in "iuf":
            numbers = ids.to_numpy()
            fractions = ids.dtype.kind == "f" and (numbers > np.floor(numbers)).any()
            huge = (numbers > limits.COORDINATE) | (numbers < -limits.COORDINATE)
            if not (fractions or huge.any()):
                return numbers
        # As they are written, since 1.1 and 1.10 are different tracks.
        written = self.table.columns(self.first, [column], text=True)[column]
        written = written.loc[self.cells.index].str.strip()
        return written.mask(written.isin(MISSING)).to_numpy(dtype=object)

    def _remove_headers(self) -> None:
        """Blank out each header that comes again with the same columns and units."""
        line = self.header.line
        if line not in self.table.head:
            return
        lines = self.table.text.replace(b"\xef\xbb\xbf", b"").split(b"\n")

        def heading(at: int) -> list[bytes]:
            block = lines[at - 1 - self.header.rows_above : at + self.first - line - 1]
            return [bare for text in block if (bare := _bare(text))]

        names, all_rows = _bare(lines[line - 1]), heading(line)
        self.headers_again = [
            at
            for at, text in enumerate(lines[self.first :], self.first + 1)
            if _bare(text) == names and heading(at) == all_rows
        ]
        for at in self.headers_again:
            top = at
            while at - top < line - 1 and self._is_title(lines[top - 2]):
                top -= 1
            top = min(top, at - self.header.rows_above)
            for number in range(top, min(at + self.first - line, len(lines) + 1)):
                if number <= at or self._is_title(lines[number - 1]):
                    lines[number - 1] = b""
        if self.headers_again:
            self.table.text = b"\n".join(lines)

    def _is_title(self, line: bytes) -> bool:
        return sum(map(is_quantity, self.table.split(line.decode()))) < 2


def _bare(line: bytes) -> bytes:
    return line.translate(None, b'" \r').rstrip(b",;\t|").lower()


def _without_blanks(cells: pd.DataFrame, axes: list[int], when: int | None) -> pd.DataFrame:
    """Without blank rows and remarks: those with no position, and no time."""
    blank = cells[axes[0]].isna()
    if not blank.any():
        return cells
    for column in axes[1:]:
        blank &= cells[column].isna()
    if not blank.any():
        return cells
    if when is None:
        return cells[~blank]
    times = cells.loc[blank, when]
    timed = times.notna()
    if times.dtype.kind not in "iuf":
        timed = times.map(lambda cell: is_value(str(cell).strip())).astype(bool)
    return cells.drop(times.index[~timed])
