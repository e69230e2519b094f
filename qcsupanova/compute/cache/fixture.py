"""Records as sorted lines of JSON: small, diffable and free of timings and machine details.

After the header come the levels (`level`, `content`), and then the records (`key`, `level`, `result`, `input`).
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from qcsupanova.compute.cache import encoding
from qcsupanova.compute.cache.store import RecordCache
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import Level
from qcsupanova.compute.record import Record
from qcsupanova.errors import CalculationError, InputError
from qcsupanova.text_files import read_blocks, read_text, replace_file

FORMAT_NAME = "qcsupanova-records"
FORMAT_VERSION = 1

AnyPath = str | os.PathLike[str]


def export_records(
    cache: AnyPath, output: AnyPath, *, keys: Iterable[str] | None = None, skip_damaged: bool = False
) -> int:
    """Write a cache's records, or those that answer `keys`, to a fixture. Returns how many.

    `cache` is the file to read and `output` the one to write. `skip_damaged` leaves out what cannot be read.

    >>> import qcsupanova
    >>> result = qcsupanova.run("O", method="hf", basis="sto-3g", cache="water.sqlite", quiet=True)
    >>> qcsupanova.export_records("water.sqlite", "water.jsonl")
    1
    """
    out = Path(output).expanduser()
    if out.is_file() and out.stat().st_size and not _is_fixture(out):
        raise InputError(f"{out} exists and is not an export of records; name another file to write")
    with open_records(cache, skip_damaged=skip_damaged) as opened:
        return write_fixture(opened.entries(keys, skip_damaged=skip_damaged), out)


def import_records(source: AnyPath, cache: AnyPath) -> int:
    """Add the records of a fixture or of another cache to a cache. Returns how many were new.

    `source` is the file to read, and `cache` the one to add to, which is made if need be.

    >>> import qcsupanova
    >>> result = qcsupanova.run("O", method="hf", basis="sto-3g", cache="water.sqlite", quiet=True)
    >>> qcsupanova.import_records("water.sqlite", "all.sqlite")
    1
    """
    with open_records(source) as theirs, RecordCache(cache) as ours:
        return ours.add(theirs.entries())


def open_records(path: AnyPath, *, skip_damaged: bool = False) -> RecordCache:
    """Open a cache or a fixture, and never write to it."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"there is no file {path}; name a cache or an export of records")
    if not _is_fixture(path):
        return RecordCache.salvaged(path) if skip_damaged else RecordCache(path, read_only=True)
    cache = RecordCache(None)
    cache.add(read_fixture(path, skip_damaged=skip_damaged))
    cache.path = path  # for the messages
    return cache


def write_fixture(entries: Iterable[tuple[Calculation, Record]], path: Path) -> int:
    """Replace `path` at one stroke: a header, then the levels, then the records."""
    levels, records = {}, {}
    for calculation, record in entries:
        level = calculation.level.key
        levels[level] = f'{{"level":"{level}","content":{calculation.level.content}}}'
        given = encoding.to_json(encoding.encode_calculation(calculation))
        found = encoding.to_json(encoding.encode_record(record))
        records[record.key] = f'{{"key":"{record.key}","level":"{level}","result":{found},"input":{given}}}'
    header = encoding.to_json({"format": FORMAT_NAME, "version": FORMAT_VERSION})
    lines = [header, *sorted(levels.values()), *sorted(records.values())]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, "\n".join([*lines, ""]).encode())
    except OSError as error:
        raise CalculationError(f"cannot write {path} ({error.strerror}); name another place") from error
    return len(records)


def read_fixture(path: AnyPath, *, skip_damaged: bool = False) -> Iterator[tuple[Calculation, Record]]:
    """Each calculation of a fixture, checked against its key, with its record."""
    levels: dict[str, Level] = {}
    version = None
    for number, line in enumerate(read_text(path, "the export").rstrip().split("\n"), start=1):
        try:
            entry = json.loads(line, parse_constant=_refuse_constant)
            if number == 1:
                if (version := entry["version"]) != FORMAT_VERSION:
                    break
            elif "key" not in entry:
                levels[entry["level"]] = encoding.decode_level(entry["content"])
            else:
                key = entry["key"]
                calculation = encoding.decode_calculation(entry["input"], levels[entry["level"]], key)
                yield calculation, encoding.decode_record(entry["result"], key)
        except (KeyError, TypeError, ValueError) as error:
            if number == 1 or not skip_damaged:
                raise InputError(f"{path}, line {number}, is damaged ({error}); export it again") from error
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has format {version} and this qcsupanova reads {FORMAT_VERSION}; upgrade qcsupanova")


def _is_fixture(path: Path) -> bool:
    try:
        return next(read_blocks(path, ""), "").startswith(f'{{"format":"{FORMAT_NAME}"')
    except InputError:
        if path.is_file() and os.access(path, os.R_OK):  # no text, as a cache is
            return False
        raise


def _refuse_constant(name: str) -> float:
    raise ValueError(f"{name} is not a number")
