"""Build differences of small molecules with CCSD(T) references from bases that a run seldom reaches.

python -m workflows.validation.make_basis_limit_set --cache FILE

A reference is MP2 extrapolated from quadruple and quintuple zeta, plus the correction to CCSD(T) from triple and
quadruple zeta, on our harness. Whatever fixtures/basis_limit has is kept.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import qcsupanova
from workflows.common import FIXTURES, write_molecule
from workflows.validation.make_validation_set import cluster, conformer

FOLDER = FIXTURES / "basis_limit"
KEYWORDS = {"scf_convergence": 1e-7, "cc_convergence": 1e-6, "single_precision": True, "fno_threshold": 1e-6}
RECIPE = (("mp2", "[q5]", 1), ("ccsd(t)", "[tq]", 1), ("mp2", "[tq]", -1))

SPECIES = {
    "hydrogen": "[H][H]",
    "methane": "C",
    "ammonia": "N",
    "water": "O",
    "hydrogen-fluoride": "F",
    "hydrogen-chloride": "Cl",
    "hydroxide": "[OH-]",
    "fluoride": "[F-]",
    "chloride": "[Cl-]",
    "ammonium": "[NH4+]",
    "hydronium": "[OH3+]",
    "ethane": "CC",
    "ethene": "C=C",
    "ethyne": "C#C",
    "methanol": "CO",
    "formaldehyde": "C=O",
    "hydrogen-cyanide": "C#N",
    "methylamine": "CN",
    "fluoromethane": "CF",
    "chloromethane": "CCl",
    "water2": "O.O",
    "ammonia-water": "N.O",
    "hydrogen-fluoride2": "F.F",
    "methane-water": "C.O",
    "chloride-water": "[Cl-].O",
    "ammonium-water": "[NH4+].O",
}
# The cases go to the two halves in turn. One without an arrow is an interaction, with counterpoise.
CASES = (
    "water2",
    "ammonia-water",
    "chloride-water",
    "ammonium-water",
    "methane-water",
    "hydrogen-fluoride2",
    "ammonia + water -> ammonia-water",
    "2 water -> water2",
    "ammonium + water -> ammonium-water",
    "chloride + water -> chloride-water",
    "2 hydrogen-fluoride -> hydrogen-fluoride2",
    "methane + water -> methane-water",
    "ethene + hydrogen -> ethane",
    "ethyne + hydrogen -> ethene",
    "formaldehyde + hydrogen -> methanol",
    "hydrogen-cyanide + 2 hydrogen -> methylamine",
    "ethane + hydrogen -> 2 methane",
    "methanol + hydrogen -> methane + water",
    "methylamine + water -> methanol + ammonia",
    "fluoromethane + water -> methanol + hydrogen-fluoride",
    "chloromethane + fluoride -> fluoromethane + chloride",
    "chloromethane + hydroxide -> methanol + chloride",
    "hydronium + ammonia -> ammonium + water",
    "hydroxide + hydrogen-fluoride -> fluoride + water",
    "ethyne + ammonia -> hydrogen-cyanide + methane",
    "ethene + water -> formaldehyde + methane",
    "fluoromethane + ammonia -> methylamine + hydrogen-fluoride",
    "chloromethane + methane -> ethane + hydrogen-chloride",
)


def ask(case: str, **options: object) -> qcsupanova.Difference:
    if "->" not in case:
        return qcsupanova.interaction(FOLDER / f"{case}.xyz", quiet=True, **options)
    terms = [
        (sign, *term.split())
        for sign, side in zip((-1, 1), case.split("->"), strict=True)
        for term in side.split(" + ")
    ]
    pairs = [(sign * int(*count or [1]), FOLDER / f"{name}.xyz") for sign, *count, name in terms]
    return qcsupanova.reaction(pairs, quiet=True, **options)


def write_geometry(path: Path, smiles: str) -> None:
    molecule = cluster(smiles) if "." in smiles else conformer(smiles, "relaxed")
    write_molecule(path, molecule)


def reference(case: str, cache: str) -> float:
    shared = {"density_fit": True, "keyword": KEYWORDS | {"frozen_core": "valence"}, "tol": 0, "cache": cache}
    levels = sorted(RECIPE)  # coupled cluster first, as its records answer MP2
    return sum(w * ask(case, method=method, basis=f"polar-cc-pv{size}z", **shared).value for method, size, w in levels)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cache", required=True)
    cache, path = parser.parse_args().cache, FOLDER / "references.json"
    FOLDER.mkdir(exist_ok=True)
    for name, smiles in SPECIES.items():
        if not (FOLDER / f"{name}.xyz").exists():
            write_geometry(FOLDER / f"{name}.xyz", smiles)
    cases = json.loads(path.read_text())["cases"] if path.exists() else {}
    for index, case in enumerate(CASES):
        if case not in cases:
            cases[case] = {"half": ("tuning", "held-out")[index % 2], "value": round(reference(case, cache), 6)}
            path.write_text(json.dumps({"format_version": 1, "cases": cases}, indent=1) + "\n")
            print(case, cases[case]["value"], flush=True)


if __name__ == "__main__":
    main()
