"""Read the sound cells of a journal that may be damaged.

SQLite keeps no checksums, and gives whatever an overwritten page holds. So each row is checked.
"""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from vjpsweep.sweep.storage.journal import REFERENCE, Journal, Row
from vjpsweep.sweep.storage.layout import Layout, point_of
from vjpsweep.sweep.storage.outcome import DTYPE, Outcome, is_well_formed

_PAGE = 200  # rows read at a time; a reference can have a megabyte
_LEAST_ROW_BYTES = 50
_BLANK = bytes(512)  # a disk's sector; a chain that is stuck at 0 is doubtful, and not ok
_TYPES = [int, int, str, int, int, str, str, bytes, bytes, str]


class Salvage:
    """The sound rows of a journal. Once they are read, it knows what was lost."""

    def __init__(
        self, journal: Journal, layouts: Mapping[int, Layout], models: Mapping[int, str | None]
    ) -> None:
        """`layouts` are by the id of a run, and `models` by that of a method."""
        self._journal, self._layouts, self._models = journal, layouts, models
        self.damaged = False
        self.lost = 0  # at least: the rows at a journal's end may have left no trace

    def __iter__(self) -> Iterator[Row]:
        listed, sound = set[int](), set[int]()
        with self._noting_damage():
            listed.update(self._journal.indexed_ids())
        last = self._journal.size() // _LEAST_ROW_BYTES
        with self._noting_damage():
            last = min(self._journal.last_id(), last + 10**7)  # a damaged id can be any number
        for start in range(1, last + 1, _PAGE):
            for row in self._rows(range(start, min(start + _PAGE, last + 1))):
                if self._is_sound(row):
                    sound.add(row[0])
                    yield row
                else:
                    listed.add(row[0])
        self.lost = len(listed - sound)
        self.damaged |= bool(self.lost)

    def _rows(self, ids: range) -> list[Row]:
        with self._noting_damage():
            return self._journal.rows(ids)
        if len(ids) == 1:
            return []
        return [row for each in ids for row in self._rows(range(each, each + 1))]

    @contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            # Text that cannot be decoded has no code. A fault of the disk is not damage.
            if "CORRUPT" not in getattr(error, "sqlite_errorname", "CORRUPT"):
                raise
            self.damaged = True

    def _is_sound(self, row: Row) -> bool:
        _, run, point, method, replicate = row[:5]
        if list(map(type, row)) != _TYPES or run not in self._layouts:
            return False
        layout, outcome = self._layouts[run], Outcome(*row[5:])
        if not (0 <= replicate < layout.replicates and outcome.machine.isprintable()):
            return False
        if outcome.status not in ("ok", "doubtful"):
            return outcome == Outcome("failed", outcome.message)
        if outcome.status == "ok" and (_BLANK in outcome.draws or _BLANK in outcome.numbers):
            return False
        try:
            point_of(point)
            if method == REFERENCE:
                return _is_reference(outcome, len(layout.parameters_of(layout.reference_model)))
            parameters = layout.parameters_of(self._models[method]).values()
            in_log = [each["scale"] == "log" for each in parameters]
            draws = np.frombuffer(outcome.draws, DTYPE).reshape(len(in_log), -1)
            return (
                is_well_formed(outcome.numbers, len(in_log))
                and draws.shape[1] <= layout.keep_draws
                and _are_numbers(draws)
                and bool((draws[in_log] > 0).all())
            )
        except (KeyError, ValueError):
            return False


def _is_reference(outcome: Outcome, parameters: int) -> bool:
    quantiles = np.frombuffer(outcome.draws, DTYPE).reshape(parameters, -1)
    draws = np.frombuffer(outcome.numbers, DTYPE)[1:].reshape(parameters, -1)
    if not (quantiles.size and _are_numbers(quantiles) and _are_numbers(draws)):
        return False
    return bool((np.diff(quantiles) >= -1e-9 * np.abs(quantiles[:, 1:])).all())


def _are_numbers(values: np.ndarray) -> bool:
    """Of doubles made from random bytes, one in three is larger than this."""
    return bool((np.abs(values) < 1e100).all())
