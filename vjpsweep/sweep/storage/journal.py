"""The record of finished cells, in SQLite.

- `runs` has JSON of each run's `Layout`, and of the code's versions. For any model but `turns`, the
  layout has each model's version and parameters, so a folder opens without its models.
- `methods` has JSON of a method's name, version, settings at one budget, and any model but `turns`.
- `labels` has the method that each label last stood for.
- `cells` has each `Outcome`. Its `point` joins with commas the rate, γ, Δt, σ, T, speed, position
  noise and, unless it is 1, the number of tracks. For real tracks it is Δt alone. For another model
  it is `name=value` for each grid entry, sorted by name. A reference keeps 1,000 quantiles.
"""

import json
import shutil
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from vjpsweep import __version__
from vjpsweep.core import disk
from vjpsweep.core.errors import InputError
from vjpsweep.sweep.storage.layout import Layout, method_key, point_of
from vjpsweep.sweep.storage.outcome import Outcome

FORMAT_VERSION = 5  # an earlier folder takes it when it is next run
REFERENCE = 0  # in place of a method's id
Key = tuple[str, int, int]  # a point's key, a method's id and a replicate
Row = tuple[int, int, str, int, int, str, str, bytes, bytes, str]  # of the table `cells`

_APPLICATION_ID = int.from_bytes(b"vjps")
_LIBRARIES = ("numpy", "scipy", "numba", "arviz-stats", "distributed")
_PAGE = 2_000  # rows read at a time, so that a reader never keeps the writer waiting

_MACHINE = "machine TEXT NOT NULL DEFAULT ''"  # the column that format 5 added
_SCHEMA = f"""
BEGIN;
CREATE TABLE runs (id INTEGER PRIMARY KEY, layout TEXT NOT NULL, versions TEXT NOT NULL);
CREATE TABLE methods (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE);
CREATE TABLE labels (label TEXT PRIMARY KEY, method INTEGER NOT NULL);
CREATE TABLE cells (
    id INTEGER PRIMARY KEY, run INTEGER NOT NULL,
    point TEXT NOT NULL, method INTEGER NOT NULL, replicate INTEGER NOT NULL,
    status TEXT NOT NULL, message TEXT NOT NULL, numbers BLOB NOT NULL, draws BLOB NOT NULL,
    {_MACHINE}, UNIQUE (method, point, replicate)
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

    def layouts(self) -> list[Layout]:
        """Those of every run, the latest last."""
        rows = self._all("SELECT layout FROM runs GROUP BY layout ORDER BY max(id)")
        return [Layout(**json.loads(text)) for (text,) in rows]

    def finished_points(self) -> list[dict[str, float]]:
        """The coordinates of each point that has numbers here, less those drawn from the prior."""
        query = "SELECT DISTINCT point FROM cells WHERE method != ? AND status != 'failed'"
        return [point_of(key) for (key,) in self._all(query, (REFERENCE,))]

    def finished_layouts(self) -> list[Layout]:
        """Those of the runs that saved any numbers, references included."""
        runs = "SELECT run FROM cells WHERE status != 'failed'"
        rows = self._all(f"SELECT DISTINCT layout FROM runs WHERE id IN ({runs})")
        return [Layout(**json.loads(text)) for (text,) in rows]

    def versions(self) -> dict[str, str]:
        """Of the code in every run that saved a cell."""
        used = self._all("SELECT versions FROM runs WHERE id IN (SELECT run FROM cells)")
        versions: dict[str, dict[str, None]] = {}
        for (text,) in used or self._all("SELECT versions FROM runs ORDER BY id DESC LIMIT 1"):
            for name, number in json.loads(text).items():
                versions.setdefault(name, {})[number] = None
        return {name: ", ".join(numbers) for name, numbers in versions.items()}

    def finished_methods(self) -> list[tuple[str | None, dict[str, Any]]]:
        """Each method that has numbers here, once for each label that it has had."""
        rows = self._all(
            "SELECT label, key FROM methods LEFT JOIN labels ON labels.method = methods.id "
            "WHERE EXISTS (SELECT 1 FROM cells WHERE method = methods.id AND status != 'failed')"
        )
        return [(label, json.loads(key)) for label, key in rows]

    def method_ids(self, layout: Layout) -> list[int]:
        """That of each variant, under which its new cells are saved; −1 if it is new here."""
        ids = dict(self._all("SELECT key, id FROM methods"))
        return [ids.get(key, -1) for key in layout.method_keys()]

    def versions_of(self, layout: Layout) -> list[dict[int, str]]:
        """For each variant, its version and any that were corrected, by the id of their cells."""
        ids = dict(self._all("SELECT key, id FROM methods"))
        return [
            {ids[key]: version for key, version in versions.items() if key in ids}
            for versions in layout.version_keys()
        ]

    def format_version(self) -> int:
        return int(self._all("PRAGMA user_version")[0][0])

    def begin(self, layout: Layout, discarded: Iterable[str] = ()) -> None:
        """Start a run, which makes failed cells pending again, and those of the `discarded` keys.

        It is one transaction, so a label never has cells from both before and after.
        """
        if not self._all("SELECT 1 FROM sqlite_master"):
            self._database.executescript(_SCHEMA)
        versions = {"vjpsweep": __version__} | {name: version(name) for name in _LIBRARIES}
        labelled = {label: method_key(method) for label, method in layout.methods.items()}
        keys = [*layout.method_keys(), *labelled.values()]
        with self._database as database:
            database.execute("DELETE FROM cells WHERE status = 'failed'")
            if self._machine() != "machine":
                database.execute(f"ALTER TABLE cells ADD COLUMN {_MACHINE}")
            database.executemany(
                "DELETE FROM cells WHERE method IN (SELECT id FROM methods WHERE key = ?)",
                zip(discarded),
            )
            # A folder with no finished cell takes any spec, which its references may not suit.
            if _basis(self.layout()) != _basis(layout) and not self.finished_methods():
                database.execute("DELETE FROM cells")
            database.executemany("INSERT OR IGNORE INTO methods (key) VALUES (?)", zip(keys))
            database.executemany(
                "INSERT OR REPLACE INTO labels SELECT ?, id FROM methods WHERE key = ?",
                labelled.items(),
            )
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._run = self.add_run(layout.to_json(), json.dumps(versions))

    def save(self, outcomes: Iterable[tuple[Key, Outcome]]) -> None:
        """All or none of these, on disk by the time this returns."""
        with self._database as database:
            database.executemany(
                "INSERT INTO cells VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                ((self._run, *key, *outcome) for key, outcome in outcomes),
            )

    def reference(self, point: str, replicate: int) -> Outcome | None:
        return self.outcome((point, REFERENCE, replicate))

    def outcome(self, key: Key) -> Outcome | None:
        """That of one cell, if it is saved."""
        rows = self._all(
            f"SELECT status, message, numbers, draws, {self._machine()} FROM cells "
            "WHERE point = ? AND method = ? AND replicate = ?",
            key,
        )
        return Outcome(*rows[0]) if rows else None

    def cells(self, with_draws: bool) -> Iterator[tuple[Key, Outcome]]:
        query = (
            "SELECT id, point, method, replicate, status, message, numbers, "
            f"CASE WHEN ? THEN draws ELSE x'' END, {self._machine()} FROM cells "
            "WHERE id > ? AND method != ? ORDER BY id LIMIT ?"
        )
        last = 0
        while rows := self._all(query, (with_draws, last, REFERENCE, _PAGE)):
            last = rows[-1][0]
            yield from ((row[1:4], Outcome(*row[4:])) for row in rows)

    # The tables as they are stored, for a merge.

    def runs(self) -> dict[int, tuple[str, str]]:
        """The layout and versions of each, by id."""
        return {run: (layout, used) for run, layout, used in self._all("SELECT * FROM runs")}

    def method_keys(self) -> dict[int, str]:
        return dict(self._all("SELECT id, key FROM methods NOT INDEXED"))

    def labels(self) -> defaultdict[int, list[str]]:
        """By the id of the method that each last stood for."""
        labels = defaultdict(list)
        for label, method in self._all("SELECT * FROM labels"):
            labels[method].append(label)
        return labels

    def size(self) -> int:
        """In bytes."""
        return int(self._all("PRAGMA page_count")[0][0] * self._all("PRAGMA page_size")[0][0])

    def last_id(self) -> int:
        return int(self._all("SELECT max(id) FROM cells NOT INDEXED")[0][0] or 0)

    def indexed_ids(self) -> Iterator[int]:
        """Those of the cells, from the index alone."""
        query = "SELECT id FROM cells ORDER BY method, point, replicate"
        return (number for (number,) in self._database.execute(query))

    def rows(self, ids: range) -> list[Row]:
        columns = (
            f"id, run, point, method, replicate, status, message, numbers, draws, {self._machine()}"
        )
        if len(ids) == 1:  # a range would go on to the next row, which may be damaged
            return self._all(f"SELECT {columns} FROM cells WHERE id = ?", (ids[0],))
        return self._all(f"SELECT {columns} FROM cells WHERE id BETWEEN ? AND ?", (ids[0], ids[-1]))

    def add_run(self, layout: str, versions: str) -> int:
        query = "INSERT INTO runs VALUES (NULL, ?, ?)"
        return self._database.execute(query, (layout, versions)).lastrowid or 0

    def add_method(self, key: str, labels: list[str]) -> int:
        self._database.execute("INSERT OR IGNORE INTO methods (key) VALUES (?)", (key,))
        number: int = self._all("SELECT id FROM methods WHERE key = ?", (key,))[0][0]
        rows = ((label, number) for label in labels)
        self._database.executemany("INSERT OR REPLACE INTO labels VALUES (?, ?)", rows)
        return number

    def add_rows(self, rows: Iterable[Row]) -> None:
        """Under new ids. A cell that is here already stays, unless it failed."""
        self._database.executemany(
            "INSERT INTO cells VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?) "
            "ON CONFLICT (method, point, replicate) DO UPDATE "
            "SET (run, status, message, numbers, draws, machine) = (excluded.run, excluded.status, "
            "excluded.message, excluded.numbers, excluded.draws, excluded.machine) "
            "WHERE status = 'failed'",
            (row[1:] for row in rows),
        )

    def supersede(self, old: int, new: int) -> None:
        """Where both of these methods have a cell, keep the new one, unless it failed."""
        query = (
            "DELETE FROM cells WHERE method = ? AND (point, replicate) IN "
            "(SELECT point, replicate FROM cells WHERE method = ? AND {})"
        )
        self._database.execute(query.format("status != 'failed'"), (old, new))
        self._database.execute(query.format("true"), (new, old))

    def _machine(self) -> str:
        """The SQL for a cell's machine, which is empty in a journal that has no such column."""
        query = "SELECT 1 FROM pragma_table_info('cells') WHERE name = 'machine'"
        return "machine" if self._all(query) else "''"

    def _all(self, query: str, values: tuple[object, ...] = ()) -> list[Any]:
        return self._database.execute(query, values).fetchall()


def _basis(layout: Layout | None) -> object:
    """All that a saved reference depends on, beside its point and replicate."""
    if layout is None:
        return None
    records = {name: each | {"nuisance": None} for name, each in layout.records().items()}
    return layout.seed, layout.model, records, layout.reference, layout.tracks, list(layout.known)


@contextmanager
def opened(file: Path) -> Iterator[Journal]:
    """The journal in `file`, which is made if it is missing.

    It keeps SQLite's rollback log: the write-ahead log does not work on network disks.
    """
    with _connected(file.absolute(), file) as journal:
        yield journal


@contextmanager
def reading(file: Path) -> Iterator[Journal]:
    """The journal in `file`, to read. On a disk without locks it is a copy of this moment."""
    beside = (file.with_name(name) for name in ("results.nc", ".lock"))
    if not disk.lacks_locks(next(filter(Path.is_file, beside), file)):
        with opened(file) as journal:
            yield journal
        return
    with TemporaryDirectory() as folder, _connected(_copied(file, Path(folder)), file) as journal:
        yield journal


@contextmanager
def created(file: Path) -> Iterator[Journal]:
    """A new journal, written in one transaction. It is of no use unless the block ends well."""
    file.unlink(missing_ok=True)
    with opened(file) as journal, journal._database as database:
        database.executescript(f"PRAGMA journal_mode = MEMORY; {_SCHEMA}")
        yield journal


@contextmanager
def unchanged(file: Path) -> Iterator[Journal]:
    """The journal in `file`, even if it is cut short, read without any write to its folder."""
    with ExitStack() as stack:
        try:
            journal = stack.enter_context(_connected(file.absolute(), file, "ro"))
        except OSError:  # the disk has no locks, or a killed run left a write to undo
            copy = _copied(file, Path(stack.enter_context(TemporaryDirectory())))
            journal = stack.enter_context(_connected(copy, file, "rw"))
        yield journal


def _copied(file: Path, folder: Path) -> Path:
    """A copy that no write overlapped, with the log by which SQLite undoes an unfinished one."""
    log = file.with_name(f"{file.name}-journal")

    def stamp() -> object:
        with file.open("rb") as stream:  # its header counts the commits
            return stream.read(100), file.stat().st_mtime_ns, log.exists()

    for _ in range(20):
        before = stamp()
        shutil.copyfile(file, folder / file.name)
        (folder / log.name).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.copyfile(log, folder / log.name)
        if stamp() == before:
            return folder / file.name
        time.sleep(0.1)
    raise OSError(f"{file}: keeps changing, and this disk has no file locks; wait for its run")


@contextmanager
def _connected(path: Path, file: Path, salvage_mode: str = "") -> Iterator[Journal]:
    """The journal at `path`, which messages call `file`. A merge gives SQLite's mode for it."""
    name = f"{path.as_uri()}?mode={salvage_mode}" if salvage_mode else path
    try:
        with closing(sqlite3.connect(name, timeout=60, uri=bool(salvage_mode))) as database:
            if salvage_mode:  # else SQLite refuses a file that is shorter than its header says
                database.execute("PRAGMA writable_schema = ON")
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
        raise OSError(f"{file}: {disk.cause(path, error)}") from None
    except sqlite3.DatabaseError as error:
        hint = f"save its sound cells with `vjpsweep merge {file.parent} --out NEW`"
        if salvage_mode:
            hint = "leave it out, since the record of its spec is lost too"
        raise InputError(f"{file}: {error}; restore it, or {hint}") from None
