"""Finding what the throwaway server needs."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path

_DEBIAN_POSTGRESQL = Path("/usr/lib/postgresql")


def postgresql_folder() -> Path | None:
    """The folder of PostgreSQL's server programs: on PATH, or else the newest that Debian keeps off it."""
    debian = sorted(_DEBIAN_POSTGRESQL.glob("*/bin"), key=lambda path: (len(str(path)), path), reverse=True)
    for folder in (*map(Path, os.get_exec_path()), *debian):
        if all(os.access(folder / name, os.X_OK) for name in ("initdb", "postgres", "pg_isready")):
            return folder.absolute()
    return None


def missing_requirement() -> str | None:
    """One line on what has to be installed first, or None if all is there."""
    steps = []
    if postgresql_folder() is None:
        steps.append("PostgreSQL (apt-get install postgresql libpq-dev, or put the folder of its initdb on PATH)")
    if not all(map(find_spec, ("qcfractal", "qcfractalcompute"))):
        steps.append("QCFractal's server packages (pip install '.[server]' in a clone of qcsupanova)")
    return f"The throwaway server needs {' and '.join(steps)}." if steps else None
