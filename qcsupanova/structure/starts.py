"""Where to start the optimisation of a system whose geometry RDKit has made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qcsupanova.structure.conformers import low_conformers
from qcsupanova.structure.docking import docked
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM
from qcsupanova.structure.geometry import component_labels
from qcsupanova.structure.model import System
from qcsupanova.structure.readers.smiles import IN_A_ROW, ONE_CONFORMER


def embedded_bonds(system: System) -> np.ndarray:
    """The pairs of atoms that the SMILES bonds, whatever their distance."""
    bonds = [sorted((each.GetBeginAtomIdx(), each.GetEndAtomIdx())) for each in system.embedded.GetBonds()]
    return np.array(bonds, dtype=int).reshape(-1, 2)


def embedded_molecules(system: System) -> np.ndarray:
    """Each atom's molecule as the SMILES has it, whatever the fragments are."""
    return component_labels(len(system.fragment_of), embedded_bonds(system))


def starts_of(system: System, most: int, has_time: Callable[[], bool]) -> list[np.ndarray]:
    """Up to `most` geometries in bohr: low conformers of one molecule, or low arrangements of several in contact."""
    from rdkit import Chem, rdBase

    members: list[tuple[int, ...]] = []
    molecules = Chem.GetMolFrags(system.embedded, asMols=True, fragsMolAtomMapping=members)
    with rdBase.BlockLogs():
        conformers = [low_conformers(each, system.structure.name, most, has_time) for each in molecules]
    if len(molecules) == 1:
        return [each * BOHR_PER_ANGSTROM for each in conformers[0]]
    coordinates = system.structure.coordinates.copy()
    for atoms, own in zip(members, conformers, strict=True):
        coordinates[list(atoms)] = own[0] * BOHR_PER_ANGSTROM
    return docked(replace(system.structure, coordinates=coordinates), embedded_molecules(system), most)


def in_contact(system: System) -> System:
    """The molecules of a SMILES lie in a row, where they may well repel each other. Other systems stay as they are."""
    if system.embedded is None or not (labels := embedded_molecules(system)).any():
        return system
    notices = [each for each in system.notices if IN_A_ROW not in each]
    notices.append(f"The {labels.max() + 1} molecules start in contact; other arrangements may lie lower.")
    return replace(system.with_coordinates(docked(system.structure, labels)[0]), notices=tuple(notices))


def atoms_in_twin(system: System, other: System) -> list[int] | None:
    """For each atom the same one in `other`, if both SMILES spell one molecule in one state."""
    from rdkit import Chem

    first, second = (
        (Chem.MolToSmiles(each.embedded), each.structure.charge, each.structure.multiplicity)
        for each in (system, other)
    )
    if first != second:
        return None
    return list(other.embedded.GetSubstructMatch(system.embedded, useChirality=True)) or None


def at_own_geometry(system: System, coordinates: np.ndarray) -> System:
    """The system at coordinates that are no longer the force field's, without the notes on those."""
    notices = tuple(each for each in system.notices if ONE_CONFORMER not in each and IN_A_ROW not in each)
    return replace(system.with_coordinates(coordinates), notices=notices, embedded=None)
