"""Limonin under ALL: convex subsets, which count every term once on its rings, against connected ones.

small: HF/STO-3G, until a run has 150 elements, against the whole molecule.
paper: the full grid and three subgrids against MP2/cc-pCVQZ, with connected subsets at that level beside them;
       and the atomization energy, up to CCSD(T), against the paper's G4(MP2) value.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from workflows.paper import common as paper
from workflows.paper.common import Options, Panel

SMALL_ELEMENTS = 150
G4MP2_ATOMIZATION = paper.Reference("G4(MP2), quoted from the paper for its geometry", 11.183448)


def parse(words: Sequence[str] | None = None) -> argparse.Namespace:
    parser = paper.parser_for(__doc__)
    paper.add_molecule_options(parser, "limonin")
    parser.add_argument("--max-elements", type=int, metavar="N", help="stop after the iteration that reaches N")
    return parser.parse_args(words)


def total_runs(size: str) -> dict[str, Options]:
    if size == "small":
        level = paper.GROWTH | {"method": ["hf"], "basis": ["sto-3g"]}
        return {subsets: level | {"subsets": subsets} for subsets in ("convex", "connected")}
    names = ("full", "non-ML", "AbI", "BS")
    convex = paper.grids(names, paper.PAPER_METHODS[:2], paper.PAPER_BASES[:3], **paper.PAPER_SOLVER)
    return convex | {"connected": convex["non-ML"] | {"subsets": "connected"}}


def atomization_runs(size: str, basis_files: Sequence[str]) -> dict[str, Options]:
    if size == "small":
        return {}
    bases = (*paper.PAPER_BASES, *basis_files)
    return paper.grids(("full", "AbI"), paper.PAPER_METHODS, bases, quantity="atomization", **paper.PAPER_SOLVER)


def study(arguments: argparse.Namespace) -> list[Panel]:
    runner = paper.Runner(arguments.structure, arguments)
    total, atomization = total_runs(arguments.size), atomization_runs(arguments.size, arguments.basis_files)
    elements = arguments.max_elements
    if elements is None and arguments.size == "small":
        elements = SMALL_ELEMENTS
    paper.tell_departures(arguments)
    runner.check(total, max_elements=elements)
    runner.check(atomization)
    whole = runner.reference(total["connected"])
    limits = {"max_cost": arguments.budget * whole.cost, "max_elements": elements}
    panels = [runner.panel("Limonin, total energy", whole, total, **limits)]
    if atomization:
        panels.append(runner.panel("Limonin, atomization energy", G4MP2_ATOMIZATION, atomization, **limits))
    return panels


if __name__ == "__main__":
    sys.exit(paper.main(study, parse()))
