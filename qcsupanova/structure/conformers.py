"""Checked 3D geometries, in Å, for one connected RDKit molecule that has all its hydrogens."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from itertools import islice, takewhile
from typing import Any, NamedTuple

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import METALS, RADII_ANGSTROM
from qcsupanova.structure.mending import mended
from qcsupanova.structure.superposition import distinct
from qcsupanova.structure.valence_shell import impossible_pair, misshapen_centres, neighbours_of

_MAX_SECONDS = 600
_FIRST_SEED = 1
_SPARE_SEEDS = 5
_SEEDS_FOR_A_TORSION, _MOST_SEEDS = 8, 60
_SCATTER = 3.0  # of free ligands, which RDKit piles on top of each other
_WINDOW = 3.0  # kcal/mol: a force field may misplace a conformer by this much
_TORSION = "[!D1;!$([CX4H3]);!$(*#*)]-[!D1;!$([CX4H3]);!$(*#*)]"
_TREATMENTS = ("relaxed with MMFF94", "relaxed with UFF", "shaped by covalent radii and VSEPR", "not relaxed")
_MMFF, _UFF, _MENDED, _UNTREATED = _TREATMENTS


class Conformer(NamedTuple):
    """`energy` is the force field's, in kcal/mol, or 0 without one."""

    positions: np.ndarray
    treatment: str
    energy: float = 0.0


def first_conformer(molecule: Any, name: str) -> Conformer:
    """Always the same one, so that its records serve again."""
    for seed in range(_FIRST_SEED, _FIRST_SEED + _SPARE_SEEDS):
        conformer = _conformer(molecule, seed, name)
        if conformer is None:
            raise InputError(f"RDKit found no 3D geometry for {name:.60}: give a file with 3D coordinates")
        if not (fault := impossible_pair(molecule, conformer.positions)):
            return conformer
    raise InputError(f"no sound 3D geometry was found for {name:.60}, as {fault}: give a file with 3D coordinates")


def low_conformers(molecule: Any, name: str, most: int, has_time: Callable[[], bool]) -> list[np.ndarray]:
    """The lowest different ones that a short search finds, in the force field's order. Mirror images count as one."""
    from rdkit import Chem

    found, torsions = [first_conformer(molecule, name)], molecule.GetSubstructMatches(Chem.MolFromSmarts(_TORSION))
    for seed in range(_FIRST_SEED + 1, _FIRST_SEED + min(_SEEDS_FOR_A_TORSION * len(torsions), _MOST_SEEDS)):
        conformer = _conformer(molecule, seed, name) if has_time() else None
        if conformer and not impossible_pair(molecule, conformer.positions):
            found.append(conformer)
    found.sort(key=lambda each: (_TREATMENTS.index(each.treatment), round(each.energy, 2)))
    numbers, best = np.array([atom.GetAtomicNum() for atom in molecule.GetAtoms()]), found[0]
    low = takewhile(lambda each: each.treatment == best.treatment and each.energy <= best.energy + _WINDOW, found)
    return list(islice(distinct(numbers, (each.positions for each in low)), most))


def _conformer(molecule: Any, seed: int, name: str) -> Conformer | None:
    if (embedded := _embed(molecule, seed, name)) is None:
        return _from_its_ligands(molecule, seed, name)
    relaxed = _relaxed(molecule, embedded)
    if relaxed is None and len(embedded) <= 2:
        relaxed = Conformer(embedded, _UNTREATED)
    if relaxed and not (impossible_pair(molecule, relaxed.positions) or misshapen_centres(molecule, relaxed.positions)):
        return relaxed
    return Conformer(mended(molecule, embedded), _MENDED)


def _from_its_ligands(molecule: Any, seed: int, name: str) -> Conformer | None:
    """RDKit cannot embed some complexes, such as carbonyls. It embeds the free ligands, and mending puts them on."""
    from rdkit import Chem

    apart = Chem.RWMol(molecule)
    for metal in molecule.GetAtoms():
        if metal.GetAtomicNum() in METALS and metal.GetChiralTag() == Chem.ChiralType.CHI_UNSPECIFIED:
            for ligand in neighbours_of(metal):
                apart.RemoveBond(metal.GetIdx(), ligand)
    if apart.GetNumBonds() == molecule.GetNumBonds():
        return None
    Chem.SanitizeMol(apart, catchErrors=True)
    if (positions := _embed(apart, seed, name)) is None:
        return None
    random = np.random.default_rng(seed)
    for atoms in Chem.GetMolFrags(apart):
        positions[list(atoms)] += random.normal(scale=_SCATTER, size=3)
    return Conformer(mended(molecule, positions), _MENDED)


def _embed(molecule: Any, seed: int, name: str) -> np.ndarray | None:
    from rdkit.Chem import rdDistGeom

    settings = rdDistGeom.ETKDGv3()
    settings.randomSeed = seed
    settings.timeout, start = _MAX_SECONDS, time.monotonic()
    for random_start in (False, True):
        settings.useRandomCoords = random_start
        if rdDistGeom.EmbedMolecule(molecule, settings) >= 0 and molecule.GetNumConformers():
            return molecule.GetConformer().GetPositions()
        if time.monotonic() - start >= _MAX_SECONDS:
            raise InputError(f"RDKit found no 3D geometry for {name:.60} in {_MAX_SECONDS} s: give 3D coordinates")
    return None


def _relaxed(molecule: Any, embedded: np.ndarray) -> Conformer | None:
    """None if no force field has the parameters."""
    from rdkit.Chem import rdForceFieldHelpers as fields

    if fields.MMFFHasAllMoleculeParams(molecule):
        ((_, energy),) = fields.MMFFOptimizeMoleculeConfs(molecule, maxIters=2000)
        if not _has_spoilt_bond(molecule, embedded):
            return Conformer(molecule.GetConformer().GetPositions(), _MMFF, energy)
        molecule.GetConformer().SetPositions(embedded)
    if fields.UFFHasAllMoleculeParams(molecule):
        ((_, energy),) = fields.UFFOptimizeMoleculeConfs(molecule, maxIters=2000)
        return Conformer(molecule.GetConformer().GetPositions(), _UFF, energy)
    return None


def _has_spoilt_bond(molecule: Any, embedded: np.ndarray) -> bool:
    """MMFF94 mistypes some small ions and radicals, and then makes cyanide 1.46 Å long."""
    relaxed = molecule.GetConformer().GetPositions()
    for bond in molecule.GetBonds():
        if bond.GetBondTypeAsDouble() > 1:
            i, j = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
            single = RADII_ANGSTROM[[bond.GetBeginAtom().GetAtomicNum(), bond.GetEndAtom().GetAtomicNum()]].sum()
            if math.dist(relaxed[i], relaxed[j]) > min(single - 0.01, math.dist(embedded[i], embedded[j]) + 0.12):
                return True
    return False
