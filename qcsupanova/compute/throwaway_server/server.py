"""Configuring, starting and stopping the stock QCFractal server and compute manager."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import shlex
import shutil
import socket
import sys
import tempfile
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from qcsupanova.compute.throwaway_server.postgresql import postgresql_folder, private_postgresql
from qcsupanova.compute.throwaway_server.service import LOOPBACK, Service, free_port
from qcsupanova.errors import InputError

if TYPE_CHECKING:
    from qcportal import PortalClient

_SERVER = (sys.executable, "-m", "qcsupanova.compute.throwaway_server.serving", "server.yaml")
_MANAGER = (sys.executable, "-u", "-m", "qcfractalcompute.compute_manager_cli", "--config", "manager.yaml")


def missing_requirement() -> str | None:
    """One line on what has to be installed first, or None if all is there."""
    steps = []
    if postgresql_folder() is None:
        steps.append("PostgreSQL (apt-get install postgresql libpq-dev, or put the folder of its initdb on PATH)")
    if not all(map(find_spec, ("qcfractal", "qcfractalcompute"))):
        steps.append("QCFractal's server packages (pip install '.[server]' in a clone of qcsupanova)")
    return f"The throwaway server needs {' and '.join(steps)}." if steps else None


def manager_configuration(address: str, tags: Sequence[str]) -> dict[str, Any]:
    """A manager with two one-core workers on this machine, which asks for work every second."""
    workers = {"max_workers": 2, "cores_per_worker": 1, "memory_per_worker": 2}
    return {
        "cluster": f"throwaway_{secrets.token_hex(4)}",
        "update_frequency": 1,
        "parsl_usage_tracking": 0,
        "server": {"fractal_uri": address},
        "executors": {"local": {"type": "local", "compute_tags": list(tags), "bind_address": LOOPBACK, **workers}},
    }


class ThrowawayServer:
    """A context manager that runs PostgreSQL and a QCFractal server on free ports of 127.0.0.1.

    The database is deleted at the end. So are the configurations and logs, unless `folder` names a place for them.
    `settings` override those of QCFractal's configuration.
    """

    def __init__(self, folder: str | Path | None = None, **settings: Any) -> None:
        self._kept_folder, self._settings = folder, settings
        self._services: list[Service] = []

    def __enter__(self) -> Self:
        programs = postgresql_folder()
        if (missing := missing_requirement()) or programs is None:
            raise InputError(missing)
        with contextlib.ExitStack() as stack:
            self._scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="qcsupanova-server-")))
            self.folder = _usable_folder(self._kept_folder or self._scratch / "files")
            self._prepare_environment()
            database = stack.enter_context(private_postgresql(programs, self.folder, self._environment))
            self._port = free_port()
            self.address = f"http://{LOOPBACK}:{self._port}"
            self._configure(database)
            stack.callback(self.stop_services)
            self.start_server()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def client(self, username: str | None = None, password: str | None = None) -> PortalClient:
        from qcportal import PortalClient

        return PortalClient(self.address, username=username, password=password, show_motd=False)

    def start_server(self) -> None:
        """After `stop_services` it comes back on the same port and database."""
        self._start("server", _SERVER).wait_until(self._is_listening)

    def start_manager(self, tags: Sequence[str] = ("*",)) -> None:
        """Start a manager for these tags, and return once the server lists it."""
        configuration = manager_configuration(self.address, tags)
        self._write("manager.yaml", configuration)
        manager, client = self._start("manager", _MANAGER), self.client()
        manager.wait_until(lambda: any(client.query_managers(cluster=configuration["cluster"], status="active")))

    def stop_services(self) -> None:
        """Stop the manager and then the server, but not the database."""
        while self._services:
            self._services.pop().stop()

    def check(self) -> None:
        """Raise CalculationError if the server or the manager has stopped unasked."""
        for service in self._services:
            service.check()

    def _start(self, name: str, command: Sequence[str]) -> Service:
        self._services.append(Service(name, command, self.folder, env=self._environment))
        return self._services[-1]

    def _prepare_environment(self) -> None:
        """A manager runs each task in the `python3` of its PATH: make that this interpreter, with our harness."""
        ours = self._scratch / "python"
        ours.mkdir()
        (ours / "python3").write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
        (ours / "python3").chmod(0o700)
        package = Path(__file__).resolve().parents[2]
        shutil.copyfile(package / "qcengine_hook.py", ours / "sitecustomize.py")
        (ours / "qcsupanova").symlink_to(package)
        inherited = [os.path.abspath(path) for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path]
        # QCF_* and PG* would override our files, and could lead to the user's real server or database.
        self._environment = {k: v for k, v in os.environ.items() if not k.upper().startswith(("QCF_", "PG"))} | {
            "PATH": os.pathsep.join([str(ours), *os.get_exec_path()]),
            "PYTHONPATH": os.pathsep.join([str(ours), *inherited]),
            "no_proxy": LOOPBACK,
        }

    def _configure(self, database: Mapping[str, Any]) -> None:
        keys = {"secret_key": secrets.token_hex(32), "jwt_secret_key": secrets.token_hex(32)}
        configuration = {
            "name": "qcsupanova throwaway server",
            "enable_security": False,
            "allow_unauthenticated_read": True,
            "hide_internal_errors": False,
            "maxmind_license_key": None,  # with a key, the server would download a geo-IP database
            "temporary_dir": str(self._scratch / "server"),
            "database": database,
            "api": {"host": LOOPBACK, "port": self._port, **keys},
        }
        self._write("server.yaml", configuration | self._settings)

    def _write(self, name: str, configuration: Mapping[str, Any]) -> None:
        path = self.folder / name
        path.touch(mode=0o600)  # it holds passwords
        path.write_text(json.dumps(configuration, indent=2))  # JSON is YAML

    def _is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self._port)) == 0


def _usable_folder(name: str | Path) -> Path:
    folder = Path(name).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = [file for file in ("server.yaml", "manager.yaml") if (folder / file).exists()]
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}; change --folder.") from None
    if taken:
        raise InputError(f"{folder} already holds a {taken[0]}, which would be overwritten; change --folder.")
    return folder
