"""The antifreeze protein 1KDF from your file: convex subsets on a 2.5 Å graph, under ALL and THRESHOLD (0.1).

small: HF/STO-3G, until a run has 1,100 elements. With --residues and --compute-reference it shows true errors.
paper: HF/cc-pVTZ, up to twice the cost of the whole protein. That cost is known only from --compute-reference, which
       few machines can bear (the paper used NWChem), so you may give --max-cost and your own --reference instead.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from qcsupanova import InputError
from workflows.paper import common as paper
from workflows.paper.common import Options, Panel

SMALL_ELEMENTS = 1100  # the strategies first differ in the third iteration


def parse(words: Sequence[str] | None = None) -> argparse.Namespace:
    parser = paper.parser_for(__doc__)
    paper.add_protein_options(parser)
    parser.add_argument("--max-cost", type=paper.positive, metavar="C", help="stop past this abstract cost")
    reference = parser.add_mutually_exclusive_group()
    reference.add_argument("--reference", type=float, metavar="HARTREE", help="the energy of the same atoms and level")
    reference.add_argument("--compute-reference", action="store_true", help="compute it, and stop at twice its cost")
    return parser.parse_args(words)


def runs(size: str) -> dict[str, Options]:
    options = paper.protein_options(size)
    return {"ALL": options, "THRESHOLD": options | {"strategy": "threshold", "alpha": 0.1}}


def study(arguments: argparse.Namespace) -> list[Panel]:
    strategies = runs(arguments.size)
    limits = {"max_cost": arguments.max_cost, "max_elements": arguments.max_elements}
    if all(limit is None for limit in limits.values()):
        if arguments.size == "small":
            limits["max_elements"] = SMALL_ELEMENTS
        elif not arguments.compute_reference:
            raise InputError(
                "the paper stops at twice the whole protein's cost; give --compute-reference or --max-cost"
            )
    with paper.first_residues(arguments.structure, arguments.residues) as structure:
        runner = paper.Runner(structure, arguments)
        runner.check(strategies, **limits)
        reference = None if arguments.reference is None else paper.Reference("from --reference", arguments.reference)
        if arguments.compute_reference:
            reference = runner.reference(strategies["ALL"])
            limits["max_cost"] = arguments.max_cost or 2 * reference.cost
        title = paper.protein_title(arguments.structure, arguments.residues)
        return [runner.panel(title, reference, strategies, **limits)]


if __name__ == "__main__":
    sys.exit(paper.main(study, parse()))
