"""What PDB and mmCIF share: alternate locations, elements from names, virtual sites and the cell."""

import re
from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, NUMBER_OF
from qcsupanova.structure.geometry import close_pairs
from qcsupanova.structure.readers.atom_list import real_atoms
from qcsupanova.structure.readers.labels import UNKNOWN, VIRTUAL, elements_of, refuse_ghost
from qcsupanova.structure.readers.raw import MAX_ATOMS, RawStructure, Residue, Statement
from qcsupanova.structure.readers.residue_cell import rejoin
from qcsupanova.structure.readers.residue_names import POLYMER_RESIDUES, WATERS, residue_indices
from qcsupanova.structure.readers.text import Stream

_ELEMENTS = {symbol.upper(): number for symbol, number in NUMBER_OF.items()} | {"D": 1}
_VIRTUAL_NAME = re.compile(r"M|EP|LP|OM$|D[CNOS]")  # massless sites, lone pairs and Drude particles
_RIVAL_REACH = 2.2  # Å


class AtomRecord(NamedTuple):
    where: str
    name: str
    residue: Residue
    position: list[float]  # Å
    element: str = ""
    location: str = ""
    charge: int = 0


def from_records(
    records: list[AtomRecord], cell: np.ndarray | None, stream: Stream, may_be_crystal: bool = True
) -> RawStructure:
    """One model's atoms. `cell` holds the edges as rows, in Å."""
    place, notices = stream.place, stream.notices
    if len(records) > MAX_ATOMS:
        raise InputError(f"{place} has {len(records):,} atoms: give at most {MAX_ATOMS:,}")
    for atom in np.flatnonzero(~(np.abs(_positions(records)) < 1e8).all(axis=1))[:1]:
        raise InputError(f"{place}, {records[atom].where}: a coordinate is NaN, missing or huge: correct it")
    if any(record.location for record in records):
        count, records = len(records), _first_locations(records)
        notices.append(
            f"Of each residue's alternate locations the first was taken; {count - len(records)} sites were left out."
        )
    numbers = _elements(records, cell, place)
    if any(record.element.upper() not in _ELEMENTS for record in records):
        notices.append("Elements were inferred from atom names; check the formula.")
    if any(record.element.upper() == "D" for record in records):
        notices.append("Deuterium was read as hydrogen, with its mass.")
    real = real_atoms(numbers != VIRTUAL, stream)
    numbers, records = numbers[real], [records[atom] for atom in real]
    names, residues = tuple(record.name for record in records), tuple(record.residue for record in records)
    positions = _positions(records)
    if cell is not None:
        notices.append("The periodic cell and its symmetry were ignored: the atoms are treated as a finite cluster.")
        in_residues = names, residue_indices(residues, names)
        positions, moved = rejoin(numbers, positions, cell, place, in_residues, may_be_crystal)
        notices += moved
    charges = np.array([record.charge for record in records])
    # Among many residues only some have their charges written, so the sum means nothing.
    total = Statement("charge", int(charges.sum()), "the sum of the formal charges", is_firm=False)
    return RawStructure(
        place,
        numbers,
        positions * BOHR_PER_ANGSTROM,
        formal_charges=charges if charges.any() else None,
        atom_names=names,
        residues=residues,
        statements=(total,) if charges.any() and len(set(residues)) == 1 else (),
    )


def _positions(records: list[AtomRecord]) -> np.ndarray:
    return np.array([record.position for record in records])


def _first_locations(records: list[AtomRecord]) -> list[AtomRecord]:
    """One location at each place of the sequence, where the alternatives may be different residues."""
    kept: list[AtomRecord] = []
    for _, run in groupby(records, key=lambda record: record.residue[:2]):
        group = list(run)
        first = min((record for record in group if record.location), key=lambda r: r.location, default=None)
        if first is not None:
            group = [r._replace(residue=first.residue) for r in group if r.location in ("", first.location)]
        kept += group
    # A water or ligand numbered on its own may still be the alternative to something else.
    labelled = [record for record in kept if record.location]
    rivals = set()
    for i, j in close_pairs(_positions(labelled), _RIVAL_REACH).tolist():
        earlier, later = sorted((labelled[i], labelled[j]), key=lambda record: record.location)
        heavy = not any(record.element.upper() in ("H", "D") for record in (earlier, later))
        if heavy and earlier.location != later.location and later.residue.name not in POLYMER_RESIDUES:
            rivals.add(later.residue)
    return [record for record in kept if not (record.location and record.residue in rivals)]


def _elements(records: list[AtomRecord], cell: np.ndarray | None, place: str) -> np.ndarray:
    for label, where in {label: r.where for r in reversed(records) for label in (r.name, r.element)}.items():
        if not label.lstrip("-").isdigit():  # old files have line numbers in the element's columns
            refuse_ghost(label, f"{place}, {where}: ", is_name=True)
    sizes = Counter(record.residue for record in records)
    numbers = np.array([_plain_element(record, sizes[record.residue] == 1) for record in records])
    # In any amino acid these are carbons, even at the end of a long bond as in selenomethionine.
    side_chains = {record.residue for record in records if record.name == "CB"}
    for atom in np.flatnonzero(numbers == UNKNOWN):
        if records[atom].residue in side_chains and records[atom].name.rstrip("123") in ("CD", "CE", "CM"):
            numbers[atom] = NUMBER_OF["C"]
    if len(unclear := np.flatnonzero(numbers == UNKNOWN)):
        others = [records[atom] for atom in unclear]
        names = [record.name for record in others]
        numbers[unclear] = elements_of(names, _positions(others) * BOHR_PER_ANGSTROM, cell, are_names=True)[0]
    for atom in np.flatnonzero(numbers == UNKNOWN)[:1]:
        raise InputError(
            f"{place}, {records[atom].where}: the name {records[atom].name!r:.20} tells no element from H to Cm: "
            "give the atom's element (in a PDB file, in columns 77 and 78)"
        )
    return numbers


def _plain_element(record: AtomRecord, alone: bool) -> int:
    """The element where the file states it or the residue settles it, and otherwise UNKNOWN."""
    name, residue = record.name.lstrip("0123456789"), record.residue.name
    stated = _ELEMENTS.get(record.element.upper())
    if residue in WATERS and _VIRTUAL_NAME.match(name) and stated != 1:
        return VIRTUAL
    if stated:
        return stated
    if residue in WATERS or residue in POLYMER_RESIDUES:
        return VIRTUAL if _VIRTUAL_NAME.match(name) else _ELEMENTS.get(name[:1], UNKNOWN)
    return _ELEMENTS.get(name.rstrip("0123456789+-"), UNKNOWN) if alone and name == residue else UNKNOWN
