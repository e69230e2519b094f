"""The cache: one SQLite file, with a rollback journal so that it works on a network file system.

`application_id` marks the file as ours, and `user_version` is its format. A level's `content` is the JSON list of its
program, method, basis and keywords, a calculation's is its input, and an answer's is the result with its seconds and
server. An answer's `checksum` is a CRC-32 of its other three columns. `encoding.py` has the fields.
"""

from __future__ import annotations

import json
import os
import sqlite3
import sys
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Self

from qcsupanova.compute.cache import encoding
from qcsupanova.compute.cache.passing_down import passed_down
from qcsupanova.compute.cache.salvage import surviving_rows, tolerant
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import Level
from qcsupanova.compute.record import Record
from qcsupanova.errors import CalculationError, InputError, QCSupanovaError

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"QCSN", "big")

_LOCK_WAIT_SECONDS = 300
_TABLES = (
    "CREATE TABLE levels (key TEXT PRIMARY KEY, content TEXT NOT NULL)",
    "CREATE TABLE calculations (key TEXT PRIMARY KEY, level TEXT NOT NULL, content TEXT NOT NULL)",
    # One row for each request that a stored calculation, the source, answers: its own and those passed down.
    "CREATE TABLE answers (request TEXT NOT NULL, source TEXT NOT NULL, content TEXT NOT NULL,"
    " checksum INTEGER NOT NULL, PRIMARY KEY (request, source))",
)
_TABLE_OF_WIDTH = {2: "levels", 3: "calculations", 4: "answers"}

# The size and time of each file when this process last knew it sound, so that repeated runs scan it once.
_known_sound: dict[Path, tuple[int, int]] = {}


def default_cache_path() -> Path:
    """QCSUPANOVA_CACHE if that is set, else a file in the user's cache directory."""
    if chosen := os.environ.get("QCSUPANOVA_CACHE"):
        return Path(chosen).expanduser()
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or usual).expanduser() / "qcsupanova" / "records.sqlite"


class RecordCache(AbstractContextManager["RecordCache"]):
    """Records by key, in the file `path`, or in memory if that is None. For one thread at a time."""

    def __init__(self, path: str | os.PathLike[str] | None, *, read_only: bool = False) -> None:
        self.path = None if path is None else Path(path).expanduser().absolute()
        self._scanned = False
        address = ":memory:" if self.path is None else f"{self.path.as_uri()}?mode={'ro' if read_only else 'rwc'}"
        with self._plain_errors():
            if self.path is not None and not read_only:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(
                address, uri=True, timeout=_LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False
            )
        try:
            self._check_or_create(read_only)
        except BaseException:
            self._database.close()
            raise

    @classmethod
    def salvaged(cls, path: Path) -> Self:
        """A cache in memory with the rows that are left of a damaged file, sound or not. The file is only read."""
        cache = cls(None)
        cache.path = path.absolute()  # for the messages
        with cache._transaction("IMMEDIATE") as database:
            for row in cache._surviving_rows(path.absolute()):
                if table := _TABLE_OF_WIDTH.get(len(row)):
                    database.execute(f"INSERT OR IGNORE INTO {table} VALUES ({','.join('?' * len(row))})", row)
        return cache

    def look_up(self, keys: Sequence[str]) -> dict[str, Record]:
        """The answers that we hold: a request's own record, else that with the least key to pass down."""
        found: dict[str, Record] = {}
        query = "SELECT * FROM answers WHERE request IN (SELECT value FROM json_each(?)) ORDER BY request, source"
        with self._plain_errors():
            rows = self._database.execute(query, [json.dumps(list(keys))]).fetchall()
        for request, source, content, checksum in rows:
            if request == source or request not in found:
                self._check_answer(request, source, content, checksum)
                found[request] = encoding.decode_record(json.loads(content), source)
        return found

    def add(self, entries: Iterable[tuple[Calculation, Record]]) -> int:
        """Store finished calculations, all or none, and count the new ones. A stored record never changes."""
        levels, calculations, answers = {}, [], []
        for calculation, record in entries:
            levels[calculation.level.key] = calculation.level.content
            content = encoding.to_json(encoding.encode_calculation(calculation))
            calculations.append((calculation.key, calculation.level.key, content))
            for request, answer in [(calculation.key, record), *passed_down(calculation, record)]:
                origin = {"seconds": answer.seconds, "server_id": answer.server_id, "server": answer.server}
                content = encoding.to_json(encoding.encode_record(answer) | origin)
                answers.append((request, answer.key, content, _checksum(request, answer.key, content)))
        if not self._scanned:
            self.check_writable()
        with self._transaction("IMMEDIATE") as database:
            database.executemany("INSERT OR IGNORE INTO levels VALUES (?, ?)", levels.items())
            database.executemany("INSERT OR IGNORE INTO answers VALUES (?, ?, ?, ?)", answers)
            new = database.executemany("INSERT OR IGNORE INTO calculations VALUES (?, ?, ?)", calculations)
        self._remember_sound()
        return new.rowcount

    def entries(
        self, keys: Iterable[str] | None = None, *, skip_damaged: bool = False
    ) -> Iterator[tuple[Calculation, Record]]:
        """The stored calculations, or those that answer `keys`, in order of key, each checked against it."""
        with self._plain_errors():
            if keys is None:
                sources = {str(key) for (key,) in self._database.execute("SELECT key FROM calculations")}
            else:
                requests = sorted(set(keys))
                answers = self.look_up(requests)
                if absent := [key for key in requests if key not in answers]:
                    raise InputError(f"the cache {self.path} has no record {absent[0]}; compute it first")
                sources = {record.key for record in answers.values()}
        levels: dict[str, Level] = {}
        for key in sorted(sources):
            try:
                yield self._entry(key, levels)
            except InputError:
                if not skip_damaged:
                    raise

    def verify(self) -> int:
        """Raise unless the file, every checksum and every key is sound. Returns the number of calculations."""
        with self._plain_errors():
            self._check_structure("integrity_check")
            sources = set()
            for request, source, content, checksum in self._database.execute("SELECT * FROM answers"):
                self._check_answer(request, source, content, checksum)
                sources.add(source)
        keys = {record.key for _, record in self.entries()}
        if keys != sources:
            raise self._damaged(f"record {min(keys ^ sources)} has lost its input")
        return len(keys)

    def check_writable(self) -> None:
        """Raise unless the file is sound throughout and takes writes. Changes nothing."""
        with self._plain_errors():
            if self.path is None or _known_sound.get(self.path) != _signature(self.path):
                self._check_structure("quick_check")
            try:
                self._database.execute("BEGIN IMMEDIATE")
                self._database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")  # makes a journal
            finally:
                self._database.rollback()
        self._scanned = True
        self._remember_sound()

    def __exit__(self, *exception: object) -> None:
        self._database.close()

    def _surviving_rows(self, path: Path) -> Iterator[tuple[object, ...]]:
        try:
            with closing(tolerant(f"{path.as_uri()}?immutable=1")) as damaged:
                stamp = [damaged.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")]
            self._check_stamp(*stamp)
            yield from surviving_rows(path)
        except sqlite3.DatabaseError as error:
            if _code(error) & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
                raise
            # Damage to any other page only costs its rows.
            raise InputError(
                f"no record can be saved from the cache {path}, since its first page is damaged ({error}); "
                "restore it from a backup or an export, or start a new cache with --cache"
            ) from error

    def _entry(self, key: str, levels: dict[str, Level]) -> tuple[Calculation, Record]:
        try:
            with self._plain_errors():
                query = "SELECT level, content FROM calculations WHERE key = ?"
                ((level, content),) = self._database.execute(query, (key,)).fetchall()
                if level not in levels:
                    query = "SELECT content FROM levels WHERE key = ?"
                    ((settings,),) = self._database.execute(query, (level,)).fetchall()
                    levels[level] = encoding.decode_level(json.loads(settings))
                # Its own answer, and not one that another calculation passed down.
                query = "SELECT content, checksum FROM answers WHERE request = ? AND source = ?"
                ((answer, checksum),) = self._database.execute(query, (key, key)).fetchall()
            self._check_answer(key, key, answer, checksum)
            calculation = encoding.decode_calculation(json.loads(content), levels[level], key)
            return calculation, encoding.decode_record(json.loads(answer), key)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise self._damaged(f"record {key} does not match its input") from error

    def _check_answer(self, request: str, source: str, content: str, checksum: int) -> None:
        if checksum != _checksum(request, source, content):
            raise self._damaged(f"record {source} fails its checksum")

    def _check_structure(self, pragma: str) -> None:
        ((verdict,),) = self._database.execute(f"PRAGMA {pragma}(1)").fetchall()
        if verdict != "ok":
            raise self._damaged(verdict.splitlines()[-1])

    def _check_or_create(self, read_only: bool) -> None:
        with self._transaction("DEFERRED"):
            stamp = self._stamp()
        if stamp == (0, 0) and not read_only:
            with self._transaction("IMMEDIATE") as database:
                # Looked at under the lock, since another run may be creating the same file.
                if self.path is None or self.path.stat().st_size == 0:
                    for table in _TABLES:
                        database.execute(table)
                    database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                stamp = self._stamp()
                self._check_stamp(*stamp)  # before the commit, which would write to a file of one byte
        self._check_stamp(*stamp)

    def _stamp(self) -> tuple[int, int]:
        query = "SELECT * FROM pragma_application_id, pragma_user_version"
        return self._database.execute(query).fetchall()[0]

    def _check_stamp(self, application: int, version: int) -> None:
        if application != APPLICATION_ID:
            raise InputError(f"{self.path} is not a qcsupanova cache; name another file with --cache")
        if version != FORMAT_VERSION:
            raise InputError(
                f"the cache {self.path} has format {version} and this qcsupanova reads {FORMAT_VERSION}; "
                "upgrade qcsupanova, or name another file with --cache"
            )

    def _remember_sound(self) -> None:
        if self.path is not None:
            with self._plain_errors():
                _known_sound[self.path] = _signature(self.path)

    @contextmanager
    def _transaction(self, mode: str) -> Iterator[sqlite3.Connection]:
        with self._plain_errors(), self._database:
            self._database.execute(f"BEGIN {mode}")
            yield self._database

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._unusable(error.strerror or str(error)) from error
        except sqlite3.DatabaseError as error:
            raise self._explain(error) from error

    def _explain(self, error: sqlite3.DatabaseError) -> QCSupanovaError:
        code = _code(error)
        if code == sqlite3.SQLITE_READONLY_ROLLBACK:
            return InputError(f"the cache {self.path} was left in mid-write; one run with --backend local recovers it")
        match code & 0xFF:
            case sqlite3.SQLITE_NOTADB:
                return InputError(
                    f"{self.path} is not a qcsupanova cache, or is damaged; name another file with --cache"
                )
            case sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_READONLY | sqlite3.SQLITE_PERM:
                return self._unusable(str(error))
            case sqlite3.SQLITE_FULL | sqlite3.SQLITE_IOERR:
                return CalculationError(
                    f"the disk of the cache {self.path} is full or failing ({error}); "
                    "free some space, or name another place with --cache"
                )
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
                return CalculationError(
                    f"another process has held the cache {self.path} for {_LOCK_WAIT_SECONDS} s; "
                    "end it, or name another file with --cache"
                )
        return self._damaged(" ".join(str(error).split())[:100])

    def _unusable(self, cause: str) -> InputError:
        return InputError(f"cannot use {self.path} as the cache ({cause}); name another place with --cache")

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"the cache {self.path} is damaged ({cause}); name another file with --cache, or save what is left "
            "with qcsupanova cache export --skip-damaged"
        )


def _checksum(request: str, source: str, content: str) -> int:
    """SQLite notices damage to its own structure, but not a changed digit."""
    return zlib.crc32(f"{request}{source}{content}".encode())


def _code(error: sqlite3.DatabaseError) -> int:
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)


def _signature(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
