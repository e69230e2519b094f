"""Build the energy differences on which the estimate is tuned and measured, with references from plain PySCF.

python -m workflows.validation.make_difference_set

Whatever fixtures/differences already holds is kept. Delete an entry of references.json to remake it.
"""

from __future__ import annotations

import json

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolDescriptors

from workflows.common import FIXTURES, write_molecule
from workflows.validation.make_validation_set import cluster, conformer

FOLDER = FIXTURES / "differences"
BASIS, HYBRID = "6-31g", "pbe0-d3bj"

# Within each kind, the cases go to the tuning and the held-out half in turn.
COMPLEXES = {
    "water7": ("hf", "O" + ".O" * 6),
    "water6": ("mp2", "O" + ".O" * 5),
    "ammonium-water5": ("mp2", "[NH4+]" + ".O" * 5),
    "chloride-water6": ("hf", "[Cl-]" + ".O" * 6),
    "methane-water4": (HYBRID, "C" + ".O" * 4),
    "ammonia2-water3": (HYBRID, "N.N.O.O.O"),
    "stack-furan4": ("hf", "c1ccoc1"),
    "stack-pyrazine4": ("mp2", "c1cnccn1"),
    "pentane2": ("mp2", "CCCCC.CCCCC"),
    "pentanol-water": (HYBRID, "CCCCCO.O"),
    "hexanoate-ammonium": ("hf", "CCCCCC(=O)[O-].C[N+](C)(C)C"),
    "butylacetamide-butanol": ("hf", "CCCCNC(C)=O.CCCCO"),
}
CONFORMERS = {
    "hydroxy-ether": ("mp2", "OCCCCOCCCC"),
    "decane": ("mp2", "CCCCCCCCCC"),
    "heptanediol": ("hf", "OCCCCCCCO"),
    "triethylene-glycol": ("hf", "OCCOCCOCCO"),
    "diglyme": (HYBRID, "COCCOCCOC"),
    "methoxyethoxyethanol": (HYBRID, "COCCOCCO"),
    "octylamine": ("mp2", "NCCCCCCCC"),
    "aminooctanol": ("mp2", "NCCCCCCCCO"),
    "hydroxyheptanoic-acid": ("hf", "OCCCCCCC(=O)O"),
    "octylammonium": ("hf", "[NH3+]CCCCCCCC"),
}
REACTIONS = {
    "nonanol-oxidation": ("mp2", "extended", "CCCCCCCCCO -> CCCCCCCCC=O + [H][H]"),
    "decene-hydrogenation": ("mp2", "extended", "CCCCCCCCC=C + [H][H] -> CCCCCCCCCC"),
    "nonanoic-acid-deprotonation": ("hf", "extended", "CCCCCCCCC(=O)O + [OH-] -> CCCCCCCCC(=O)[O-] + O"),
    "nonylamine-protonation": ("hf", "extended", "CCCCCCCCCN + [NH4+] -> CCCCCCCCC[NH3+] + N"),
    "heptanol-chlorination": (HYBRID, "extended", "CCCCCCCO + Cl -> CCCCCCCCl + O"),
    "heptanol-dehydration": (HYBRID, "extended", "CCCCCCCO -> CCCCCC=C + O"),
    "ester-hydrolysis": ("hf", "folded", "CCCCCC(=O)OCCC + O -> CCCCCC(=O)O + CCCO"),
    "amide-formation": ("hf", "folded", "CCCCCC(=O)O + NCCC -> CCCCCC(=O)NCCC + O"),
    "nonane-abstraction": ("hf", "extended", "CCCCCCCCC + [OH] -> CCCCCCCC[CH2] + O"),
    "decane-isomerisation": ("mp2", "extended", "CCCCCCCCCC -> CCCCCCCC(C)C"),
}


def stack(smiles: str) -> Chem.Mol:
    """Four flat rings 3.5 Å apart, each slipped and turned against the one below."""
    ring = conformer(smiles, "relaxed")
    flat = ring.GetConformer().GetPositions()
    flat = (flat - flat.mean(axis=0)) @ np.linalg.svd(flat - flat.mean(axis=0))[2].T
    whole, placed = ring, []
    for floor in range(4):
        cosine, sine = np.cos(1.9 * floor), np.sin(1.9 * floor)
        placed.append(flat @ [[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]] + [1.3 * (floor % 2), 0, 3.5 * floor])
        whole = Chem.CombineMols(whole, ring) if floor else whole
    whole.GetConformer().SetPositions(np.vstack(placed))
    return whole


def conformers(smiles: str) -> list[Chem.Mol]:
    """Of 100 relaxed conformers, the most folded and the lowest of the more extended half."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMultipleConfs(molecule, 100, randomSeed=2)
    energies = np.array(AllChem.MMFFOptimizeMoleculeConfs(molecule, maxIters=5000))[:, 1]
    order = np.argsort([rdMolDescriptors.CalcRadiusOfGyration(molecule, confId=index) for index in range(100)])
    return [Chem.Mol(molecule, confId=int(index)) for index in (min(order[50:], key=energies.item), order[0])]


def species(smiles: str, shape: str) -> Chem.Mol:
    """An extended chain has every torsion between heavy atoms anti. Each species is relaxed on its own."""
    radical = any(atom.GetNumRadicalElectrons() for atom in Chem.MolFromSmiles(smiles).GetAtoms())
    molecule = conformer(smiles, shape + " radical" * radical)
    if shape == "extended":
        for torsion in molecule.GetSubstructMatches(Chem.MolFromSmarts("[!#1]~[!#1]-[!#1]~[!#1]")):
            Chem.rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), *torsion, 180.0)
        (AllChem.UFFOptimizeMolecule if radical else AllChem.MMFFOptimizeMolecule)(molecule, maxIters=5000)
    return molecule


def write(name: str, molecule: Chem.Mol) -> str:
    write_molecule(FOLDER / f"{name}.xyz", molecule, "charge={charge} multiplicity={multiplicity}")
    return f"{name}.xyz"


def energy(file: str, method: str, real: tuple[int, ...] | None = None, charge: int | None = None) -> float:
    """Of a whole file, or of its `real` atoms in the basis of all."""
    from pyscf import dft, gto, mp, scf

    _, state, *atoms = (FOLDER / file).read_text().splitlines()
    total, multiplicity = (int(word.partition("=")[2]) for word in state.split())
    atoms = [line if real is None or index in real else f"ghost-{line}" for index, line in enumerate(atoms)]
    charge = total if charge is None else charge
    molecule = gto.M(atom=atoms, basis=BASIS, charge=charge, spin=multiplicity - 1, verbose=0, max_memory=8000)
    solver = dft.KS(molecule, xc=method) if method == HYBRID else scf.HF(molecule)
    if not solver.run(conv_tol=1e-10, chkfile=None).converged:
        raise RuntimeError(f"the SCF of {file} did not converge")
    return float(mp.MP2(solver).run().e_tot if method == "mp2" else solver.e_tot)


def complex_case(name: str, method: str, smiles: str) -> dict:
    molecule = stack(smiles) if name.startswith("stack") else cluster(smiles)
    file = write(name, molecule)
    parts = [
        (atoms, sum(molecule.GetAtomWithIdx(a).GetFormalCharge() for a in atoms))
        for atoms in Chem.GetMolFrags(molecule)
    ]
    value = energy(file, method) - sum(energy(file, method, atoms, charge) for atoms, charge in parts)
    return {"command": "interaction", "terms": [[1, file]], "value": value}


def conformer_case(name: str, method: str, smiles: str) -> dict:
    files = [write(f"{name}-{index}", molecule) for index, molecule in enumerate(conformers(smiles))]
    value = energy(files[1], method) - energy(files[0], method)
    return {"command": "rank", "terms": [[-1, files[0]], [1, files[1]]], "value": value}


def reaction_case(name: str, method: str, shape: str, equation: str) -> dict:
    sides = zip((-1, 1), equation.split(" -> "), strict=True)
    signed = [(sign, smiles) for sign, side in sides for smiles in side.split(" + ")]
    terms = [[sign, write(f"{name}-{index}", species(smiles, shape))] for index, (sign, smiles) in enumerate(signed)]
    return {"command": "reaction", "terms": terms, "value": sum(sign * energy(file, method) for sign, file in terms)}


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    path = FOLDER / "references.json"
    cases = json.loads(path.read_text())["cases"] if path.exists() else {}
    for parity, half in enumerate(("tuning", "held-out")):
        for table, make in ((CONFORMERS, conformer_case), (COMPLEXES, complex_case), (REACTIONS, reaction_case)):
            for name, given in list(table.items())[parity::2]:
                if name not in cases:
                    case = make(name, *given)
                    cases[name] = {"half": half, "method": given[0], **case, "value": round(case["value"], 8)}
                    rows = ",\n".join(f" {json.dumps(each)}: {json.dumps(cases[each])}" for each in cases)
                    path.write_text(f'{{"format_version": 1, "basis": "{BASIS}", "cases": {{\n{rows}\n}}}}\n')
                    print(name, cases[name], flush=True)


if __name__ == "__main__":
    main()
