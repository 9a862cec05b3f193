"""The record of finished cells, in SQLite. The format is described in docs/storage.md."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from vjpsweep import __version__
from vjpsweep.errors import InputError
from vjpsweep.sweep.layout import Layout
from vjpsweep.sweep.outcome import Outcome

FORMAT_VERSION = 1
REFERENCE = 0  # in place of a method's id
Key = tuple[str, int, int]  # a point's key, a method's id and a replicate

_APPLICATION_ID = int.from_bytes(b"vjps")
_LIBRARIES = ("numpy", "scipy", "numba", "arviz-stats", "distributed")
_PAGE = 2_000  # rows read at a time, so that a reader never keeps the writer waiting

_SCHEMA = f"""
BEGIN;
CREATE TABLE runs (id INTEGER PRIMARY KEY, layout TEXT NOT NULL, versions TEXT NOT NULL);
CREATE TABLE methods (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE);
CREATE TABLE labels (label TEXT PRIMARY KEY, method INTEGER NOT NULL);
CREATE TABLE cells (
    id INTEGER PRIMARY KEY, run INTEGER NOT NULL,
    point TEXT NOT NULL, method INTEGER NOT NULL, replicate INTEGER NOT NULL,
    status TEXT NOT NULL, message TEXT NOT NULL, numbers BLOB NOT NULL, draws BLOB NOT NULL,
    UNIQUE (method, point, replicate)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Journal:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._run = 0

    def layout(self) -> Layout | None:
        """That of the latest run, if there has been one."""
        if not self._all("SELECT 1 FROM sqlite_master"):
            return None
        latest = self._all("SELECT layout FROM runs ORDER BY id DESC LIMIT 1")
        return Layout(**json.loads(latest[0][0])) if latest else None

    def versions(self) -> dict[str, str]:
        """Of the code in every run that saved a cell."""
        used = self._all("SELECT versions FROM runs WHERE id IN (SELECT run FROM cells)")
        found: dict[str, dict[str, None]] = {}
        for (text,) in used or self._all("SELECT versions FROM runs ORDER BY id DESC LIMIT 1"):
            for name, number in json.loads(text).items():
                found.setdefault(name, {})[number] = None
        return {name: ", ".join(numbers) for name, numbers in found.items()}

    def finished_methods(self) -> list[tuple[str | None, dict[str, Any]]]:
        """Each method that has numbers here, once for each label that it has had."""
        rows = self._all(
            "SELECT label, key FROM methods LEFT JOIN labels ON labels.method = methods.id "
            "WHERE EXISTS (SELECT 1 FROM cells WHERE method = methods.id AND status != 'failed')"
        )
        return [(label, json.loads(key)) for label, key in rows]

    def method_ids(self, layout: Layout) -> list[int]:
        """−1 for a method that is new here."""
        ids = dict(self._all("SELECT key, id FROM methods"))
        return [ids.get(key, -1) for key in layout.method_keys()]

    def begin(self, layout: Layout) -> None:
        """Start a run, which makes failed cells pending again."""
        if not self._all("SELECT 1 FROM sqlite_master"):
            self._database.executescript(_SCHEMA)
        versions = {"vjpsweep": __version__} | {name: version(name) for name in _LIBRARIES}
        keys = layout.method_keys()
        with self._database as database:
            database.execute("DELETE FROM cells WHERE status = 'failed'")
            # A folder with no finished cell takes any spec, which its references may not suit.
            if _basis(self.layout()) != _basis(layout) and not self.finished_methods():
                database.execute("DELETE FROM cells")
            database.executemany("INSERT OR IGNORE INTO methods (key) VALUES (?)", zip(keys))
            database.executemany(
                "INSERT OR REPLACE INTO labels VALUES (?, ?)",
                zip(layout.methods, self.method_ids(layout), strict=True),
            )
            row = json.dumps(vars(layout)), json.dumps(versions)
            self._run = database.execute("INSERT INTO runs VALUES (NULL, ?, ?)", row).lastrowid or 0

    def save(self, outcomes: Iterable[tuple[Key, Outcome]]) -> None:
        """All or none of these, on disk by the time this returns."""
        with self._database as database:
            database.executemany(
                "INSERT INTO cells VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
                ((self._run, *key, *outcome) for key, outcome in outcomes),
            )

    def reference(self, point: str, replicate: int) -> Outcome | None:
        rows = self._all(
            "SELECT status, message, numbers, draws FROM cells "
            "WHERE method = ? AND point = ? AND replicate = ?",
            (REFERENCE, point, replicate),
        )
        return Outcome(*rows[0]) if rows else None

    def cells(self, with_draws: bool) -> Iterator[tuple[Key, Outcome]]:
        query = (
            "SELECT id, point, method, replicate, status, message, numbers, "
            "CASE WHEN ? THEN draws ELSE x'' END FROM cells WHERE id > ? AND method != ? "
            "ORDER BY id LIMIT ?"
        )
        last = 0
        while rows := self._all(query, (with_draws, last, REFERENCE, _PAGE)):
            last = rows[-1][0]
            yield from ((row[1:4], Outcome(*row[4:])) for row in rows)

    def _all(self, query: str, values: tuple[Any, ...] = ()) -> list[Any]:
        return self._database.execute(query, values).fetchall()


def _basis(layout: Layout | None) -> object:
    return layout and (layout.seed, layout.prior, layout.reference, layout.tracks)


@contextmanager
def opened(file: Path) -> Iterator[Journal]:
    """The journal in `file`, which is made if it is missing.

    It keeps SQLite's rollback log: the write-ahead log does not work on network disks.
    """
    try:
        with closing(sqlite3.connect(file, timeout=60)) as database:
            owner, format_version, tables = database.execute(
                "SELECT *, (SELECT count(*) FROM sqlite_master) "
                "FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if tables and owner != _APPLICATION_ID:
                raise InputError(f"{file}: is not a sweep's journal; choose another folder")
            if format_version > FORMAT_VERSION:
                raise InputError(f"{file}: is in a newer format; upgrade vjpsweep to read it")
            yield Journal(database)
    except sqlite3.OperationalError as error:
        raise OSError(
            f"{file}: {error}; saved cells are safe, so free some space or check the disk, "
            "and run again"
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{file}: {error}; restore it, or choose another folder") from None
