"""The rows under a header, perhaps of several exports that were joined, each with its header."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks.spots import Floats, Integers, Mask
from vjpsweep.tracks.tables.header import Header
from vjpsweep.tracks.text import cell_values
from vjpsweep.tracks.text.cell_values import MISSING, is_quantity, is_value
from vjpsweep.tracks.text.delimited import Table

_FIRST = 50  # rows that show a column's unit


class TableRows:
    """`cells` is indexed by line, and has no blank rows or remarks.

    `animals` gives, for each x and y, the column of each role. `others` are read as well.
    A row with a track's id in column `counted` is kept, even if it has no position.
    """

    def __init__(
        self,
        table: Table,
        header: Header,
        first: int,
        animals: list[dict[str, int]],
        others: Collection[int],
        counted: int | None = None,
    ) -> None:
        self.table, self.header, self.first = table, header, first
        self.headers_again: list[int] = []  # their lines
        wanted = {*others, *(column for where in animals for column in where.values())}
        placed = [where[axis] for where in animals for axis in "xy" if axis in where]
        cells = table.columns(first, wanted)
        if any(cells[column].dtype.kind not in "iuf" for column in placed):
            self._remove_headers()
            if self.headers_again:
                cells = self.table.columns(first, wanted)
        when = animals[0].get("frame", animals[0].get("time"))
        self.cells = _without_blanks(cells, placed, when)
        if counted is not None:
            known = cells[counted].isin(self.cells[counted].dropna())
            self.cells = cells[known | cells.index.isin(self.cells.index)]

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

    def unit_in_cells(self, column: int) -> str | None:
        first = self.cells[column].iloc[:_FIRST]
        return cell_values.without_units(first, "a position")[2]

    def flagged(self, column: int) -> Mask:
        """Where a column of 0 and 1, or of true and false, says yes. Any other says nothing."""
        codes, found = pd.factorize(self.cells[column])
        words = [str(cell).strip().lower().removesuffix(".0") for cell in found]
        yes = [i for i, word in enumerate(words) if word in ("1", "true")]
        return np.isin(codes, yes if set(words) <= {"0", "1", "true", "false"} else [])

    def ids(self, column: int) -> NDArray[Any]:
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

        own, whole = _bare(lines[line - 1]), heading(line)
        self.headers_again = [
            at
            for at, text in enumerate(lines[self.first :], self.first + 1)
            if _bare(text) == own and heading(at) == whole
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
            self.table = self.table.with_text(b"\n".join(lines))

    def _is_title(self, line: bytes) -> bool:
        return sum(map(is_quantity, self.table.split(line.decode()))) < 2


def _bare(line: bytes) -> bytes:
    return line.translate(None, b'" \r').rstrip(b",;\t|").lower()


def _without_blanks(cells: pd.DataFrame, placed: list[int], when: int | None) -> pd.DataFrame:
    """Without blank rows and remarks: those with no position, and no time."""
    blank = cells[placed[0]].isna()
    if not blank.any():
        return cells
    for column in placed[1:]:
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
