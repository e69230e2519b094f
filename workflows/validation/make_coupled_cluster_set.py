"""Build 20 geometries with their full frozen-core CCSD(T) energies, for the runs that stand on a lower level.

python -m workflows.validation.make_coupled_cluster_set [tuning|held-out]

The energies are from our harness, whose kernel the tests hold to PySCF. Whatever fixtures/coupled_cluster has is kept.
"""

from __future__ import annotations

import json
import sys
import tempfile
from functools import reduce

import numpy as np
from rdkit import Chem

import qcsupanova
from workflows.common import FIXTURES, write_molecule
from workflows.validation.make_validation_set import cluster, conformer

FOLDER = FIXTURES / "coupled_cluster"
STACKING = np.array([1.1, 0.0, 3.4])  # Å from one ring to the next

# name: (shape, basis, density fitting, SMILES). The systems go to the two halves in turn.
SYSTEMS = {
    "chain-octane": ("extended", "6-31g", False, "CCCCCCCC"),
    "chain-heptylamine": ("extended", "6-31g", False, "CCCCCCCN"),
    "folded-methoxyethoxyethanol": ("folded", "6-31g", True, "COCCOCCO"),
    "folded-aminohexanol": ("folded", "6-31g", True, "NCCCCCCO"),
    "peptide-diglycine": ("folded", "6-31g", False, "NCC(=O)NCC(=O)O"),
    "peptide-capped-glycine": ("folded", "6-31g", False, "CC(=O)NCC(=O)NC"),
    "ion-hexanoate": ("folded", "6-31g", True, "CCCCCC(=O)[O-]"),
    "ion-choline": ("relaxed", "6-31g", True, "OCC[N+](C)(C)C"),
    "stack-ethene-pyrrole-formaldehyde": ("stack", "6-31g", True, "C=C.c1cc[nH]c1.C=O"),
    "stack-formamide-furan-ethene": ("stack", "6-31g", True, "NC=O.c1ccoc1.C=C"),
    "branched-dimethylpentanol": ("relaxed", "6-31g", True, "CC(C)CC(C)(C)O"),
    "branched-ethylcyclopentanol": ("relaxed", "6-31g", True, "CC[C@H]1CCC[C@H]1O"),
    "hbond-water4-ammonia": ("cluster", "cc-pvdz", True, "O.O.O.O.N"),
    "hbond-fluoride-water4": ("cluster", "cc-pvdz", True, "[F-].O.O.O.O"),
    "folded-butanediol": ("folded", "cc-pvdz", True, "OCCCCO"),
    "folded-aminobutanal": ("folded", "cc-pvdz", True, "NCCCC=O"),
    "triple-zeta-water-hydrogen-fluoride3": ("cluster", "cc-pvtz", True, "O.F.F.F"),
    "triple-zeta-ammonia-hydrogen-fluoride3": ("cluster", "cc-pvtz", True, "N.F.F.F"),
    "triple-zeta-ethanediol": ("folded", "cc-pvtz", True, "OCCO"),
    "triple-zeta-fluoroethylamine": ("folded", "cc-pvtz", True, "NCCF"),
}


def stack(smiles: str) -> Chem.Mol:
    parts = [conformer(part, "relaxed") for part in smiles.split(".")]
    for index, part in enumerate(parts):
        positions = part.GetConformer().GetPositions()
        positions -= positions.mean(axis=0)
        part.GetConformer().SetPositions(positions @ np.linalg.svd(positions)[2].T + index * STACKING)
    return reduce(Chem.CombineMols, parts)


def write_geometry(name: str) -> None:
    shape, _, _, smiles = SYSTEMS[name]
    molecule = (
        cluster(smiles) if shape == "cluster" else stack(smiles) if shape == "stack" else conformer(smiles, shape)
    )
    write_molecule(FOLDER / f"{name}.xyz", molecule)


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    path = FOLDER / "references.json"
    systems = json.loads(path.read_text())["systems"] if path.exists() else {}
    for index, (name, (_, basis, fitted, _)) in enumerate(SYSTEMS.items()):
        half = ("tuning", "held-out")[index % 2]
        if not (FOLDER / f"{name}.xyz").exists():
            write_geometry(name)
        if name not in systems and sys.argv[1:] in ([], [half]):
            level = {"method": "ccsd(t)", "basis": basis, "density_fit": fitted, "frozen_core": True}
            with tempfile.TemporaryDirectory() as folder:
                full = qcsupanova.run(FOLDER / f"{name}.xyz", **level, tol=0, cache=f"{folder}/cache", quiet=True)
            systems[name] = {"half": half, "level": level, "energy": round(full.energy, 7)}
            ordered = {each: systems[each] for each in SYSTEMS if each in systems}
            path.write_text(json.dumps({"format_version": 1, "systems": ordered}, indent=1) + "\n")
            print(f"{name}: {full.energy:.7f} in {full.seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
