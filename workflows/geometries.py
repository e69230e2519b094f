"""Our own geometries. Each is made from a seed, so the same call gives the same atoms."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolDescriptors
from scipy.spatial.transform import Rotation

STACKING = np.array([1.1, 0.0, 3.4])  # Å from one molecule of a mixed stack to the next


def water_grid(shape: Sequence[int], spacing: float = 3.0) -> np.ndarray:
    """Coordinates in Å of O, H, H for waters on a grid, each turned by a seeded rotation."""
    water = np.array([[0.0, 0.0, 0.0], [0.757, 0.586, 0.0], [-0.757, 0.586, 0.0]])
    generator = np.random.default_rng(0)
    placed = np.empty((0, 3))
    for site in itertools.product(*map(range, shape)):
        while True:
            turned = Rotation.from_quat(generator.normal(size=4)).apply(water) + spacing * np.array(site)
            if np.all(np.linalg.norm(placed[:, None] - turned, axis=2) > 1.7):
                break
        placed = np.vstack([placed, turned])
    return placed


def write_waters(path: Path, coordinates: np.ndarray) -> Path:
    atoms = zip(itertools.cycle("OHH"), coordinates)
    lines = [f"{symbol} {x:.6f} {y:.6f} {z:.6f}" for symbol, (x, y, z) in atoms]
    path.write_text("\n".join([str(len(lines)), "0 1", *lines, ""]))
    return path


def write_molecule(path: Path, molecule: Chem.Mol, comment: str = "{charge} {multiplicity}") -> None:
    atoms = molecule.GetAtoms()
    charge, unpaired = sum(a.GetFormalCharge() for a in atoms), sum(a.GetNumRadicalElectrons() for a in atoms)
    lines = [str(len(atoms)), comment.format(charge=charge, multiplicity=unpaired + 1)]
    for atom, (x, y, z) in zip(atoms, molecule.GetConformer().GetPositions(), strict=True):
        lines.append(f"{atom.GetSymbol():2} {x:10.5f} {y:10.5f} {z:10.5f}")
    path.write_text("\n".join(lines) + "\n")


def write_alkane(path: Path, carbons: int) -> Path:
    """An all-trans alkane, relaxed with MMFF94 from an ideal zigzag."""
    chain = Chem.MolFromSmiles("C" * carbons)
    zigzag = Chem.Conformer(carbons)
    zigzag.SetPositions(np.array([[1.27 * index, 0.85 * (index % 2), 0.0] for index in range(carbons)]))
    chain.AddConformer(zigzag)
    molecule = Chem.AddHs(chain, addCoords=True)
    AllChem.MMFFOptimizeMolecule(molecule, maxIters=5000)
    Chem.MolToXYZFile(molecule, str(path))
    return path


def is_radical(molecule: Chem.Mol) -> bool:
    return any(atom.GetNumRadicalElectrons() for atom in molecule.GetAtoms())


def shaped(smiles: str, shape: str) -> Chem.Mol:
    """As a `cluster` or a `stack` of its molecules, or as an `extended`, `folded` or `relaxed` conformer."""
    if shape == "cluster":
        return cluster(smiles)
    return mixed_stack(smiles) if shape == "stack" else conformer(smiles, shape)


def conformer(smiles: str, shape: str) -> Chem.Mol:
    """Of 30 relaxed conformers the most extended, the most folded, or the lowest in energy."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMultipleConfs(molecule, 30, randomSeed=1)
    relax = AllChem.UFFOptimizeMoleculeConfs if is_radical(molecule) else AllChem.MMFFOptimizeMoleculeConfs
    energies = [energy for _, energy in relax(molecule, maxIters=5000)]
    radii = [rdMolDescriptors.CalcRadiusOfGyration(molecule, confId=index) for index in range(len(energies))]
    chosen = {"extended": np.argmax(radii), "folded": np.argmin(radii)}.get(shape, np.argmin(energies))
    single = Chem.Mol(molecule, confId=int(chosen))
    single.GetConformer().SetId(0)
    return single


def cluster(smiles: str) -> Chem.Mol:
    """The lowest of 10 random packings, each relaxed with MMFF94."""
    generator, relaxed = np.random.default_rng(1), []
    molecules = [conformer(each, "relaxed") for each in smiles.split(".")]
    for _ in range(10):
        placed = np.empty((0, 3))
        for each in molecules:
            turned = each.GetConformer().GetPositions() @ np.linalg.qr(generator.normal(size=(3, 3)))[0]
            step = generator.normal(size=3)
            while len(placed) and np.linalg.norm(placed[:, None] - turned, axis=2).min() < 2.2:
                turned += 0.1 * step / np.linalg.norm(step)
            placed = np.vstack([placed, turned])
        joined = reduce(Chem.CombineMols, molecules)
        Chem.SanitizeMol(joined)
        joined.GetConformer().SetPositions(placed)
        ((_, energy),) = AllChem.MMFFOptimizeMoleculeConfs(joined, maxIters=5000, ignoreInterfragInteractions=False)
        relaxed.append((energy, joined))
    return min(relaxed, key=lambda pair: pair[0])[1]


def mixed_stack(smiles: str) -> Chem.Mol:
    """Its molecules laid flat, each on the one before."""
    molecules = [conformer(each, "relaxed") for each in smiles.split(".")]
    for index, each in enumerate(molecules):
        positions = each.GetConformer().GetPositions()
        positions -= positions.mean(axis=0)
        each.GetConformer().SetPositions(positions @ np.linalg.svd(positions)[2].T + index * STACKING)
    return reduce(Chem.CombineMols, molecules)


def ring_stack(smiles: str) -> Chem.Mol:
    """Four flat rings 3.5 Å apart, each slipped and turned against the one below."""
    ring = conformer(smiles, "relaxed")
    flat = ring.GetConformer().GetPositions()
    flat = (flat - flat.mean(axis=0)) @ np.linalg.svd(flat - flat.mean(axis=0))[2].T
    joined, placed = reduce(Chem.CombineMols, [ring] * 4), []
    for floor in range(4):
        cosine, sine = np.cos(1.9 * floor), np.sin(1.9 * floor)
        placed.append(flat @ [[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]] + [1.3 * (floor % 2), 0, 3.5 * floor])
    joined.GetConformer().SetPositions(np.vstack(placed))
    return joined


def conformer_pair(smiles: str) -> list[Chem.Mol]:
    """Of 100 relaxed conformers, the most folded and the lowest of the more extended half."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMultipleConfs(molecule, 100, randomSeed=2)
    energies = np.array(AllChem.MMFFOptimizeMoleculeConfs(molecule, maxIters=5000))[:, 1]
    order = np.argsort([rdMolDescriptors.CalcRadiusOfGyration(molecule, confId=index) for index in range(100)])
    return [Chem.Mol(molecule, confId=int(index)) for index in (min(order[50:], key=energies.item), order[0])]


def reaction_species(smiles: str, shape: str) -> Chem.Mol:
    """An extended chain has every torsion between heavy atoms anti. Each species is relaxed on its own."""
    molecule = conformer(smiles, shape)
    if shape == "extended":
        for torsion in molecule.GetSubstructMatches(Chem.MolFromSmarts("[!#1]~[!#1]-[!#1]~[!#1]")):
            Chem.rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), *torsion, 180.0)
        relax = AllChem.UFFOptimizeMolecule if is_radical(molecule) else AllChem.MMFFOptimizeMolecule
        relax(molecule, maxIters=5000)
    return molecule
