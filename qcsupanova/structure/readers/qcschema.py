"""QCSchema molecules, v1 and v2. qcelemental's validator is avoided: many fragments exhaust its memory."""

import json
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import NUMBER_OF
from qcsupanova.structure.geometry import sorted_pairs
from qcsupanova.structure.readers.labels import refuse_ghost
from qcsupanova.structure.readers.length_unit import check_unit
from qcsupanova.structure.readers.raw import RawStructure, as_integer
from qcsupanova.structure.readers.state_keys import in_fields
from qcsupanova.structure.readers.text import Stream

_AFTER_ENTRY = re.compile(r"\s*([,\]])")
FIELDS = (
    *("name", "symbols", "geometry", "real", "connectivity", "molecular_charge", "molecular_multiplicity"),
    *("fragments", "fragment_charges", "fragment_multiplicities"),
)


def read_json(stream: Stream) -> RawStructure:
    try:
        record = stream.pick(_records(stream.blocks()), "is no QCSchema molecule: the list is empty")
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{stream.place} is truncated or is not JSON: {error}") from None
    return from_mapping(record, stream.place)


def _records(blocks: Iterator[str]) -> Iterator[Any]:
    """The document, or one by one the entries of a list, which may be a long trajectory."""
    decoder = json.JSONDecoder(parse_int=lambda digits: int(digits) if len(digits) < 100 else float(digits))
    text = next((block for block in blocks if block.strip()), "")
    if not text.lstrip().startswith("["):
        yield decoder.decode(text + "".join(blocks))
        return
    position, mark = text.index("[") + 1, ","
    while mark == ",":
        try:
            record, end = decoder.raw_decode(text, len(text) - len(text[position:].lstrip()))
            if not (following := _AFTER_ENTRY.match(text, end)):
                raise json.JSONDecodeError("Expecting ',' or ']'", text, end)
        except json.JSONDecodeError:
            # Doubling the text keeps the repeated attempts linear.
            if not (more := "".join(islice(blocks, 1 + (len(text) - position) // 30_000))):
                raise
            text, position = text[position:] + more, 0
            continue
        position, mark = following.end(), following[1]
        yield record
    if text[position:].strip() or any(block.strip() for block in blocks):
        raise json.JSONDecodeError("Extra data", text, position)


def from_mapping(record: object, place: str) -> RawStructure:
    """Read a molecule, or the molecule of an AtomicInput or AtomicResult."""
    if isinstance(record, Mapping) and isinstance(record.get("molecule"), Mapping):
        record = record["molecule"]
    if not isinstance(record, Mapping) or record.get("symbols") is None or record.get("geometry") is None:
        raise InputError(f"{place} is no QCSchema molecule: it needs 'symbols' and 'geometry'")
    symbols = _entries(record, "symbols", place)
    numbers = [NUMBER_OF.get(str(name).capitalize(), 0) for name in symbols]
    if 0 in numbers:
        atom = numbers.index(0)
        refuse_ghost(str(symbols[atom]), f"{place}, atom {atom}: ")
        raise InputError(f"{place}: symbol {str(symbols[atom])!r:.20} of atom {atom} is no element from H to Cm")
    try:
        coordinates = np.array(record["geometry"], dtype=float).reshape(len(numbers), 3)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place}: 'geometry' must hold 3 numbers for each of {len(numbers)} atoms") from None
    if any(str(flag).lower() not in ("true", "1", "1.0") for flag in _entries(record, "real", place)):
        raise InputError(f"{place} has ghost atoms: remove them, and use --bsse for counterpoise corrections")
    if not re.fullmatch(r"(?i)bohrs?|a\.?u\.?", str(record.get("units", "bohr"))):
        raise InputError(f"{place} has 'units' other than bohr: QCSchema's geometry is in bohr, so convert it")
    notices = check_unit(np.array(numbers, dtype=int), coordinates, True, place, "give QCSchema's geometry in bohr")

    def number(key: str) -> int | None:
        return None if record.get(key) is None else as_integer(record[key], f"{place}: '{key}'")

    def per_fragment(key: str) -> dict[int, int]:
        values = _entries(record, key, place)
        if len(values) not in (0, max(len(fragments), 1)):
            raise InputError(f"{place}: '{key}' needs one value for each of the {max(len(fragments), 1)} fragments")
        what = f"{place}: an entry of '{key}'"
        return {index: as_integer(value, what) for index, value in enumerate(values) if value is not None}

    fragments = _entries(record, "fragments", place)
    charge, multiplicity = number("molecular_charge"), number("molecular_multiplicity")
    charges, multiplicities = per_fragment("fragment_charges"), per_fragment("fragment_multiplicities")
    if charge is None and charges:  # as in qcelemental, a fragment with no charge is neutral
        charge = sum(charges.values())
    if multiplicity is None and len(fragments) < 2:
        multiplicity = multiplicities.get(0)
    others = ((key, value) for key, value in record.items() if key not in FIELDS)
    statements = in_fields(pair for pair in others if isinstance(pair[1], int | float | str))
    return RawStructure(
        str(record.get("name") or place),
        np.array(numbers, dtype=int),
        coordinates,
        charge,
        multiplicity,
        bonds=_connectivity(record, len(numbers), place),
        fragments=fragments if len(fragments) > 1 else None,
        fragment_charges=charges or None,
        fragment_multiplicities=multiplicities or None,
        statements=tuple(statements),
        notices=tuple(notices),
    )


def _entries(record: Mapping[str, Any], key: str, place: str) -> list[Any]:
    value = record.get(key)
    if not isinstance(value, list | tuple | np.ndarray | None):
        raise InputError(f"{place}: '{key}' must be a list")
    return [] if value is None else list(value)


def _connectivity(record: Mapping[str, Any], count: int, place: str) -> np.ndarray | None:
    pairs = []
    for bond in _entries(record, "connectivity", place):
        ends = bond[:2] if isinstance(bond, list | tuple | np.ndarray) else ()
        pair = {as_integer(atom, f"{place}: an atom in 'connectivity'") for atom in ends}
        if len(pair) != 2 or min(pair) < 0 or max(pair) >= count:
            raise InputError(f"{place}: each entry of 'connectivity' must name two atoms from 0 to {count - 1}")
        pairs.append(list(pair))
    return sorted_pairs(pairs) if pairs else None
