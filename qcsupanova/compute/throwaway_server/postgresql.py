"""A private PostgreSQL that lasts as long as a `with` block."""

from __future__ import annotations

import contextlib
import os
import pwd
import secrets
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from qcsupanova.compute.throwaway_server.service import LOOPBACK, Service, free_port

_DEBIAN_POSTGRESQL = Path("/usr/lib/postgresql")
_USER = "qcfractal"
# Its arguments are the folder of the programs, and the port. There is no Unix socket and no fsync.
_START = f"""
"$1/initdb" -D "$PWD/data" -U {_USER} -A scram-sha-256 --pwfile=password -E UTF8 --no-locale -N &&
exec "$1/postgres" -D "$PWD/data" -h {LOOPBACK} -p "$2" -k "" -F
"""


def postgresql_folder() -> Path | None:
    """The folder of PostgreSQL's server programs: on PATH, or else the newest that Debian keeps off it."""
    debian = sorted(_DEBIAN_POSTGRESQL.glob("*/bin"), key=lambda path: (len(str(path)), path), reverse=True)
    for folder in (*map(Path, os.get_exec_path()), *debian):
        if all(os.access(folder / name, os.X_OK) for name in ("initdb", "postgres", "pg_isready")):
            return folder.absolute()
    return None


@contextlib.contextmanager
def private_postgresql(programs: Path, logs: Path, environment: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """Yield the `database` section of a QCFractal configuration."""
    is_root = os.geteuid() == 0
    # PostgreSQL refuses to run as root, and another user may be unable to enter root's own temporary folder.
    with tempfile.TemporaryDirectory(prefix="qcsupanova-database-", dir="/tmp" if is_root else None) as folder:
        password, port = secrets.token_hex(16), free_port()
        Path(folder, "password").write_text(password)
        options = _hand_over(Path(folder), Path(folder, "password")) if is_root else {}
        options |= {"cwd": folder, "scratch": folder, "env": environment, "stop_signal": signal.SIGINT}
        service = Service("database", ["/bin/sh", "-c", _START, "sh", programs, str(port)], logs, **options)
        try:
            probe = [str(programs / "pg_isready"), "-q", "-h", LOOPBACK, "-p", str(port), "-U", _USER, "-d", "postgres"]
            service.wait_until(lambda: subprocess.run(probe, env=environment).returncode == 0)
            yield {"own": False, "host": LOOPBACK, "port": port, "username": _USER, "password": password}
        finally:
            service.stop()


def _hand_over(*paths: Path) -> dict[str, Any]:
    """Give the paths to an unprivileged user, and return Popen's options that run a command as that user."""
    try:
        user = pwd.getpwnam("postgres")
    except KeyError:
        user = pwd.getpwnam("nobody")
    for path in paths:
        os.chown(path, user.pw_uid, user.pw_gid)
    return {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
