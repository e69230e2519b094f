"""A ligand in a pocket at HF/6-31G: against plain PySCF with its nearest residues, and with all of them.

python -m workflows.benchmarks.pocket 3nox_pocket.pdb unk reference|nearest|all [--workers N]

`reference` gives plain PySCF's counterpoise value for the ligand with its four nearest residues, and `nearest` ours.
Each run starts from an empty cache.
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np

import qcsupanova
from workflows.common import KCAL_PER_MOL, parser_for

LEVEL = {"method": "hf", "basis": "6-31g"}
RESIDUES, CAP = 4, 1.09


def nearest_residues(path: Path, ligand: str, output: Path) -> list[bool]:
    """Write the ligand with its nearest residues, capped with hydrogens. Return which atoms are the ligand's."""
    atoms = [line for line in path.read_text().splitlines() if line.startswith(("ATOM", "HETATM"))]
    positions = np.array([[float(line[start : start + 8]) for start in (30, 38, 46)] for line in atoms])
    residues, own = np.array([line[17:27] for line in atoms]), np.array([line[17:20] == ligand for line in atoms])
    distances = np.linalg.norm(positions[:, None] - positions[own], axis=2).min(axis=1)
    kept = list(dict.fromkeys(residues[np.argsort(distances, kind="stable")]))[: RESIDUES + 1]
    inside = np.isin(residues, kept)
    lines = [line for line, is_kept in zip(atoms, inside, strict=True) if is_kept]
    for bond in qcsupanova.inspect(path, quiet=True).bonds:
        for atom, other in (bond, bond[::-1]):
            if inside[atom] and not inside[other]:
                along = positions[other] - positions[atom]
                place = "".join(f"{each:8.3f}" for each in positions[atom] + CAP * along / np.linalg.norm(along))
                lines.append(f"{atoms[atom][:12]} HX {atoms[atom][16:30]}{place}{'H':>24}")
    lines.sort(key=lambda line: line[21:27])
    output.write_text("\n".join([*lines, ""]))
    print("residues:", ", ".join(" ".join(each.split()) for each in kept))
    return [line[17:20] == ligand for line in lines]


def counterpoise(path: Path, is_ligand: list[bool]) -> float:
    from pyscf import gto, scf

    found, value = qcsupanova.inspect(path, quiet=True), 0.0
    for sign, sides in ((1, (True, False)), (-1, (True,)), (-1, (False,))):
        real = np.isin(is_ligand, sides)
        symbols = [each if is_real else f"ghost-{each}" for each, is_real in zip(found.symbols, real, strict=True)]
        atoms = list(zip(symbols, found.coordinates, strict=True))
        charge = int(np.array(found.formal_charges)[real].sum())
        solver = scf.RHF(gto.M(atom=atoms, unit="bohr", basis=LEVEL["basis"], charge=charge, verbose=0))
        fitted = solver.density_fit().run(conv_tol=1e-7, chkfile=None, max_memory=7000)
        if not fitted.converged:
            raise RuntimeError("the reference's SCF did not converge")
        # The energy with exact integrals at that density is too high by the square of a small error, shown beside it.
        density, occupied = fitted.make_rdm1(), fitted.mo_occ > 0
        potential = solver.get_veff(dm=density)
        energy = solver.energy_tot(density, vhf=potential)
        fock = fitted.mo_coeff[:, occupied].T @ (solver.get_hcore() + potential) @ fitted.mo_coeff[:, ~occupied]
        excess = 2 * np.sum(fock**2 / (fitted.mo_energy[~occupied] - fitted.mo_energy[occupied, None]))
        print(
            f"{real.sum()} atoms of charge {charge} in {solver.mol.nao} functions: {energy:.7f} ({excess:.0e})",
            flush=True,
        )
        value += sign * energy
    return value


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("structure", type=Path)
    parser.add_argument("ligand")
    parser.add_argument("measure", choices=("reference", "nearest", "all"))
    parser.add_argument("--workers", type=int)
    arguments, started = parser.parse_args(), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        path = arguments.structure
        if arguments.measure != "all":
            path = Path(folder) / "nearest.pdb"
            is_ligand = nearest_residues(arguments.structure, arguments.ligand, path)
        if arguments.measure == "reference":
            print(f"{counterpoise(path, is_ligand) / KCAL_PER_MOL:.3f} kcal/mol")
        else:
            where = {"cache": f"{folder}/cache", "workers": arguments.workers}
            found = qcsupanova.interaction(path, between=arguments.ligand, **LEVEL, **where)
            for step in found.history:
                print(f"{step.seconds:5.0f} s {step.value / KCAL_PER_MOL:9.2f} ± {step.estimate / KCAL_PER_MOL:.2f}")
            print(found)
    print(f"{time.perf_counter() - started:.0f} s")


if __name__ == "__main__":
    main()
