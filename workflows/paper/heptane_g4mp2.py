"""Heptane's G4(MP2) atomization energy at a B3LYP/cc-pVDZ minimum, beside the paper's.

Every calculation goes to the cache, those of the optimisation too, so the same command resumes. It needs ASE.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import qcsupanova
from qcsupanova import CalculationError, InputError
from qcsupanova.levels.higher_level import atomic_spin_orbit
from qcsupanova.structure.elements import NUMBER_OF, ground_state_multiplicity
from workflows.common import parser_for
from workflows.paper.common import STRUCTURES, Options, positive, say
from workflows.paper.heptane import G4MP2_ATOMIZATION

# Tight, since this is no minimum of G4(MP2), whose energy therefore errs to first order in the geometry.
LARGEST_FORCE = 0.005  # eV/Å
MOST_STEPS = 200


def parse(words: Sequence[str] | None = None) -> argparse.Namespace:
    parser = parser_for(__doc__)
    parser.add_argument("--structure", type=Path, default=STRUCTURES / "heptane.xyz", help="by default, all-trans")
    parser.add_argument("--as-given", action="store_true", help="the structure is the minimum already")
    parser.add_argument("--minimum", type=Path, default=Path("minimum.xyz"), help="where the optimised geometry goes")
    parser.add_argument("--density-fit", action="store_true", help="in the optimisation and in the recipe")
    parser.add_argument("--tol", type=positive, help="expand to this many hartree, and not the whole molecule at once")
    parser.add_argument("--five-d", action="store_true", help="also give the value with a spherical 6-31G(d)")
    parser.add_argument("--cache", metavar="PATH", help="where finished calculations are kept")
    parser.add_argument("--workers", type=int, metavar="N", help="local calculations at once")
    parser.add_argument("--memory", type=positive, metavar="GIB", help="as in qcsupanova run")
    return parser.parse_args(words)


def optimised(structure: Path, minimum: Path, shared: Options) -> Path:
    from ase import Atoms
    from ase.optimize import BFGS
    from ase.units import Bohr, Hartree

    start = qcsupanova.inspect(structure)
    atoms = Atoms(start.symbols, positions=start.coordinates * Bohr)
    atoms.calc = qcsupanova.ASECalculator(method="b3lyp", basis="cc-pvdz", fragments="whole", order=1, **shared)
    # A minimal basis's Hessian saves most steps. It is too stiff, and has no curvature for rigid motion.
    rough = qcsupanova.run(
        structure, method="hf", basis="sto-3g", tol=0, driver="hessian", **shared | {"density_fit": False}
    )
    optimiser = BFGS(atoms, logfile=sys.stderr)
    optimiser.H0 = 0.8 * rough.hessian * Hartree / Bohr**2 + 0.1 * np.eye(3 * len(atoms))
    if not optimiser.run(fmax=LARGEST_FORCE, steps=MOST_STEPS):
        raise CalculationError(f"no minimum was found in {MOST_STEPS} steps; start from a better --structure")
    atoms.write(minimum, format="xyz", comment="B3LYP/cc-pVDZ minimum", fmt="%.8f")
    say(f"The minimum is in {minimum}.")
    return minimum


def study(arguments: argparse.Namespace) -> dict[str, float]:
    """The recipe's atomization energy, then what the choices that implementations differ in would make of it."""
    shared = {name: getattr(arguments, name) for name in ("cache", "workers", "memory", "density_fit")}
    structure = arguments.structure if arguments.as_given else optimised(arguments.structure, arguments.minimum, shared)
    extent = {"tol": arguments.tol} if arguments.tol else {"fragments": "whole", "order": 1}
    recipe = {"method": "g4mp2", "quantity": "atomization", **extent, **shared}
    result = qcsupanova.run(structure, **recipe)
    say(str(result))
    atoms = [[NUMBER_OF[symbol]] for symbol in result.system.symbols]
    spin_orbit = sum(atomic_spin_orbit(atom, 0, ground_state_multiplicity(atom[0])) for atom in atoms)
    values = {"G4(MP2)": result.atomization_energy, "without spin-orbit terms": result.atomization_energy - spin_orbit}
    if arguments.five_d:
        values["with five d"] = qcsupanova.run(structure, keyword={"cartesian": False}, **recipe).atomization_energy
    if result.system.formula == "C7H16":
        values["the paper"] = G4MP2_ATOMIZATION.value
    return values


def main(arguments: argparse.Namespace) -> int:
    try:
        values = study(arguments)
    except qcsupanova.QCSupanovaError as error:
        say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    print(f"{'atomization energy':26}{'hartree':>10}{'less G4(MP2), mEh':>20}")
    for name, value in values.items():
        print(f"{name:26}{value:10.6f}{1000 * (value - values['G4(MP2)']):20.3f}")
    return 0


if __name__ == "__main__":
    sys.exit(main(parse()))
