"""Time the submission and collection of 2,016 records, and separate qcsupanova's share from qcportal's.

Give the address that `qcsupanova server --no-manager` prints. The records are completed with copies of two stored
results, so their energies mean nothing, and they are removed at the end.
"""

from __future__ import annotations

import itertools
import tempfile
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import qcengine
from qcelemental.models import QCEL_V1V2_SHIM_CODE
from qcportal import ManagerClient, PortalClient
from qcportal.compression import CompressionEnum, compress
from qcportal.managers import ManagerName

import qcsupanova
from workflows.common import parser_for

ATOMS = 63
PROGRAMS = {"qcengine": ["any"], "qcsupanova-pyscf": ["any"]}
TARGET_MS = 10.0


class Stopwatch:
    """Adds up the time that the main thread spends inside a client's requests, the server's time included."""

    def __init__(self, client: PortalClient) -> None:
        self.seconds, self._running = 0.0, False
        for name in ("make_request", "add_singlepoints", "get_singlepoints"):
            setattr(client, name, self._timed(getattr(client, name)))

    def _timed(self, method: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **keywords: Any) -> Any:
            if self._running or threading.current_thread() is not threading.main_thread():
                return method(*arguments, **keywords)
            self._running, started = True, time.perf_counter()
            try:
                return method(*arguments, **keywords)
            finally:
                self.seconds += time.perf_counter() - started
                self._running = False

        return timed


def complete(address: str, tag: str) -> None:
    """Answer each task with the stored result of the first one that had as many atoms."""
    qcsupanova.register_programs()
    manager = ManagerClient(ManagerName(cluster="benchmark", hostname="here", uuid=tag), address)
    manager.activate("benchmark", PROGRAMS, [tag])
    stored: dict[int, bytes] = {}
    try:
        while tasks := manager.claim(PROGRAMS, [tag], 200):
            answers = {}
            for task in tasks:
                atoms = len(task.function_kwargs["input_data"]["molecule"]["symbols"])
                if atoms not in stored:
                    result = qcengine.compute(**task.function_kwargs, task_config={"ncores": 1}, return_version=2)
                    document = result.convert_v(QCEL_V1V2_SHIM_CODE).model_dump(mode="json")
                    stored[atoms] = compress(document, CompressionEnum.zstd)[0]
                answers[task.id] = stored[atoms]
            manager.return_finished(answers)
    finally:
        manager.deactivate(0, 0, 0, 0)


def measure(client: PortalClient, folder: Path) -> tuple[int, dict[str, tuple[float, float]]]:
    """The number of records, and for each step its wall time and the share of that inside qcportal."""
    sites = itertools.islice(itertools.product(range(0, 12, 3), repeat=3), ATOMS)
    structure, tag = folder / "helium.xyz", uuid.uuid4().hex
    structure.write_text("\n".join([str(ATOMS), "0 1", *(f"He {x} {y} {z}" for x, y, z in sites), ""]))
    options = {"method": "hf", "basis": "sto-3g", "order": 2, "subsets": "all", "quiet": True}
    qcsupanova.plan(structure, **options)  # imports are no cost of a record
    options |= {"client": client, "tag": tag, "cache": folder / "cache.sqlite", "no_wait": True}

    watch, started = Stopwatch(client), time.perf_counter()
    try:
        qcsupanova.run(structure, **options)
    except qcsupanova.CalculationsPending as pending:
        ids = list(pending.server_ids)
    else:
        raise SystemExit("this server has the benchmark's records already; start a fresh one")
    steps = {"submit": (time.perf_counter() - started, watch.seconds)}
    try:
        complete(client.address, tag)
        watch.seconds, started = 0.0, time.perf_counter()
        result = qcsupanova.run(structure, **options)
        steps["find again, collect and sum"] = time.perf_counter() - started, watch.seconds
    finally:
        client.delete_records(ids, soft_delete=False)
    if {term.server_id for term in result.terms} != set(ids):
        raise SystemExit("the records collected are not those submitted")
    return len(ids), steps


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("address", help="a throwaway server on this machine")
    address = parser.parse_args().address
    if urlsplit(address).hostname not in ("127.0.0.1", "localhost"):
        parser.error("the benchmark writes meaningless energies; give a throwaway server on 127.0.0.1")
    client = PortalClient(address, show_motd=False)
    if any(client.query_managers(status="active")):
        parser.error("a manager could take the tasks; start the server without one")
    with tempfile.TemporaryDirectory() as folder:
        count, steps = measure(client, Path(folder))
    for name, (wall, theirs) in steps.items():
        print(f"{name}: {wall:.2f} s, of which qcportal and the server {theirs:.2f} s and we {wall - theirs:.2f} s")
    ours = 1000 * sum(wall - theirs for wall, theirs in steps.values()) / count
    print(f"our share of {count:,} records: {ours:.2f} ms each (target: under {TARGET_MS:g})")
    raise SystemExit(ours >= TARGET_MS)


if __name__ == "__main__":
    main()
