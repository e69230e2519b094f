"""QCSchema molecules, v1 and v2. qcelemental's validator is avoided: many fragments exhaust its memory."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import NUMBER_OF
from qcsupanova.structure.geometry import sorted_pairs
from qcsupanova.structure.readers.raw import RawStructure, frame_notices, whole_number

_FIELDS = (
    *("name", "symbols", "geometry", "real", "connectivity", "molecular_charge", "molecular_multiplicity"),
    *("fragments", "fragment_charges", "fragment_multiplicities"),
)


def read_json(text: str, place: str, frame: int) -> RawStructure:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place} is truncated or is not JSON: {error}") from None
    records = document if isinstance(document, list) and document else [document]
    notices = frame_notices(frame, len(records), place)
    return replace(from_mapping(records[frame], place), notices=notices)


def from_model(molecule: object) -> RawStructure:
    """Read a Molecule of qcelemental (either schema version) or of qcportal."""
    return from_mapping({field: getattr(molecule, field, None) for field in _FIELDS}, "the molecule")


def from_mapping(record: object, place: str) -> RawStructure:
    """Read a molecule, or the molecule of an AtomicInput or AtomicResult."""
    if isinstance(record, Mapping) and isinstance(record.get("molecule"), Mapping):
        record = record["molecule"]
    if not isinstance(record, Mapping) or record.get("symbols") is None or record.get("geometry") is None:
        raise InputError(f"{place} is no QCSchema molecule: it needs 'symbols' and 'geometry'")
    symbols = _entries(record, "symbols", place) or []
    numbers = [NUMBER_OF.get(str(name).capitalize(), 0) for name in symbols]
    if 0 in numbers:
        atom = numbers.index(0)
        raise InputError(f"{place}: symbol {str(symbols[atom])!r:.20} of atom {atom} is no element from H to Cm")
    try:
        coordinates = np.array(record["geometry"], dtype=float).reshape(len(numbers), 3)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place}: 'geometry' must hold 3 numbers for each of {len(numbers)} atoms") from None
    if not all(_entries(record, "real", place) or []):
        raise InputError(f"{place} has ghost atoms: remove them, and use --bsse for counterpoise corrections")

    def number(key: str) -> int | None:
        return None if record.get(key) is None else whole_number(record[key], f"{place}: '{key}'")

    def per_fragment(key: str) -> list[int] | None:
        values = _entries(record, key, place)
        if not values or any(value is None for value in values):
            return None
        return [whole_number(value, f"{place}: an entry of '{key}'") for value in values]

    fragments = _entries(record, "fragments", place) or []
    charge, multiplicity = number("molecular_charge"), number("molecular_multiplicity")
    charges, multiplicities = per_fragment("fragment_charges"), per_fragment("fragment_multiplicities")
    if charge is None and charges:
        charge = sum(charges)
    if multiplicity is None and multiplicities and len(multiplicities) == 1:
        multiplicity = multiplicities[0]
    return RawStructure(
        str(record.get("name") or place),
        np.array(numbers, dtype=int),
        coordinates,
        charge,
        multiplicity,
        bonds=_connectivity(record, len(numbers), place),
        fragments=fragments if len(fragments) > 1 else None,
        fragment_charges=charges,
        fragment_multiplicities=multiplicities,
    )


def _entries(record: Mapping[str, Any], key: str, place: str) -> list[Any] | None:
    value = record.get(key)
    if value is None:
        return None
    if not isinstance(value, list | tuple | np.ndarray):
        raise InputError(f"{place}: '{key}' must be a list")
    return list(value)


def _connectivity(record: Mapping[str, Any], count: int, place: str) -> np.ndarray | None:
    pairs = []
    for bond in _entries(record, "connectivity", place) or []:
        ends = bond[:2] if isinstance(bond, list | tuple | np.ndarray) else ()
        pair = {whole_number(atom, f"{place}: an atom in 'connectivity'") for atom in ends}
        if len(pair) != 2 or min(pair) < 0 or max(pair) >= count:
            raise InputError(f"{place}: each entry of 'connectivity' must name two atoms from 0 to {count - 1}")
        pairs.append(list(pair))
    return sorted_pairs(pairs) if pairs else None
