"""The spike protein 6VXX from your file: convex subsets on a 2.5 Å graph, under THRESHOLD (0.5), with no reference.

small: HF/STO-3G on the first 20 residues of the first chain, until the run has 500 elements. On all residues
       the first iteration alone has some 18,000 calculations.
paper: HF/cc-pVTZ on all residues, for 46 hours.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from workflows.paper import common as paper
from workflows.paper.common import Options, Panel

DEFAULTS: dict[str, Options] = {"small": {"residues": 20, "max_elements": 500}, "paper": {"max_time": "46h"}}


def parse(words: Sequence[str] | None = None) -> argparse.Namespace:
    parser = paper.parser_for(__doc__)
    paper.add_protein_options(parser)
    parser.add_argument("--max-time", metavar="TIME", help="stop after this long, as in 2h")
    parser.set_defaults(**DEFAULTS[parser.parse_args(words).size])
    return parser.parse_args(words)


def runs(size: str) -> dict[str, Options]:
    return {"THRESHOLD": paper.protein_options(size) | {"strategy": "threshold", "alpha": 0.5}}


def study(arguments: argparse.Namespace) -> list[Panel]:
    title = paper.protein_title(arguments.structure, arguments.residues)
    limits = {"max_elements": arguments.max_elements, "max_time": arguments.max_time}
    with paper.first_residues(arguments.structure, arguments.residues) as structure:
        return [paper.Runner(structure, arguments).panel(title, None, runs(arguments.size), **limits)]


if __name__ == "__main__":
    sys.exit(paper.main(study, parse()))
