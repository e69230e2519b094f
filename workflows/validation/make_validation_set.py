"""Build the validation set's geometries, and their whole-molecule energies with plain PySCF.

python -m workflows.validation.make_validation_set

Whatever fixtures/validation already holds is kept. Delete a file, or an entry of references.json, to remake it.
"""

from __future__ import annotations

import json

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolDescriptors

from workflows.common import FIXTURES, write_molecule

FOLDER = FIXTURES / "validation"
BASIS = "6-31g"

# name: (shape, method, SMILES). Within each kind the systems go to the two halves in turn.
SYSTEMS = {
    "chain-decane": ("extended", "mp2", "CCCCCCCCCC"),
    "chain-triglyme": ("extended", "mp2", "COCCOCCOCCOC"),
    "chain-methyl-octenoate": ("extended", "hf", "CCCC/C=C/CC(=O)OC"),
    "chain-spermidine": ("extended", "hf", "NCCCCNCCCN"),
    "folded-dodecane": ("folded", "mp2", "CCCCCCCCCCCC"),
    "folded-tetraethylene-glycol": ("folded", "hf", "OCCOCCOCCOCCO"),
    "folded-hydroxyoctanoic-acid": ("folded", "hf", "OCCCCCCCC(=O)O"),
    "folded-phenylhexanol": ("folded", "mp2", "OCCCCCCc1ccccc1"),
    "fused-decalin": ("relaxed", "mp2", "C1CC[C@H]2CCCC[C@@H]2C1"),
    "fused-camphor": ("relaxed", "hf", "CC1(C)[C@@H]2CC[C@@]1(C)C(=O)C2"),
    "fused-perhydrophenanthrene": ("relaxed", "hf", "C1CC[C@H]2[C@@H](C1)CC[C@@H]1CCCC[C@H]21"),
    "fused-butyltetralin": ("relaxed", "mp2", "CCCCC1CCc2ccccc2C1"),
    "sugar-methyl-glucoside": ("relaxed", "hf", "CO[C@H]1O[C@H](CO)[C@@H](O)[C@H](O)[C@H]1O"),
    "sugar-sorbitol": ("relaxed", "mp2", "OC[C@H](O)[C@@H](O)[C@H](O)[C@H](O)CO"),
    "sugar-acetylglucosamine": ("relaxed", "mp2", "CC(=O)N[C@H]1[C@H](O)O[C@H](CO)[C@@H](O)[C@@H]1O"),
    "sugar-xylobiose": ("relaxed", "hf", "O[C@H]1[C@H](O)CO[C@@H](O[C@@H]2CO[C@@H](O)[C@H](O)[C@H]2O)[C@@H]1O"),
    "peptide-tetraglycine": ("extended", "hf", "NCC(=O)NCC(=O)NCC(=O)NCC(=O)O"),
    "peptide-capped-dialanine": ("folded", "mp2", "CC(=O)N[C@@H](C)C(=O)N[C@@H](C)C(=O)NC"),
    "peptide-ser-val": ("relaxed", "mp2", "CC(C)[C@H](NC(=O)[C@@H](N)CO)C(=O)O"),
    "peptide-gly-pro-cys": ("folded", "hf", "NCC(=O)N1CCC[C@H]1C(=O)N[C@@H](CS)C(=O)O"),
    "ion-acetylcholine": ("relaxed", "mp2", "CC(=O)OCC[N+](C)(C)C"),
    "ion-nonanoate": ("extended", "hf", "CCCCCCCCC(=O)[O-]"),
    "ion-carnitine": ("extended", "hf", "C[N+](C)(C)C[C@H](O)CC(=O)[O-]"),
    "ion-ammonium-water7": ("cluster", "mp2", "[NH4+]" + ".O" * 7),
    "radical-nonyl": ("extended", "hf", "CCCC[CH]CCCC"),
    "radical-hydroxyoctyl": ("folded", "mp2", "[CH2]CCCCCCCO"),
    "hbond-water9": ("cluster", "mp2", "O" + ".O" * 8),
    "hbond-methanol5": ("cluster", "hf", "CO" + ".CO" * 4),
    "hbond-formamide3-water3": ("cluster", "hf", "NC=O.NC=O.NC=O.O.O.O"),
    "hbond-water12": ("cluster", "mp2", "O" + ".O" * 11),
    "dispersion-methane7": ("cluster", "mp2", "C" + ".C" * 6),
    "dispersion-ethene5": ("cluster", "mp2", "C=C" + ".C=C" * 4),
    "dispersion-butane3": ("cluster", "mp2", "CCCC.CCCC.CCCC"),
    "dispersion-benzene-methane4": ("cluster", "mp2", "c1ccccc1.C.C.C.C"),
}


def conformer(smiles: str, shape: str) -> Chem.Mol:
    """Of 30 relaxed conformers the most extended, the most folded, or the lowest in energy."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMultipleConfs(molecule, 30, randomSeed=1)
    relax = AllChem.UFFOptimizeMoleculeConfs if "radical" in shape else AllChem.MMFFOptimizeMoleculeConfs
    energies = [energy for _, energy in relax(molecule, maxIters=5000)]
    radii = [rdMolDescriptors.CalcRadiusOfGyration(molecule, confId=index) for index in range(len(energies))]
    chosen = {"extended": np.argmax(radii), "folded": np.argmin(radii)}.get(shape.split()[0], np.argmin(energies))
    single = Chem.Mol(molecule, confId=int(chosen))
    single.GetConformer().SetId(0)
    return single


def cluster(smiles: str) -> Chem.Mol:
    """The lowest of 10 random packings, each relaxed with MMFF94."""
    generator, relaxed = np.random.default_rng(1), []
    parts = [conformer(part, "relaxed") for part in smiles.split(".")]
    for _ in range(10):
        placed = np.empty((0, 3))
        for part in parts:
            turned = part.GetConformer().GetPositions() @ np.linalg.qr(generator.normal(size=(3, 3)))[0]
            step = generator.normal(size=3)
            while len(placed) and np.linalg.norm(placed[:, None] - turned, axis=2).min() < 2.2:
                turned += 0.1 * step / np.linalg.norm(step)
            placed = np.vstack([placed, turned])
        whole = parts[0]
        for part in parts[1:]:
            whole = Chem.CombineMols(whole, part)
        Chem.SanitizeMol(whole)
        whole.GetConformer().SetPositions(placed)
        ((_, energy),) = AllChem.MMFFOptimizeMoleculeConfs(whole, maxIters=5000, ignoreInterfragInteractions=False)
        relaxed.append((energy, whole))
    return min(relaxed, key=lambda pair: pair[0])[1]


def write_geometry(name: str) -> None:
    shape, _, smiles = SYSTEMS[name]
    molecule = cluster(smiles) if shape == "cluster" else conformer(smiles, f"{shape} {name}")
    write_molecule(FOLDER / f"{name}.xyz", molecule)


def reference(name: str) -> dict[str, float]:
    from pyscf import gto, mp, scf

    _, state, *atoms = (FOLDER / f"{name}.xyz").read_text().splitlines()
    charge, multiplicity = map(int, state.split())
    molecule = gto.M(atom=atoms, basis=BASIS, charge=charge, spin=multiplicity - 1, verbose=0, max_memory=8000)
    solver = scf.HF(molecule).run(conv_tol=1e-10, chkfile=None)
    if not solver.converged:
        raise RuntimeError(f"the SCF of {name} did not converge")
    return {"hf": round(solver.e_tot, 8), "mp2": round(mp.MP2(solver).run().e_tot, 8)}


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    path = FOLDER / "references.json"
    systems = json.loads(path.read_text())["systems"] if path.exists() else {}
    for name in SYSTEMS:
        if not (FOLDER / f"{name}.xyz").exists():
            write_geometry(name)
            systems.pop(name, None)
    for index, (name, (_, method, _)) in enumerate(SYSTEMS.items()):
        if name not in systems:
            systems[name] = {"half": ("tuning", "held-out")[index % 2], "method": method, "energy": reference(name)}
            path.write_text(json.dumps({"format_version": 1, "basis": BASIS, "systems": systems}, indent=1) + "\n")
            print(name, systems[name], flush=True)


if __name__ == "__main__":
    main()
