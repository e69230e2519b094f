"""Heptane's total and atomization energies on the full grid and its four subgrids, under ALL.

small: HF and MP2 in 6-31G and cc-pVDZ, against the whole molecule at MP2/cc-pVDZ.
paper: HF to CCSD(T) in cc-pCVnZ, against CCSD(T)/cc-pCV5Z and the paper's G4(MP2) atomization energy.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from workflows.paper import common as paper
from workflows.paper.common import Options, Panel

GRIDS = ("full", "non-ML", "GCM", "AbI", "BS")
G4MP2_ATOMIZATION = paper.Reference("G4(MP2), quoted from the paper for its geometry", 3.480747)


def parse(words: Sequence[str] | None = None) -> argparse.Namespace:
    parser = paper.parser_for(__doc__)
    paper.add_molecule_options(parser, "heptane")
    return parser.parse_args(words)


def total_runs(size: str) -> dict[str, Options]:
    if size == "small":
        return paper.grids(GRIDS, ("hf", "mp2"), ("6-31g", "cc-pvdz"))
    return paper.grids(GRIDS, paper.PAPER_METHODS, paper.PAPER_BASES, **paper.PAPER_SOLVER)


def atomization_runs(size: str, basis_files: Sequence[str]) -> dict[str, Options]:
    if size == "small":
        return {name: options | {"quantity": "atomization"} for name, options in total_runs(size).items()}
    bases = (*paper.PAPER_BASES, *basis_files)
    return paper.grids(("full", "GCM", "AbI"), paper.PAPER_METHODS, bases, quantity="atomization", **paper.PAPER_SOLVER)


def study(arguments: argparse.Namespace) -> list[Panel]:
    runner = paper.Runner(arguments.structure, arguments)
    total, atomization = total_runs(arguments.size), atomization_runs(arguments.size, arguments.basis_files)
    paper.tell_departures(arguments)
    runner.check(total)
    runner.check(atomization)
    whole = runner.reference(total["full"])
    atomized = G4MP2_ATOMIZATION if arguments.size == "paper" else runner.reference(atomization["full"])
    budget = arguments.budget * whole.cost
    return [
        runner.panel("Heptane, total energy", whole, total, max_cost=budget),
        runner.panel("Heptane, atomization energy", atomized, atomization, max_cost=budget),
    ]


if __name__ == "__main__":
    sys.exit(paper.main(study, parse(), every_iteration=False))
