"""Giving a molecule that came as SMILES the geometry of the skeleton that it shares with another."""

from __future__ import annotations

from typing import Any

import numpy as np

from qcsupanova.structure.correspondence import AtomMap
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM
from qcsupanova.structure.geometry import component_labels, pair_lengths
from qcsupanova.structure.model import Structure
from qcsupanova.structure.valence_shell import impossible_pair, misshapen_centres

_FREE_BONDS = 3  # shared atoms this close to the change relax with it
_TURNS = 6
_SPOILT_BOND = 0.1  # bohr
_CLASH = 1.65  # Å: closer than a hydrogen bond


def on_skeleton(structure: Structure, smiles: str, donor: Structure, shared: AtomMap) -> np.ndarray | None:
    """Coordinates with the `shared` atoms where they are in `donor`, and the rest relaxed on them by a force field.

    None if no atom would stay in place, or if that would spoil a ring, a bond or a stereocentre, or make atoms clash.
    """
    from rdkit import Chem
    from rdkit.Chem import rdForceFieldHelpers as fields

    count, bonds = len(structure.numbers), structure.bonds.tolist()
    ours, theirs = structure.neighbours, donor.neighbours
    free, images = set(range(count)) - shared.keys(), set(shared.values())
    for _ in range(_FREE_BONDS):
        free |= {other for atom in free for other in ours[atom]}
    wanted = Chem.MolFromSmiles(smiles)
    molecule = Chem.AddHs(wanted)
    if len(free) == count or molecule.GetNumAtoms() != count or len(Chem.GetMolFrags(molecule)) > 1:
        return None
    if {frozenset(map(shared.get, bond)) for bond in _ring_bonds(structure) if shared.keys() >= bond} != {
        bond for bond in _ring_bonds(donor) if images >= bond
    }:
        return None  # a ring that opens or closes reshapes all of the skeleton
    branches = component_labels(count, np.array([bond for bond in bonds if not shared.keys() & bond]))
    molecule.AddConformer(Chem.Conformer(count))
    trials = []
    for turn in range(_TURNS):
        positions = structure.coordinates.copy()
        positions[list(shared)] = donor.coordinates[list(shared.values())]
        for atom in shared:
            outer = [other for other in ours[atom] if other not in shared]
            for ours_next, theirs_next in zip(outer, set(theirs[shared[atom]]) - images, strict=False):
                old = structure.coordinates[[atom, ours_next]]
                moved = branches == branches[ours_next]
                positions[moved] = _attached(
                    structure.coordinates[moved], old, donor.coordinates[[shared[atom], theirs_next]], turn
                )
        molecule.GetConformer().SetPositions(positions / BOHR_PER_ANGSTROM)
        if (field := _force_field(molecule, fields)) is None:
            return None
        for atom in set(range(count)) - free:
            field.AddFixedPoint(atom)
        field.Minimize(maxIts=300 if free else 0)
        trials.append((round(field.CalcEnergy(), 2), turn, molecule.GetConformer().GetPositions()))
    best = min(trials)[2]
    molecule.GetConformer().SetPositions(best)
    Chem.AssignStereochemistryFrom3D(molecule)
    lengths = (pair_lengths(each, structure.bonds) for each in (best * BOHR_PER_ANGSTROM, structure.coordinates))
    apart = Chem.Get3DDistanceMatrix(molecule, force=True) + _CLASH * (Chem.GetDistanceMatrix(molecule) < 4)
    sound = np.abs(np.subtract(*lengths)).max(initial=0) < _SPOILT_BOND and apart[sorted(free)].min(initial=9) >= _CLASH
    sound = sound and not impossible_pair(molecule, best) and free.isdisjoint(misshapen_centres(molecule, best))
    return (
        best * BOHR_PER_ANGSTROM
        if sound and Chem.RemoveHs(molecule).HasSubstructMatch(wanted, useChirality=True)
        else None
    )


def _ring_bonds(structure: Structure) -> set[frozenset[int]]:
    import networkx

    graph = networkx.Graph(structure.bonds.tolist())
    return set(map(frozenset, graph.edges)) - set(map(frozenset, networkx.bridges(graph)))


def _force_field(molecule: Any, fields: Any) -> Any:
    if fields.MMFFHasAllMoleculeParams(molecule):
        return fields.MMFFGetMoleculeForceField(molecule, fields.MMFFGetMoleculeProperties(molecule))
    return fields.UFFGetMoleculeForceField(molecule) if fields.UFFHasAllMoleculeParams(molecule) else None


def _attached(branch: np.ndarray, old_bond: np.ndarray, new_bond: np.ndarray, turn: int) -> np.ndarray:
    """A branch moved from one bond to another, and turned about it."""
    from scipy.spatial.transform import Rotation

    old, new = ((bond[1] - bond[0]) / np.linalg.norm(bond[1] - bond[0]) for bond in (old_bond, new_bond))
    rotation = Rotation.from_rotvec(2 * np.pi * turn / _TURNS * new) * Rotation.align_vectors([new], [old])[0]
    return rotation.apply(branch - old_bond[0]) + new_bond[0]
