"""The rows that are left in a damaged SQLite file.

A query cannot reach a row once a page above it in its tree is lost, and in a truncated file those are often the first
to go. But SQLite reads any leaf as a table of its own, if the schema names it as the root. That is done in a copy.
"""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

_TABLE_LEAF = b"\x0d"  # the first byte of such a page
_ONE_TABLE = """
DELETE FROM sqlite_master;
INSERT INTO sqlite_master VALUES ('table', 'leaf', 'leaf', {page}, 'CREATE TABLE leaf (a, b, c, d)');
"""


def tolerant(address: str) -> sqlite3.Connection:
    """A connection that accepts a file with fewer pages than its header says."""
    database = sqlite3.connect(address, uri=True, isolation_level=None)
    database.execute("PRAGMA writable_schema = ON")
    return database


def surviving_rows(path: Path) -> Iterator[tuple[Any, ...]]:
    """Those of all tables, of up to four columns. Nothing vouches for their content."""
    with TemporaryDirectory() as folder, path.open("rb") as original:
        copy = Path(shutil.copyfile(path, Path(folder, "copy.sqlite"))).as_uri()
        with closing(tolerant(copy)) as database:
            ((size,),) = database.execute("PRAGMA page_size").fetchall()
        for page, content in enumerate(iter(lambda: original.read(size), b""), start=1):
            if content.startswith(_TABLE_LEAF):
                yield from _rows_of(copy, page)


def _rows_of(copy: str, page: int) -> list[tuple[Any, ...]]:
    with closing(tolerant(copy)) as database:
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;" + _ONE_TABLE.format(page=page))
    rows = []
    with closing(tolerant(copy)) as database, suppress(sqlite3.DatabaseError):
        ((count,),) = database.execute("SELECT count(*) FROM leaf").fetchall()
        for index in range(count):  # one at a time, since a damaged row ends its query
            with suppress(sqlite3.DatabaseError):
                rows += database.execute("SELECT * FROM leaf LIMIT 1 OFFSET ?", (index,)).fetchall()
    return [tuple(value for value in row if value is not None) for row in rows]
