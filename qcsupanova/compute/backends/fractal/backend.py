"""The backend itself. It neither loads qcportal nor connects until the cache lacks something."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from qcsupanova.compute import harness
from qcsupanova.compute.backends import Outcomes
from qcsupanova.compute.backends.fractal.settings import ServerSettings, client_arguments
from qcsupanova.compute.backends.fractal.spreading import has_stages, run_in_stages
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import PYSCF_PROGRAM

if TYPE_CHECKING:
    from qcsupanova.compute.backends.fractal.connection import Connection

_PATIENCE_SECONDS = 3600.0
_PATIENCE_SECONDS_WITHOUT_WAITING = 30.0


class Collected(NamedTuple):
    """What a dataset holds, in words and as the server's record id for each key."""

    notice: str
    server: str
    ids: dict[str, int]


class FractalBackend:
    """Records stay on the server when a run ends early, so that the next one finds them."""

    def __init__(self, settings: ServerSettings) -> None:
        self.found_finished: set[str] = set()
        self._settings = settings
        self._arguments = client_arguments(settings.address) if settings.client is None else {}

    def prepare(self, calculations: Sequence[Calculation]) -> None:
        from qcsupanova.compute.backends.fractal.translation import check_keywords

        for level in {each.level for each in calculations}:
            check_keywords(level)
            # A harness may exist on the workers alone. A name that QCEngine does not know either is a mistake.
            if level.program != PYSCF_PROGRAM and level.program not in self._programs_of_managers:
                harness.check_level(level, (), installed=False)

    def run(self, calculations: Sequence[Calculation], deadline: float | None, note: Callable[[str], None]) -> Outcomes:
        from qcsupanova.compute.backends.fractal.batch import Batch

        self._connection.deadline, self._connection.note = deadline, note

        def run_batch(sent: Sequence[Calculation]) -> Outcomes:
            return Batch(self._connection, self._settings, self.found_finished).run(sent)

        yield from run_in_stages(calculations, run_batch, self.found_finished)

    def collect(self, name: str, calculations: Sequence[Calculation], note: Callable[[str], None]) -> Collected:
        """Gather these calculations' records in a dataset."""
        from qcsupanova.compute.backends.fractal.datasets import Dataset
        from qcsupanova.compute.backends.fractal.queue import Queue

        connection = self._connection
        connection.deadline, connection.note = None, note
        connection.patience = _PATIENCE_SECONDS_WITHOUT_WAITING  # a finished result is waiting
        self.prepare(calculations)
        dataset = Dataset(connection, self._settings, name, "Subproblems of qcsupanova runs")
        queue = Queue(connection, self._settings)
        ids, new = dataset.add([each for each in calculations if not has_stages(each)])
        invalid = queue.having(list(ids.values()), ["invalid"])
        ids |= dataset.add([each for each in ids if ids[each] in invalid], afresh=True)[0]
        complete = queue.having(list(ids.values()), ["complete"])
        told = f"The singlepoint dataset {name!r} on {connection.address} holds this run's {len(ids):,} record(s)."
        if lacking := len(ids) - len(complete):
            told += f" {lacking:,} are not complete there"
            told += f"; {new:,} of those were only in the cache, and are now queued." if new else "."
        if spread := sum(map(has_stages, calculations)):
            told += f" It lacks {spread:,} by regions or batches, each of which is a sum of several records."
        if invalid:
            told += (
                f" {len(invalid):,} marked invalid, such as record {min(invalid)}, gave way to new ones, now queued."
                " A copy that was cached before it was marked stays in use; give another --cache to do without it."
            )
        return Collected(told, connection.address, {each.key: record_id for each, record_id in ids.items()})

    def get_ready(self) -> None:
        """A server's workers are its own affair."""

    def close(self) -> None:
        self.__dict__.pop("_connection", None)

    @cached_property
    def _connection(self) -> Connection:
        from qcsupanova.compute.backends.fractal.connection import Connection

        patience = _PATIENCE_SECONDS if self._settings.wait else _PATIENCE_SECONDS_WITHOUT_WAITING
        return Connection(self._settings.client, self._arguments, patience)

    @cached_property
    def _programs_of_managers(self) -> set[str]:
        client = self._connection.client
        managers = self._connection.call(lambda: list(client.query_managers(status="active")))
        return {program for manager in managers for program in manager.programs}
