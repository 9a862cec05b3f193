"""Delimited text: its separator, its decimal mark, its first rows, and whole columns.

Parquet tables and xlsx sheets come here too, with tabs between their cells. Text can change the
last bits of a number (of a 32-bit float, and of a long one in pandas 2). Saved sweeps and fits hold
digests of the positions as they are read here, so they would not resume with any other parser.
"""

import csv
import io
import os
import re
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks.spots import Floats, check_count
from vjpsweep.tracks.tables.cell_values import LOST, MISSING, is_number, is_quantity, is_value

HEAD = 200  # rows that are searched for a header
_HEAD_BYTES = 8_000_000  # in those rows, so that very long ones are not all split
_SEPARATORS = "\t;,| "  # in order of preference; a space stands for any run of white space
_SAMPLED = 60  # places in a file at which `neighbours` looks
_BLOCK_BYTES = 3_000_000  # few enough for the parser to reuse its memory
_THREADS = min(os.cpu_count() or 1, 8)


class Table:
    """`head` maps the numbers of the first lines that are not blank to their cells."""

    def __init__(self, text: bytes, decimal: str | None, separator: str | None = None) -> None:
        """The decimal mark and the separator are detected where they are None."""
        self.text = text
        lines = list(self._first_lines())
        sample = [line[:2000] for _, line in lines]
        self.separator = separator or max(_SEPARATORS, key=partial(_evidence, sample))
        self.head = dict(self._split(lines))
        self._decimal_given = decimal is not None
        self.decimal = decimal or _decimal_mark(self.head.values())

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Every line that is not blank, by number, without its empty last cells."""
        return self._split(self._lines())

    def split(self, line: str) -> list[str]:
        return list(map(str.strip, _cells(line.rstrip("\r\n"), self.separator)))

    def cells_of(self, line: int) -> list[str]:
        """With its empty last cells."""
        return self.split(self._from(line).readline().decode())

    def neighbours(self, first: int) -> list[tuple[list[str], list[str]]]:
        """A few rows from all through the file after line `first`, each with the next."""
        stream = self._from(first)
        pairs = []
        for offset in np.linspace(stream.tell(), len(self.text), _SAMPLED, endpoint=False):
            stream.seek(int(offset))
            _, one, other = (stream.readline() for _ in range(3))
            pairs.append((self.split(one.decode()), self.split(other.decode())))
        return pairs

    def require_cells(self, first: int, count: int) -> None:
        """Between spaces an empty cell leaves no trace, and the next would take its place."""
        for number, line in enumerate(self._from(first), first):
            if len(line.split()) < count or b'"' in line:
                cells = self.split(line.decode())
                if len(cells) < count and any(map(is_number, cells)):
                    raise InputError(
                        f"line {number}: has {len(cells)} cells under {count} names, and spaces "
                        "do not show which is whose; save it with commas or tabs"
                    )

    def columns(self, first: int, wanted: Collection[int], text: bool = False) -> pd.DataFrame:
        """From line `first` on, indexed by line. Cells are numbers where pandas finds them so."""
        start = self._from(first).tell()
        lines = (line for number, line in self._first_lines() if number >= first)
        width = max(len(_cells(line, self.separator)) for line in lines)
        width = max(width, *map(len, self.head.values()), max(wanted) + 1)
        check_width(width)
        self._check_ending()
        parse = partial(self._parse_block, width=width, wanted=sorted(set(wanted)), text=text)
        parts, count = [], 0
        with ThreadPoolExecutor(_THREADS) as pool:
            for part in pool.map(parse, self._blocks(start)):  # a fault cancels the rest
                parts.append(part)
                check_count(count := count + len(part))
        if b'"' in self.text and count < self.text.count(b"\n", start):
            raise InputError(
                f"{self._open_quote(first)}a quotation mark opens a cell that spans lines; "
                "remove the mark"
            )
        return pd.concat(parts).set_axis(pd.RangeIndex(first, first + count))

    def are_equal(self, first: int, wanted: Collection[int]) -> bool:
        """Whether these columns hold the same in every row from line `first` on."""
        cells = self.columns(first, wanted).fillna(np.inf)
        return bool(cells.eq(cells.iloc[:, 0], axis=0).all(axis=None))

    def numbers(self, cells: pd.Series, name: str, scale: pd.Series | None = None) -> Floats:
        """A column from `columns`, with NaN where it is empty or infinite."""
        values, wrong = (cells, None) if cells.dtype.kind in "iuf" else self._parse(cells)
        if wrong is not None and wrong.any():
            row = int(wrong.argmax())
            line, cell = cells.index[row], str(cells.iloc[row])[:40]
            hint = "see --decimal" if is_number(cell) else "correct it, or empty the cell"
            filled = list(filter(None, self.cells_of(line)))
            if not any(map(is_value, filled)):
                hint = "remove the row"
                if len(filled) > 1:
                    hint = "if it heads an export with other columns or units, read each alone"
            raise InputError(
                f"line {line}: {name} is {cell!r}, which is not a number with "
                f"{self.decimal!r} as its decimal mark; {hint}"
            )
        numbers = (values if scale is None else values * scale).to_numpy(dtype=float)
        if (huge := (numbers > limits.COORDINATE) | (numbers < -limits.COORDINATE)).any():
            lost = np.isinf(numbers)
            if (huge := huge & ~lost).any():
                raise InputError(
                    f"line {cells.index[huge.argmax()]}: {name} is {numbers[huge][0]:g}, which is "
                    "too large; correct it, or empty the cell"
                )
            numbers = np.where(lost, np.nan, numbers)
        if not self._decimal_given and _may_be_thousands(numbers):
            raise InputError(
                f"{name}: {self.decimal!r} may mark thousands or decimals; "
                "save the numbers without thousands marks, or give --decimal"
            )
        return numbers

    def _parse(self, cells: pd.Series) -> tuple[pd.Series, pd.Series]:
        """The numbers in a column of mixed cells, and where a cell is neither one nor empty."""
        parsed = cells.map(lambda cell: isinstance(cell, float)).astype(bool)
        words = cells.astype(str).str.strip().str.replace("−", "-")
        empty = cells.isna() | words.isin(MISSING)
        if self.decimal == ",":
            words = words.where(parsed, words.str.translate(str.maketrans(",.", ".,")))
        values = pd.to_numeric(words.mask(empty), errors="coerce").astype(np.float64)
        wrong = values.isna() & ~empty
        if wrong.any():
            wrong &= ~words.str.fullmatch(LOST, na=False)
        return values, wrong

    def _from(self, line: int) -> io.BytesIO:
        stream = io.BytesIO(self.text)
        for _ in range(line - 1):
            stream.readline()
        return stream

    def _open_quote(self, first: int) -> str:
        lines = enumerate(self._from(first), first)
        return next((f"line {number}: " for number, line in lines if line.count(b'"') % 2), "")

    def _blocks(self, start: int) -> Iterator[slice]:
        """Slices of the text that hold whole lines."""
        while start < len(self.text):
            stop = self.text.find(b"\n", start + _BLOCK_BYTES) + 1 or len(self.text)
            yield slice(start, stop)
            start = stop

    def _parse_block(self, cut: slice, width: int, wanted: list[int], text: bool) -> pd.DataFrame:
        # pandas lets a row with too many cells pass if it is the first, or with `usecols`.
        lead = self.separator.join("0" * width).encode() + b"\n"
        block = lead + memoryview(self.text)[cut]
        try:
            return pd.read_csv(
                io.BytesIO(block),
                sep=r"\s+" if self.separator == " " else self.separator,
                decimal="." if self.decimal == self.separator else self.decimal,
                names=range(width),
                dtype=str if text else None,
                na_values=MISSING,
                keep_default_na=False,
                skipinitialspace=b" " in block,  # which is slower
                skip_blank_lines=False,
                low_memory=False,
            )[wanted].iloc[1:]
        except (pd.errors.ParserError, OverflowError) as error:
            before = self.text.count(b"\n", 0, cut.start)
            raise InputError(_explain(error, before, self._open_quote(before + 1))) from None

    def _check_ending(self) -> None:
        """A file that stops within a row may stop within a number."""
        *_, before, last = [b"", *self.text[-100_000:].rsplit(b"\n", 2)]
        full, cells = (
            _cells(line.decode(errors="replace"), self.separator) for line in (before, last)
        )
        if full and not full[-1].strip():  # some programs end each row with a separator
            full.pop()
        if 1 < len(cells) < len(full) and any(map(is_number, cells)):
            line = self.text.count(b"\n") + 1
            raise InputError(
                f"line {line}: stops in the middle of its last row; remove it, or export again"
            )

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(io.BytesIO(self.text), 1):
            if line.strip(b' \t\r\n,;|"'):
                yield number, line.decode().rstrip("\r\n")

    def _first_lines(self) -> Iterator[tuple[int, str]]:
        size = 0
        for number, line in islice(self._lines(), HEAD):
            yield number, line
            if (size := size + len(line)) > _HEAD_BYTES:
                return

    def _split(self, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
        for number, line in lines:
            cells = self.split(line)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells


def check_width(columns: int) -> None:
    if columns > limits.TABLE_COLUMNS:
        raise InputError(f"has over {limits.TABLE_COLUMNS:,} columns; remove those not needed")


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if line and '"' not in line and "\r" not in line and len(line) < csv.field_size_limit():
        cells = line.split(separator)  # several times quicker
        if separator == " ":
            return list(filter(None, cells))
        return (
            [cell.lstrip(" ") for cell in cells] if f"{separator} " in separator + line else cells
        )
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell too long to be a name or a number
        return [line]


def _evidence(lines: list[str], separator: str) -> tuple[int, ...]:
    """How many lines it cuts into three numbers or more, into two, and into four or three cells."""
    other = "\t" if separator == " " else separator
    rows = [_cells(line, separator) for line in lines if separator in line or other in line]
    numbers = [_quantities(row) for row in rows]
    counts = [sum(count >= least for count in numbers) for least in (3, 2)]
    counts += [sum(len(row) >= least for row in rows) for least in (4, 3)]
    # Spaces also stand within titles and names, so they count for half.
    return tuple(count // 2 if separator == " " else count for count in counts)


def _decimal_mark(rows: Iterable[list[str]]) -> str:
    """The one that more of the numbers have."""
    cells = [cell for row in rows for cell in row[:100]]
    commas = sum(is_quantity(cell) for cell in cells if "," in cell)
    points = (cell for cell in cells if "." in cell and is_quantity(cell))
    return "," if commas > len(list(islice(points, commas))) else "."


def _quantities(row: list[str]) -> int:
    """How many cells are numbers, up to three."""
    return len(list(islice(filter(is_quantity, map(str.strip, row)), 3)))


def _may_be_thousands(numbers: Floats) -> bool:
    """As in 998, 999, 1,000, 1,001: whole numbers below 1000, and fractions only below 10."""
    top = np.fmax.reduce(numbers, initial=0)
    if not 500 <= top < 1000 or top % 1:
        return False
    parts = numbers[numbers > np.floor(numbers)]
    thousandths = np.allclose(parts * 1000, np.rint(parts * 1000), rtol=1e-12)
    return bool(len(parts) and thousandths and parts.min() >= 1 and parts.max() < 10)


def _explain(error: Exception, first: int, quote: str) -> str:
    if counts := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
        expected, line, seen = map(int, counts.groups())
        return f"line {first + line - 1}: has {seen} cells, not {expected}; correct or remove it"
    return f"{quote}is not a well-formed table; look for a stray quotation mark, or export it again"
