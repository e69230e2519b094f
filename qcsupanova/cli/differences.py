"""The commands `interaction`, `reaction` and `rank`."""

from __future__ import annotations

import argparse
from typing import Any

from qcsupanova.cli.steps import add_options, add_outputs, answer
from qcsupanova.options.table import GROUPS, NOT_FOR

_OWN_HELP = {
    "bsse": "the counterpoise correction, cp or nocp (default: cp)",
    "embedding": "computed: point charges around each subproblem",
    "subsets": "which sets of fragments count: auto, all, cap-safe or bridge-safe",
    "breakdown": "compute the shares even where that is not cheap",
}


def add_commands(commands: Any) -> None:
    def command(name: str, about: str, metavar: str, source: str, **more: Any) -> Any:
        usage = f"%(prog)s {metavar}{'...' * bool(more)} [options]"
        parser = commands.add_parser(name, help=about, description=about, usage=usage, allow_abbrev=False)
        parser.set_defaults(handler=answer, command=name)
        parser.add_argument("source", metavar=metavar, help=source, **more)
        add_options(parser, GROUPS, _OWN_HELP | dict.fromkeys(NOT_FOR[name], argparse.SUPPRESS))
        parser.add_argument("--no-relax", action="store_true", help="take a SMILES at its force field's geometry")
        return parser, add_outputs(parser, files_shown=True)

    about = "the interaction energy of a cluster's molecules, or between two sides"
    interaction, files = command("interaction", about, "STRUCTURE", "a structure file, or a SMILES string")
    interaction.add_argument("--between", metavar="SIDE", help="atoms from 0, such as 39-46, or residues, such as LIG")
    files.add_argument("--shares", metavar="FILE.csv", help="write each residue's or molecule's share")
    files.add_argument("--shares-pdb", metavar="FILE.pdb", help="write the shares in kcal/mol as B-factors")

    equation = 'files or SMILES, as in "a.xyz + 2 O -> b.xyz"; o2.xyz{0,3} states a charge and a multiplicity'
    command("reaction", "the energy of a reaction", "EQUATION", equation)

    about = "the relative energies of conformers or isomers"
    rank, files = command("rank", about, "FILE", "structure files, with all their frames, or SMILES strings", nargs="+")
    rank.add_argument(
        "--window", metavar="ENERGY", help="stop on structures this far above the lowest, as in 3kcal/mol"
    )
    files.add_argument("--temperature", metavar="K", help="for the Boltzmann weights (default: 298.15)")
