"""A manager that a test steers, small jobs that no other test shares, and a proxy that can fail."""

import contextlib
import http.client
import itertools
import os
import sqlite3
import sys
import threading
import time
import uuid
from concurrent.futures import Future
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import qcengine
from qcelemental.models import QCEL_V1V2_SHIM_CODE
from qcportal import ManagerClient
from qcportal.compression import CompressionEnum, compress
from qcportal.managers import ManagerName

import qcsupanova

PROGRAMS = {"qcengine": ["any"], "qcsupanova-pyscf": ["any"]}
_serial = itertools.count(1)


class Job:
    """The 2-body expansion of a row of helium atoms, with a geometry and a tag of its own."""

    def __init__(self, folder, atoms=3):
        serial = next(_serial)
        self.tag, self.cache, self.path = f"job{serial}", folder / f"{serial}.sqlite", folder / f"{serial}.xyz"
        rows = [f"He {serial} 0 {2 * index + 0.01 * index**2}" for index in range(atoms)]
        self.path.write_text("\n".join([str(atoms), "0 1", *rows, ""]))
        self.options = {"method": "hf", "basis": "6-31g", "order": 2, "subsets": "all"}

    def run(self, address, **options):
        where = {"address": address, "tag": self.tag, "cache": self.cache}
        return qcsupanova.run(self.path, **self.options | where | options)

    def run_locally(self, **options):
        return qcsupanova.run(self.path, **self.options | {"workers": 1} | options)

    def submit(self, address, **options):
        try:
            self.run(address, no_wait=True, **options)
        except qcsupanova.CalculationsPending as pending:
            return list(pending.server_ids)
        raise AssertionError("nothing is pending")

    def arguments(self, address, *more):
        options = self.options | {"address": address, "tag": self.tag, "cache": self.cache}
        return ["run", str(self.path), *(f"--{name}={value}" for name, value in options.items()), *more]

    def command(self, address):
        return [sys.executable, "-m", "qcsupanova", *self.arguments(address)]

    def cached(self):
        with contextlib.closing(sqlite3.connect(self.cache)) as database:
            return database.execute("SELECT count(*) FROM calculations").fetchone()[0]


class SteeredManager:
    """Takes a tag's tasks through qcportal's manager client, and runs them in this process when told to."""

    def __init__(self, address, tag):
        self.tag = tag
        self.client = ManagerClient(ManagerName(cluster="test", hostname="here", uuid=uuid.uuid4().hex), address)

    def __enter__(self):
        qcsupanova.register_programs()
        self.client.activate("test", PROGRAMS, [self.tag])
        return self

    def __exit__(self, *_):
        self.client.deactivate(0, 0, 0, 0)

    def claim(self, count):
        tasks = []

        def enough():
            tasks.extend(self.client.claim(PROGRAMS, [self.tag], count - len(tasks)))
            return len(tasks) == count

        until(enough)
        return tasks

    def finish(self, tasks):
        for task in tasks:
            result = qcengine.compute(**task.function_kwargs, task_config={"ncores": 1}, return_version=2)
            self._hand_in(task, result.convert_v(QCEL_V1V2_SHIM_CODE).model_dump(mode="json"))

    def fail(self, tasks, message):
        for task in tasks:
            self._hand_in(task, {"success": False, "error": {"error_type": "unknown_error", "error_message": message}})

    def work(self, count):
        self.finish(self.claim(count))

    def _hand_in(self, task, result):
        assert self.client.return_finished({task.id: compress(result, CompressionEnum.zstd)[0]}).accepted_ids


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.05)


def in_background(function, *arguments, **keywords):
    """A daemon thread, so that a failed test does not wait for a run that waits for ever."""
    future = Future()

    def call():
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future


class Proxy(ThreadingHTTPServer):
    """On loopback. It answers with `status` while that is set, and otherwise forwards to the server at `target`."""

    def __init__(self, target=None, status=None):
        super().__init__(("127.0.0.1", 0), _Forward)
        self.target, self.status, self.refused, self.paths = target, status, 0, []
        self.address = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Forward(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.paths.append(self.path)
        if status := self.server.status:
            self.server.refused += 1
            kind, content = "text/html", b"<html>Sorry</html>"
        else:
            with contextlib.closing(http.client.HTTPConnection(self.server.target.removeprefix("http://"))) as onward:
                onward.request(self.command, self.path, body, dict(self.headers))
                answer = onward.getresponse()
                status, kind, content = answer.status, answer.getheader("Content-Type"), answer.read()
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PATCH = do_DELETE = forward

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def no_server_of_the_user(tmp_path, monkeypatch):
    """Hides the QCPORTAL variables and files of whoever runs the tests."""
    for name in [name for name in os.environ if name.startswith("QCPORTAL_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.chdir(tmp_path)
