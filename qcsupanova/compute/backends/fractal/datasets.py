"""Singlepoint datasets: an entry for each set of atoms and point charges, and a specification for each level."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

from qcportal.dataset_models import DatasetFetchRecordsBody, DatasetRemoveRecordsBody, DatasetSubmitBody
from qcportal.metadata_models import InsertCountsMetadata, InsertMetadata
from qcportal.singlepoint.dataset_models import SinglepointDatasetNewEntry, SinglepointDatasetSpecification

from qcsupanova.compute.backends.fractal.connection import Connection
from qcsupanova.compute.backends.fractal.settings import ServerSettings
from qcsupanova.compute.backends.fractal.translation import by_specification, molecule_of, specification_of
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import Level
from qcsupanova.errors import CalculationError

FORMAT_VERSION = 1

_ANY_LEVEL = Level("", None)


class Dataset:
    """The dataset of this name, which is made if the server lacks it. Names in it follow from content."""

    def __init__(self, connection: Connection, settings: ServerSettings, name: str, tagline: str) -> None:
        self._connection, self._settings = connection, settings
        extras = {"qcsupanova": {"format_version": FORMAT_VERSION}}
        add = connection.client.add_dataset
        self.id = connection.call(add, "singlepoint", name, tagline=tagline, extras=extras, existing_ok=True).id

    def add(self, calculations: Sequence[Calculation], afresh: bool = False) -> tuple[dict[Calculation, int], int]:
        """Attach each one's record, queueing it if there is none. Returns their ids and how many are new.

        With `afresh`, a new record takes the place of the attached one: the server attaches none by its id.
        """
        ids: dict[Calculation, int] = {}
        new = 0
        for group in by_specification(calculations):
            specification = _specification(group[0])
            self._insert("specifications", [specification])
            for chunk in self._connection.chunks(group, "add_records", "get_records", "get_dataset_entries"):
                entries = [_entry(each) for each in chunk]
                self._insert("entries/bulkCreate", entries)
                names = {"entry_names": [each.name for each in entries], "specification_names": [specification.name]}
                queueing = {"compute_tag": self._settings.tag, "compute_priority": self._settings.priority}
                if afresh:
                    self._post("records/bulkDelete", None, DatasetRemoveRecordsBody(**names, delete_records=False))
                submission = DatasetSubmitBody(**names, **queueing, find_existing=not afresh)
                new += self._post("submit", InsertCountsMetadata, submission).n_inserted
                items = self._post("records/bulkFetch", list[tuple[str, str, int]], DatasetFetchRecordsBody(**names))
                attached = {name: record_id for name, _, record_id in items}
                if len(attached) != len(chunk):
                    raise CalculationError(f"the server {self._connection.address} dropped some records; run again")
                ids.update((each, attached[entry.name]) for each, entry in zip(chunk, entries, strict=True))
        return ids, new

    def _post(self, endpoint: str, answer: Any, body: Any) -> Any:
        return self._connection.post(f"datasets/singlepoint/{self.id}/{endpoint}", answer, body)

    def _insert(self, endpoint: str, additions: list[Any]) -> None:
        check_accepted(self._connection, self._post(endpoint, InsertMetadata, additions))


def check_accepted(connection: Connection, answer: InsertMetadata) -> None:
    if not answer.success:
        said = " ".join(answer.error_string.split())[:300]
        raise CalculationError(f"the server {connection.address} refused a submission ({said}); see its log")


def _specification(calculation: Calculation) -> SinglepointDatasetSpecification:
    level, plain = calculation.level, calculation.replace(point_charges=None)
    digest = hashlib.sha256(f"{level.content}{calculation.properties}".encode()).hexdigest()[:8]
    name = f"{level} {calculation.driver} {digest}"
    return SinglepointDatasetSpecification(name=name, specification=specification_of(plain))


def _entry(calculation: Calculation) -> SinglepointDatasetNewEntry:
    molecule, charges = molecule_of(calculation), calculation.point_charges
    return SinglepointDatasetNewEntry(
        name=f"{molecule.get_molecular_formula()} {calculation.energy_key(_ANY_LEVEL)[:16]}",
        molecule=molecule,
        additional_keywords={} if charges is None else {"point_charges": charges.tolist()},
        comment=str(calculation.label) or None,
    )
