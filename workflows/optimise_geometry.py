"""Optimise a cluster's geometry with ASE's BFGS, on a 2-body expansion whose terms stay fixed."""

from __future__ import annotations

import argparse

from ase.io import read
from ase.optimize import BFGS
from common import FIXTURES

import qcsupanova


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("structure", nargs="?", default=FIXTURES / "structures/water3.xyz")
    parser.add_argument("--method", default="hf")
    parser.add_argument("--basis", default="sto-3g")
    parser.add_argument("--order", type=int, default=2)
    parser.add_argument("--fmax", type=float, default=0.05, help="the largest force to accept, in eV/Å")
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--output", default="optimised.xyz")
    arguments = parser.parse_args()

    atoms = read(arguments.structure, format="xyz" if str(arguments.structure).endswith(".xyz") else None)
    atoms.calc = qcsupanova.ASECalculator(method=arguments.method, basis=arguments.basis, order=arguments.order)
    converged = BFGS(atoms).run(fmax=arguments.fmax, steps=arguments.steps)
    atoms.write(arguments.output, format="xyz")
    print(f"{atoms.calc.result.energy:.8f} hartree; the geometry is in {arguments.output}")
    if not converged:
        raise SystemExit(f"the forces are still above --fmax after {arguments.steps} steps")


if __name__ == "__main__":
    main()
