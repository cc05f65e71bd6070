"""A study on disk: one SQLite file, in which every change is one transaction.

SQLite gives the lock, and the rollback after a kill. The optimizer's state is one value of bounded size and
trials are found by id, so a call costs the same however long the study is.
"""

import contextlib
import errno
import json
import math
import os
import secrets
import sqlite3
import time
import urllib.parse
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from . import container
from .unsaved import Change, Unsaved
from .upgrades import upgraded

APPLICATION = int.from_bytes(b"evoa")
VERSION = 3
PATIENCE = 600.0  # seconds to wait for other processes
_SHORT_WAIT = 0.2  # at a time, since SQLite's own waiting is deaf to Ctrl-C
_TABLES = (
    "CREATE TABLE facts (name TEXT PRIMARY KEY, content NOT NULL)",
    # x and constraints are little-endian doubles. The value is in the user's sign, and NULL unless "done".
    # With several objectives it is the first one's, and the others follow the constraints.
    "CREATE TABLE trials (id INTEGER PRIMARY KEY, status TEXT NOT NULL, x BLOB NOT NULL, asked REAL NOT NULL,"
    " value REAL, constraints BLOB)",
    # Outside points, each once. The outcome is the value and the constraints, or empty if it was queued.
    "CREATE TABLE injected (x BLOB NOT NULL, outcome BLOB NOT NULL, UNIQUE (x, outcome))",
)
_ADDED_IN_VERSION = {
    # By a trial's id, or by minus the rowid of a result from outside.
    2: "CREATE TABLE info (id INTEGER PRIMARY KEY, content TEXT NOT NULL)",
    # The optimizer's pending trials outside its open batch, of which there may be any number.
    3: "CREATE TABLE pending (id INTEGER PRIMARY KEY, u BLOB NOT NULL, x BLOB NOT NULL,"
    " origin INTEGER NOT NULL, parent INTEGER NOT NULL, stage INTEGER NOT NULL)",
}
_MADE_BY_ANY_WRITER = (
    "CREATE TABLE IF NOT EXISTS told (id INTEGER PRIMARY KEY, time REAL NOT NULL)",
    # The open trials that a worker, or a client of a server, has had. Once released they have no holder.
    "CREATE TABLE IF NOT EXISTS held (id INTEGER PRIMARY KEY, holder TEXT, client INTEGER NOT NULL,"
    " losses INTEGER NOT NULL)",
)
PENDING, RELEASED, DROPPED = "pending", "released", "dropped"
DONE, FAILED, SKIPPED, INJECTED = "done", "failed", "skipped", "injected"
# What a server may do to a trial within its turn. The first cell of a row is the id.
_CHANGES = {
    "asked": [f"INSERT OR REPLACE INTO trials VALUES (?, '{PENDING}', ?, ?, NULL, NULL)"],
    "held": [
        "INSERT INTO held VALUES (?1, ?2, ?3, 0) ON CONFLICT (id) DO UPDATE SET holder = ?2, client = ?3"
    ],
    "released": [
        f"UPDATE trials SET status = '{RELEASED}' WHERE id = ?",
        "UPDATE held SET holder = NULL WHERE id = ?",
    ],
    "result": ["UPDATE trials SET status = ?2, value = ?3, constraints = ?4 WHERE id = ?1"],
    "info": ["INSERT OR REPLACE INTO info VALUES (?, ?)"],
    "told": ["INSERT OR REPLACE INTO told VALUES (?, ?)"],
    "closed": ["DELETE FROM held WHERE id = ?"],
}
_COLUMNS = "id, status, x, value, constraints"
HEADER = b"SQLite format 3\0"


class StoredTrial(NamedTuple):
    """A row of a study. `result` is the value and the constraints; NaN alone for a failure, none if open."""

    id: int | None
    status: str
    x: Floats
    result: list[float]
    info: dict[str, Any]


class Database:
    """An open transaction."""

    def __init__(self, connection: sqlite3.Connection, path: Path, is_writing: bool) -> None:
        self.path = path
        self.is_writing = is_writing
        self.is_current = True  # False once an optimizer of an earlier version has been read
        self.changes: list[Change] | None = None  # those that a server has yet to write down
        self.execute, self.executemany = connection.execute, connection.executemany
        self.version: int = connection.execute("PRAGMA user_version").fetchone()[0]

    def get(self, name: str) -> Any:
        """A named fact: bytes as they are, and anything else from JSON. None if it was never put."""
        row = self.execute("SELECT content FROM facts WHERE name = ?", (name,)).fetchone()
        return row and (json.loads(row[0]) if isinstance(row[0], str) else row[0])

    def put(self, name: str, content: Any) -> None:
        content = content if isinstance(content, bytes) else json.dumps(content)
        self.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, content))

    def saved_optimizer(self) -> dict[str, Any]:
        """As a saved file of the present version has it."""
        saved = container.from_bytes(self.get("optimizer"), str(self.path))
        version = saved.get("version", 1)
        self.is_current = version == container.VERSION
        if version == 2 and self._has_table("unbatched"):  # where that version kept its pending trials
            rows = self.execute("SELECT id, u, x, tag, asked_at FROM unbatched").fetchall()
            ids, u, x, tags, asked_at = zip(*rows, strict=True) if rows else [()] * 5
            columns = ids, list(map(unpacked, u)), list(map(unpacked, x)), tags, asked_at
            saved["state"]["record"]["trials"]["unbatched"] = list(map(np.array, columns))
        saved = upgraded(saved)
        names, layout = self.get("constraints"), saved["state"]["record"]["layout"]
        if names and layout and not any(layout[2:3]):  # where version 1 kept them
            saved["state"]["record"]["layout"] = [*layout[:2], [*names[0], *names[1]], *layout[3:]]
        return saved

    def save_optimizer(self, saved: dict[str, Any]) -> None:
        self.put("optimizer", container.to_bytes(saved))
        self.execute("DELETE FROM facts WHERE name = 'unseen'")
        if not self.is_current:
            self.execute("DROP TABLE IF EXISTS unbatched")

    def _has_table(self, name: str) -> bool:
        return bool(self.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)).fetchone())

    def trial(self, trial: int, columns: str) -> Any:
        return self.execute(f"SELECT {columns} FROM trials WHERE id = ?", (trial,)).fetchone()

    def change(self, name: str, *row: Any) -> None:
        for statement in _CHANGES[name]:
            self.execute(statement, row)
        if self.changes is not None:
            self.changes.append((name, row))

    def take_up(self, changes: list[Change]) -> None:
        """Those of a server that died. The fact "unseen" lists the trials that the optimizer lacks."""
        for name, row in changes:
            self.change(name, *row)
        trials = {row[0] for _, row in changes}
        for trial in trials:
            if self.trial(trial, "status")[0] == PENDING:
                self.change("released", trial)
        self.put("unseen", sorted(trials.union(self.get("unseen") or ())))
        self.new_turn()

    def unseen(self) -> Iterator[StoredTrial]:
        for trial in self.get("unseen") or ():
            yield _stored(*self.trial(trial, _COLUMNS), self.info(trial))

    def new_turn(self) -> None:
        self.put("turn", secrets.token_hex(8))

    def holders(self) -> set[str]:
        return {name for (name,) in self.execute("SELECT holder FROM held WHERE holder NOT NULL")}

    def losses(self, trial: int) -> int:
        """How often its holder has died."""
        return sum(count for (count,) in self.execute("SELECT losses FROM held WHERE id = ?", (trial,)))

    def guesses(self) -> list[Floats]:
        return [
            unpacked(x) for (x,) in self.execute("SELECT x FROM injected WHERE outcome = x'' ORDER BY rowid")
        ]

    def info(self, trial: int) -> dict[str, Any]:
        row = self.execute("SELECT content FROM info WHERE id = ?", (trial,)).fetchone()
        return json.loads(row[0]) if row else {}

    def times(self) -> list[tuple[int, str, float, float]]:
        """Each trial's id and status, and when it was asked and told, if the file knows."""
        if not self._has_table("told"):
            return []
        return self.execute(
            "SELECT id, status, asked, time FROM trials JOIN told USING (id) ORDER BY time"
        ).fetchall()

    def pending(self) -> list[tuple[int, Floats, float]]:
        """The id and point of each trial that is out, and when it was asked."""
        rows = self.execute("SELECT id, x, asked FROM trials WHERE status = ? ORDER BY id", (PENDING,))
        return [(trial, unpacked(x), asked) for trial, x, asked in rows]

    def trials(self) -> Iterator[StoredTrial]:
        """The results from outside, and then every trial by id."""
        info = dict(self.execute("SELECT id, content FROM info")) if self.version > 1 else {}
        for row, x, outcome in self.execute("SELECT rowid, x, outcome FROM injected ORDER BY rowid"):
            if outcome:
                numbers = unpacked(outcome)
                result = _known(numbers.item(0), numbers[1:])
                yield StoredTrial(None, INJECTED, unpacked(x), result, json.loads(info.get(-row, "{}")))
        for row in self.execute(f"SELECT {_COLUMNS} FROM trials ORDER BY id"):
            yield _stored(*row, json.loads(info.get(row[0], "{}")))


class StoredRows:
    """The table `pending`, for as long as the transaction lasts. A call reads only the rows that it needs."""

    def __init__(self, database: Database) -> None:
        self.database = database

    def put(self, ids: Ints, u: Floats, x: Floats, labels: Ints) -> None:
        rows = zip(ids.tolist(), map(packed, u), map(packed, x), *labels.T.tolist(), strict=True)
        self.database.executemany("INSERT OR REPLACE INTO pending VALUES (?, ?, ?, ?, ?, ?)", rows)

    def get(self, ids: list[int]) -> tuple[Floats, Floats, Ints]:
        query = "SELECT u, x, origin, parent, stage FROM pending WHERE id = ?"
        rows = [self.database.execute(query, (trial,)).fetchone() for trial in ids]
        u = np.array([unpacked(row[0]) for row in rows])
        x = np.array([unpacked(row[1]) for row in rows])
        return u, x, np.array([row[2:] for row in rows], np.int64)

    def remove(self, ids: list[int]) -> None:
        self.database.executemany("DELETE FROM pending WHERE id = ?", ((trial,) for trial in ids))

    def ids(self) -> list[int]:
        return [trial for (trial,) in self.database.execute("SELECT id FROM pending")]

    def holds(self, ids: list[int]) -> list[bool]:
        query = "SELECT 1 FROM pending WHERE id = ?"
        return [bool(self.database.execute(query, (trial,)).fetchone()) for trial in ids]


def packed(numbers: Any) -> bytes:
    return np.asarray(numbers, "<f8").tobytes()


def unpacked(content: bytes) -> Floats:
    return np.frombuffer(content, "<f8")


def _stored(*row: Any) -> StoredTrial:
    trial, status, x, value, constraints, info = row
    is_open = status in (PENDING, RELEASED, DROPPED)
    result = [] if is_open else _known(math.nan if value is None else value, unpacked(constraints or b""))
    return StoredTrial(trial, status, unpacked(x), result, info)


def _known(value: float, rest: Floats) -> list[float]:
    """The constraints that a skipped point lacks are stored as +inf."""
    return [value, *np.where((rest == np.inf) & math.isnan(value), np.nan, rest).tolist()]


class Connection:
    """A study's open file. Use it within `named_errors`."""

    def __init__(self, path: Path, create: bool = False) -> None:
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "a study is one file, and this is a folder", str(path))
        if not create and not path.exists():
            raise FileNotFoundError(errno.ENOENT, "no such study; `evoactors init` creates one", str(path))
        self.path = path
        self.unsaved = Unsaved(path)
        self._create = create
        address = f"{uri_of(path)}?mode={'rwc' if create else 'rw'}"
        self._sqlite = sqlite3.connect(
            address, timeout=_SHORT_WAIT, isolation_level=None, check_same_thread=False, uri=True
        )

    def begin(self, write: bool) -> Database:
        """It sees all that a server has answered, if this user may write."""
        if write:
            return self._settled("BEGIN EXCLUSIVE", write)
        if self.unsaved.path.exists() and os.access(self.path, os.W_OK):
            self._settled("BEGIN IMMEDIATE", write)
            self._sqlite.rollback()
        return self._locked("BEGIN", write)

    def begin_turn(self) -> Database:
        """A server's transaction. It needs no reader to end, until its commit."""
        self._sqlite.execute("PRAGMA cache_spill = OFF")
        database = self._settled("BEGIN IMMEDIATE", True)
        database.changes = []
        self.unsaved.open(database.get("turn"))
        return database

    def stamp(self) -> int:
        """It changes when another connection has written."""
        return int(self._sqlite.execute("PRAGMA data_version").fetchone()[0])

    def commit(self, wait: bool = True) -> bool:
        """False if a reader is in the way. The transaction then goes on."""
        if wait:
            self._patiently(lambda: self._has_run("COMMIT"))
            return True
        self._sqlite.execute("PRAGMA busy_timeout = 0")
        try:
            return self._has_run("COMMIT")
        finally:
            self._sqlite.execute(f"PRAGMA busy_timeout = {1000 * _SHORT_WAIT:.0f}")

    def roll_back(self) -> None:
        self.unsaved.close()
        self._sqlite.rollback()

    def close(self) -> None:
        self.unsaved.close()
        self._sqlite.close()

    def _settled(self, statement: str, write: bool) -> Database:
        """Lock out all servers, and save what one that died has left."""
        while True:
            database = self._locked(statement, write)
            if not self.unsaved.path.exists():
                return database
            if not (changes := self.unsaved.read(database.get("turn"))):
                self.unsaved.path.unlink()
                return database
            database.take_up(changes)
            self.commit()

    def _locked(self, statement: str, write: bool) -> Database:
        def attempt() -> bool:
            self.unsaved.knock()
            # A reader gets its lock with the first read.
            if self._has_run(statement) and self._has_run("PRAGMA schema_version"):
                return True
            self._sqlite.rollback()
            return False

        self._patiently(attempt)
        self.unsaved.forget_knock()
        _check_format(self._sqlite, self.path, self._create, write)
        return Database(self._sqlite, self.path, write)

    def _has_run(self, statement: str) -> bool:
        try:
            self._sqlite.execute(statement)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
            return False
        return True

    def _patiently(self, attempt: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not attempt():
            if time.monotonic() > deadline:
                raise TimeoutError(f"{self.path} has been locked by another process for {PATIENCE:g} s")


@contextlib.contextmanager
def transaction(path: Path, *, write: bool = False, create: bool = False) -> Iterator[Database]:
    """All that is done inside happens, or none of it. No connection outlives it, so forks are safe."""
    with named_errors(path), contextlib.closing(Connection(path, create)) as connection:
        yield connection.begin(write or create)
        connection.commit()


@contextlib.contextmanager
def named_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise OSError(f"{path}: {error}") from None
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
            raise ValueError(f"{path} is not an evoactors study") from None
        raise ValueError(f"{path} is damaged or cut off: {error}") from None


def uri_of(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a Windows network path stays part of the path."""
    text = path.as_posix()
    return f"file://{urllib.parse.quote(os.fsencode(text if text.startswith('/') else f'/{text}'), '/:')}"


def _check_format(connection: sqlite3.Connection, path: Path, create: bool, write: bool) -> None:
    application, version, schema = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version", "schema_version")
    )
    # A creation that was killed leaves an empty file. SQLite takes any file of one byte for that too.
    if create and not application and not schema and path.stat().st_size == 0:
        for statement in (*_TABLES, f"PRAGMA application_id={APPLICATION}"):
            connection.execute(statement)
    elif application != APPLICATION:
        raise ValueError(f"{path} is not an evoactors study")
    elif version > VERSION:
        raise ValueError(f"{path} has format version {version}, and this evoactors reads up to {VERSION}")
    if write and version < VERSION:
        for since, statement in _ADDED_IN_VERSION.items():
            if version < since:
                connection.execute(statement)
        connection.execute(f"PRAGMA user_version={VERSION}")
    for statement in _MADE_BY_ANY_WRITER if write else ():
        connection.execute(statement)
