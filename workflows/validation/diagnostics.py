"""Where a method counts as broken down: against FCI or CCSDT(Q) as bonds stretch, and on published ordinary species.
Also what the test of the SCF's state costs.

python -m workflows.validation.diagnostics stretched
python -m workflows.validation.diagnostics published gscdb_half.jsonl --cache FILE
python -m workflows.validation.diagnostics cost
"""

from __future__ import annotations

import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qcelemental import periodictable

import qcsupanova
from workflows.common import KCAL_PER_MOL, parser_for

Atoms = list[tuple[str, float, float, float]]


def diatomic(first: str, second: str, length: float) -> Atoms:
    return [(first, 0, 0, 0), (second, 0, 0, length)]


def water(length: float) -> Atoms:
    return [("O", 0, 0, 0), ("H", 0, 0.79 * length, 0.612 * length), ("H", 0, -0.79 * length, 0.612 * length)]


def ethene(degrees: float) -> Atoms:
    x, y = 0.921 * math.cos(math.radians(degrees)), 0.921 * math.sin(math.radians(degrees))
    hydrogens = [(0.921, 0, -0.564), (-0.921, 0, -0.564), (x, y, 1.898), (-x, -y, 1.898)]
    return [*diatomic("C", "C", 1.334), *(("H", *each) for each in hydrogens)]


def curves() -> Iterator[tuple[str, str, int, dict[float, Atoms]]]:
    """A name, a basis, a multiplicity and the geometries, of which the first is the ordinary one."""
    yield "HF", "6-31g", 1, {r: diatomic("H", "F", r) for r in (0.92, 1.4, 1.7, 1.9, 2.1, 2.4, 2.8)}
    yield "BH", "6-31g", 1, {r: diatomic("H", "B", r) for r in (1.23, 2.2, 2.6, 3.0, 3.5)}
    yield "OH", "6-31g", 2, {r: diatomic("H", "O", r) for r in (0.97, 1.3, 1.6, 1.8, 2.1, 2.5)}
    yield "CH", "6-31g", 2, {r: diatomic("H", "C", r) for r in (1.12, 1.6, 2.0, 2.5)}
    yield "H2O", "6-31g", 1, {r: water(r) for r in (0.96, 1.45, 1.7, 1.9, 2.2)}
    yield "N2", "sto-3g", 1, {r: diatomic("N", "N", r) for r in (1.1, 1.3, 1.5, 1.7, 1.9)}
    yield "F2", "6-31g", 1, {r: diatomic("F", "F", r) for r in (1.41, 1.7, 1.9, 2.2)}
    yield "twisted C2H4", "sto-3g", 1, {angle: ethene(angle) for angle in (0, 60, 70, 80, 90)}


def run(atoms: Atoms, charge: int, multiplicity: int, **options: Any) -> qcsupanova.Result:
    symbols, geometry = [each[0] for each in atoms], [value / 0.529177210903 for each in atoms for value in each[1:]]
    molecule = {"symbols": symbols, "geometry": geometry}
    state = {"charge": charge, "multiplicity": multiplicity}
    return qcsupanova.run(molecule, **state, fragments="whole", order=1, workers=1, quiet=True, **options)


def reference(atoms: Atoms, basis: str, multiplicity: int) -> float:
    """Plain PySCF's FCI, or its CCSDT(Q) where that has too many determinants."""
    from pyscf import fci, gto, mcscf, scf
    from pyscf.cc import rccsdt

    molecule = gto.M(atom=[(symbol, place) for symbol, *place in atoms], basis=basis, spin=multiplicity - 1, verbose=0)
    mf, core = scf.RHF(molecule).run(), sum(symbol != "H" for symbol, *_ in atoms)
    orbitals, electrons = molecule.nao - core, molecule.nelectron - 2 * core
    if math.comb(orbitals, electrons // 2) > 1000:
        solver = rccsdt.RCCSDT(mf, frozen=core).run(max_cycle=200, conv_tol=1e-6, conv_tol_normt=1e-4)
        return float(solver.e_tot + solver.ccsdt_q()[1])
    solver = mcscf.CASCI(mf, orbitals, electrons)
    if multiplicity == 1:
        solver.fcisolver = fci.direct_spin0.FCI(molecule)  # symmetric in the spins, so never a triplet
    else:
        solver.fix_spin_(ss=(multiplicity**2 - 1) / 4)
    solver.fcisolver.conv_tol = 1e-6
    return float(solver.kernel()[0])


def stretched(cache: Path | None) -> None:
    print("The errors of MP2 and CCSD(T), in kcal/mol from the first geometry. A star marks the unreliable.")
    for name, basis, multiplicity, geometries in curves():
        start: dict[str, float] = {}
        for value, atoms in geometries.items():
            exact, line = reference(atoms, basis, multiplicity), f"{name:13} {value:5}"
            for method in ("ccsd(t)", "mp2"):
                found = run(atoms, 0, multiplicity, method=method, basis=basis, frozen_core=True, cache=cache)
                error = (found.energy - exact - start.setdefault(method, found.energy - exact)) / KCAL_PER_MOL
                line += f"  {method} {error:6.1f}{'*' if found.stop == 'unreliable' else ' '}"
            print(line, flush=True)


def published(table: Path, most_heavy_atoms: int, cache: Path | None) -> None:
    rows = [json.loads(line) for line in table.read_text().splitlines()]
    species = {each["name"]: each for row in rows if row["heavy_atoms"] <= most_heavy_atoms for each in row["species"]}
    flagged = dict.fromkeys(("ccsd", "mp2"), 0)
    settings = {"basis": "def2-sv(p)", "density_fit": True, "cache": cache}
    keywords = {"frozen_core": "valence", "scf_convergence": 1e-7, "cc_convergence": 1e-5}
    for name, each in species.items():
        for method in flagged:
            found = run(
                each["atoms"], each["charge"], each["multiplicity"], method=method, keyword=keywords, **settings
            )
            if found.stop == "unreliable":
                flagged[method] += 1
                print(f"{name}, {method}: {found.diagnostics[0].failure}", flush=True)
    radicals = sum(each["multiplicity"] > 1 for each in species.values())
    print(f"Of {len(species)} species, {radicals} with an open shell: {flagged} broke down")


def cost() -> None:
    """What the test of the SCF's state adds to an SCF, on one thread."""
    import numpy as np
    from threadpoolctl import threadpool_limits

    from qcsupanova.compute.harness import meanfield
    from qcsupanova.compute.harness.problem import Problem
    from qcsupanova.compute.level import make_level

    settled, seconds = meanfield.settled, []

    def timed(*arguments: Any) -> Any:
        started = time.process_time()
        found = settled(*arguments)
        seconds.append(time.process_time() - started)
        return found

    meanfield.settled = timed
    for smiles in ("O", "CCO", "CC(=O)N", "c1ccccc1", "c1ccc2ccccc2c1", "[OH]", "C[CH2]", "[CH2]C=C", "[CH]"):
        system, line = qcsupanova.inspect(smiles, quiet=True), f"{smiles:15}"
        numbers = tuple(periodictable.to_Z(symbol) for symbol in system.symbols)
        for level in (make_level("hf", "cc-pvdz"), make_level("hf", "cc-pvtz", density_fit=True)):
            state = np.zeros(0), system.charge, system.multiplicity - 1, 8000.0
            problem = Problem(level, numbers, (True,) * len(numbers), system.coordinates, *state)
            with threadpool_limits(1):
                started = time.process_time()
                meanfield.solve_scf(problem, problem.molecule(), 0.0, None, None)
            scf = time.process_time() - started - seconds[-1]
            line += f"  {level}: {seconds[-1] / scf:5.0%} of {scf:5.1f} s"
        print(line, flush=True)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("check", choices=["stretched", "published", "cost"])
    parser.add_argument("table", nargs="?", type=Path, help="reactions of GSCDB138, one JSON object on each line")
    parser.add_argument("--heavy-atoms", type=int, default=4, help="the most in any species of a reaction")
    parser.add_argument("--cache", type=Path)
    given = parser.parse_args()
    if given.check == "stretched":
        stretched(given.cache)
    elif given.check == "cost":
        cost()
    else:
        published(given.table or parser.error("give the table"), given.heavy_atoms, given.cache)


if __name__ == "__main__":
    main()
