"""A private PostgreSQL that lasts as long as a `with` block."""

from __future__ import annotations

import contextlib
import os
import pwd
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from qcsupanova.compute.throwaway_server.service import LOOPBACK, Service, free_port

_USER = "qcfractal"
_AS_USER = (
    "import os, sys; os.chdir('/'); os.setgroups([]); os.setgid({gid}); os.setuid({uid}); "
    "os.execv(sys.argv[1], sys.argv[1:])"
)


@contextlib.contextmanager
def private_postgresql(programs: Path, logs: Path, environment: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """Yield the `database` section of a QCFractal configuration."""
    is_root = os.geteuid() == 0
    # PostgreSQL refuses to run as root, and another user may be unable to enter root's own temporary folder.
    with tempfile.TemporaryDirectory(prefix="qcsupanova-database-", dir="/tmp" if is_root else None) as name:
        data, password_file = Path(name, "data"), Path(name, "password")
        password, port = secrets.token_hex(16), free_port()
        password_file.write_text(password)
        prefix = _hand_over(Path(name), password_file) if is_root else []
        options = ["-U", _USER, "-A", "scram-sha-256", f"--pwfile={password_file}", "-E", "UTF8", "--no-locale", "-N"]
        Service("initdb", [*prefix, programs / "initdb", "-D", data, *options], logs, environment).finish()
        options = ["-h", LOOPBACK, "-p", str(port), "-k", "", "-F"]  # no Unix socket, no fsync
        command: list[str | Path] = [*prefix, programs / "postgres", "-D", data, *options]
        service = Service("database", command, logs, environment, stop_signal=signal.SIGINT)
        try:
            probe = [str(programs / "pg_isready"), "-q", "-h", LOOPBACK, "-p", str(port), "-U", _USER, "-d", "postgres"]
            service.wait_until(lambda: subprocess.run(probe, env=environment).returncode == 0)
            yield {"own": False, "host": LOOPBACK, "port": port, "username": _USER, "password": password}
        finally:
            service.stop()


def _hand_over(*paths: Path) -> list[str]:
    """Give the paths to an unprivileged user, and return the prefix that runs a command as that user."""
    try:
        user = pwd.getpwnam("postgres")
    except KeyError:
        user = pwd.getpwnam("nobody")
    for path in paths:
        os.chown(path, user.pw_uid, user.pw_gid)
    return [sys.executable, "-I", "-S", "-c", _AS_USER.format(uid=user.pw_uid, gid=user.pw_gid)]
