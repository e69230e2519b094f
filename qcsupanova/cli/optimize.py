"""The command `optimize`."""

from __future__ import annotations

import argparse
import json
from typing import Any

from qcsupanova.cli.steps import add_options, add_outputs, answer
from qcsupanova.options.table import GROUPS, NOT_FOR

_OWN_HELP = {
    "basis": "the basis set, or its file",
    "tol": "the error of the energy at the minimum, such as 0.5kcal/mol; a bare number is hartree (default: 1kcal/mol)",
    "max_time": "end after this long at the last whole step, such as 90s, 10min or 2h",
}


def add_commands(commands: Any) -> None:
    about = "the geometry of the nearest minimum, and its energy"
    usage = "%(prog)s STRUCTURE --method NAME --basis NAME --output FILE [options]"
    parser = commands.add_parser("optimize", help=about, description=about, usage=usage, allow_abbrev=False)
    parser.set_defaults(handler=answer, command="optimize", shown=_shown)
    parser.add_argument("source", metavar="STRUCTURE", help="a structure file, or a SMILES string")
    add_options(parser, GROUPS, _OWN_HELP | dict.fromkeys(NOT_FOR["optimize"], argparse.SUPPRESS))
    parser.add_argument("--output", metavar="FILE", required=True, help="the .xyz or .pdb file for the last geometry")
    parser.add_argument(
        "--freeze", metavar="ATOMS", help="atoms from 0, such as 0-3,7, or residues, that stay in place"
    )
    own = parser.add_argument_group("the optimisation")
    own.add_argument("--trajectory", metavar="FILE.xyz", help="for every step (default: beside --output)")
    own.add_argument("--max-force", metavar="F", help="on any free atom at the end, in hartree/bohr (default: 1e-3)")
    own.add_argument("--max-steps", metavar="N", help="stop after this many geometries (default: 300)")
    add_outputs(parser, files_shown=True, has_iterations=False)


def _shown(found: Any, *, as_json: bool, verbose: bool) -> tuple[str, bool]:
    from qcsupanova.results.optimization import optimization_text

    text = json.dumps(found.model_dump(mode="json"), allow_nan=False) if as_json else optimization_text(found)
    return text, found.extras["qcsupanova"]["converged"]
