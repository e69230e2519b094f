"""What we ask of a server's queue: to take calculations, to take them again, and how they stand."""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from qcportal import PortalRequestError
from qcportal.record_models import RecordQueryFilters

from qcsupanova.compute.backends.fractal.connection import Connection
from qcsupanova.compute.backends.fractal.datasets import Dataset, check_accepted
from qcsupanova.compute.backends.fractal.settings import ServerSettings
from qcsupanova.compute.backends.fractal.translation import by_specification, molecule_of, specification_of
from qcsupanova.compute.calculation import Calculation

UNFINISHED = ("waiting", "running")

_REVIVALS = {"error": "reset_records", "cancelled": "uncancel_records", "deleted": "undelete_records"}


class Queue:
    """Each request may be repeated after an outage, and stays within the server's limits.

    `created` holds the ids of the records that a submission made, and did not find.
    """

    def __init__(self, connection: Connection, settings: ServerSettings) -> None:
        self._connection, self._settings = connection, settings
        self.created: set[int] = set()

    def submit(self, calculations: Sequence[Calculation]) -> dict[int, Calculation]:
        """The id of each one's record, be it new or one that the server had."""
        records: dict[int, Calculation] = {}
        longest_first = sorted(calculations, key=lambda each: -each.modelled_seconds)
        for group in by_specification(each for each in longest_first if each.point_charges is None):
            for chunk in self._connection.chunks(group, "add_records"):
                answer, ids = self._add(chunk)
                records.update(zip(ids, chunk, strict=True))
                self.redirect([ids[index] for index in answer.existing_idx])
        if embedded := [each for each in longest_first if each.point_charges is not None]:
            records.update(self._add_embedded(embedded))
        return records

    def having(self, ids: Sequence[int], statuses: Sequence[str], **filters: Any) -> set[int]:
        """Those with one of these statuses. Nothing but ids travels."""
        found: set[int] = set()
        for chunk in self._connection.chunks(ids, "get_records"):
            query = RecordQueryFilters(record_id=chunk, status=statuses, limit=len(chunk), **filters)
            found.update(self._connection.post("records/query", list[int], query))
        return found

    def fetch(self, ids: Sequence[int]) -> Iterator[tuple[int, Any]]:
        """Each id with its SinglepointRecord, or None if that has been removed."""
        get = self._connection.client.get_singlepoints
        for chunk in self._connection.chunks(ids, "get_records"):
            records = self._connection.call(get, chunk, missing_ok=True, include=["compute_history"])
            yield from zip(chunk, records, strict=True)

    def revive(self, ids: Sequence[int], status: str) -> None:
        """Undo the error, the cancellation or the deletion of these records."""
        for chunk in self._connection.chunks(ids, "add_records"):
            self._connection.call(getattr(self._connection.client, _REVIVALS[status]), chunk)
        self.redirect(ids)

    def replace(self, calculation: Calculation, invalid: Any) -> int:
        """The id of a record to use for one that somebody has marked as wrong. An earlier run may have made it."""
        client, wanted = self._connection.client, invalid.specification
        filters = {"molecule_id": invalid.molecule_id, "program": wanted.program, "method": wanted.method}
        for other in self._connection.call(lambda: list(client.query_singlepoints(**filters))):
            if other.specification == wanted and other.status not in ("invalid", "deleted"):
                self.redirect([other.id])
                return other.id
        return self._add([calculation], find_existing=False)[1][0]

    def redirect(self, ids: Sequence[int]) -> None:
        """Give the chosen tag and priority to those that wait, if they are ours or the server has no users."""
        tag, priority, client = self._settings.tag, self._settings.priority, self._connection.client
        if ids and (tag or priority) and (client.username or self._connection.has_no_security):
            ours = self.having(ids, ["waiting"], creator_user=[client.username] if client.username else None)
            for chunk in self._connection.chunks(sorted(ours), "add_records"):
                self._connection.call(client.modify_records, chunk, tag, priority)

    def obstacle(self, record_id: int, program: str) -> str | None:
        """Why no manager can take a waiting record, if none can."""
        answer = self._connection.call(self._connection.client.get_waiting_reason, record_id)
        if answer["reason"] == "No active managers":
            return "the server has no active manager; start one"
        if not answer["reason"].startswith("No manager matches"):
            return None
        for reason in answer["details"].values():
            if "handle tag" in reason:
                tag = reason.partition("handle tag")[2].strip()
                return f"no manager that has {program} serves the tag {tag}; change --tag, or start one that does"
        cure = "run `qcsupanova register`" if program.startswith("qcsupanova") else "install it"
        return f"no manager has the program {program}; {cure} in a manager's environment, and restart the manager"

    def _add(self, calculations: Sequence[Calculation], find_existing: bool = True) -> tuple[Any, list[int]]:
        answer, ids = self._connection.call(
            self._connection.client.add_singlepoints,
            [molecule_of(each) for each in calculations],
            **dict(specification_of(calculations[0])),
            compute_tag=self._settings.tag or "*",
            compute_priority=self._settings.priority or "normal",
            find_existing=find_existing,
        )
        check_accepted(self._connection, answer)
        self.created.update(ids[index] for index in answer.inserted_idx)
        return answer, ids

    def _add_embedded(self, calculations: Sequence[Calculation]) -> dict[int, Calculation]:
        """Only a dataset takes many sets of keywords in one request, so these pass through a temporary one."""
        name = f"qcsupanova-temporary-{uuid.uuid4().hex}"
        dataset = Dataset(self._connection, self._settings, name, "A submission under way; safe to delete later")
        try:
            ids, new = dataset.add(calculations)
        finally:
            with suppress(OSError, PortalRequestError):
                self._connection.client.delete_dataset(dataset.id, delete_records=False)
        newest_first = sorted(ids.values(), reverse=True)
        self.created.update(newest_first[:new])
        self.redirect(newest_first[new:])
        return {record_id: calculation for calculation, record_id in ids.items()}
