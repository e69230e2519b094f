"""Where the records behind a saved answer are, and whether they are still trusted."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from qcsupanova.compute.cache import RecordCache, default_cache_path, open_records
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.doubtful import is_doubtful
from qcsupanova.compute.keywords import REVISION
from qcsupanova.compute.level import PYSCF_PROGRAM, keyed_level, make_level
from qcsupanova.errors import InputError, QCSupanovaError
from qcsupanova.options.table import ComputingOptions
from qcsupanova.results.difference import Difference
from qcsupanova.results.result import Result


class SavedRecords(NamedTuple):
    """They may be neither trusted nor doubtful: those of an answer that has no diagnostics, if the cache lacks some."""

    cache: str
    are_trusted: bool
    are_doubtful: bool
    notices: list[str]


def find_records(saved: Result | Difference, options: ComputingOptions) -> SavedRecords:
    """Of the caches that may be meant, the one that holds most of the saved terms."""
    keys = sorted({term.key for each in saved._sums for term in each.terms if term.key})
    places = _places(saved._sums[0].cache, saved._loaded_from, options)
    best, most, are_doubtful = places[-1], 0, False
    for place in places:
        held, any_doubtful = _look_into(place, keys, options.backend)
        if held > most:
            best, most, are_doubtful = place, held, any_doubtful
        if most == len(keys):
            return SavedRecords(str(best), not are_doubtful, are_doubtful, [])
    outcome = "must be computed again" if options.backend != "fractal" else "will be asked of the server"
    notice = (
        f"The cache {best} lacks {len(keys) - most:,} of the {len(keys):,} records of the saved terms, which "
        f"{outcome}; --cache names the first run's cache."
    )
    return SavedRecords(str(best), bool(saved.diagnostics) and not are_doubtful, are_doubtful, [notice])


def _places(first_cache: str | None, saved_path: str, options: ComputingOptions) -> list[Path]:
    if options.cache is not None:
        return [Path(options.cache).expanduser()]
    if first_cache is None:
        return [default_cache_path()]
    # If a folder has moved with both files in it, the cache's path still ends as it did.
    names, folders = Path(first_cache).parts, Path(saved_path or "file").absolute().parents
    moved = [folder.joinpath(*names[start:]) for folder in folders for start in range(len(names) - 1, 0, -1)]
    return [Path(first_cache), *moved, default_cache_path()]


def _look_into(path: Path, keys: list[str], backend: str) -> tuple[int, bool]:
    """How many of the records a cache holds, and whether any of those may be wrong."""
    if not os.path.isfile(path):
        return 0, False
    try:
        with open_records(path) if backend == "replay" else RecordCache(path, read_only=True) as records:
            held = records.look_up(keys)
            older = [key for key, record in held.items() if record.revision < REVISION]
            return len(held), any(is_doubtful(*each) or _has_a_new_key(each[0]) for each in records.entries(older))
    except QCSupanovaError:  # if the run goes on to use this file, it says what is wrong
        return 0, False


def _has_a_new_key(stored: Calculation) -> bool:
    """What the first release got wrong is now refused, or asked for under another key."""
    if (level := stored.level).program != PYSCF_PROGRAM or "revision" in level.keywords:
        return False
    try:
        today = make_level(level.method, level.basis, keywords=level.keywords)
    except InputError:
        return True
    return keyed_level(today, stored.numbers, stored.real is not None, stored.driver) != level
