"""The commands on a saved result: `refine`, `export` and `report`."""

from __future__ import annotations

from typing import Any

import qcsupanova
from qcsupanova.cli.parsers import DONE, add_command, add_option, add_outputs
from qcsupanova.cli.structures import call_and_print
from qcsupanova.options.table import REFINING, ComputingOptions, names_in
from qcsupanova.printable import printable

_OWN_HELP = {
    "tol": "the new tolerance, such as 0.1kcal/mol; a bare number is hartree (default: the saved one)",
    "cache": "the cache, or an export to replay (default: the first run's)",
}


def add_commands(commands: Any) -> None:
    def command(name: str, about: str, usage: str, handler: Any) -> Any:
        parser = add_command(commands, name, about, f"RESULT.json {usage}", handler=handler, command=name)
        parser.add_argument("source", metavar="RESULT.json", help="a result that was written with --save or --json")
        return parser

    refine = command("refine", "continue a saved run to a tighter tolerance", "--tol ENERGY [options]", call_and_print)
    refine.epilog = "The saved --max-atoms carries over. The saved --max-cost, --max-time and --max-elements do not."
    limits, where = (refine.add_argument_group(title) for title in ("limits", ComputingOptions.title))
    for name in REFINING:
        section = refine if name == "tol" else where if name in names_in(ComputingOptions) else limits
        add_option(section, name, _OWN_HELP.get(name))
    add_outputs(refine)

    export = command("export", "write a result's terms and history as CSV, or a subproblem as XYZ", "[options]", _write)
    export.add_argument("--terms", metavar="FILE.csv", help="each calculation in the sum")
    export.add_argument("--history", metavar="FILE.csv", help="each iteration of an adaptive run")
    export.add_argument("--xyz", metavar="FILE.xyz", help="the subproblem of --fragments, with its link atoms")
    export.add_argument("--fragments", metavar="LIST", help="fragments from 0, such as 0-2,5")
    export.add_argument("--point-charges", metavar="FILE", help="the charges around an embedded subproblem")
    export.add_argument("--shares", metavar="FILE.csv", help="each residue's or molecule's share of an interaction")
    export.add_argument("--shares-pdb", metavar="FILE.pdb", help="the same in kcal/mol, as B-factors")

    report = command("report", "write a result as one self-contained HTML page", "--output PAGE.html", _write)
    report.add_argument("--output", metavar="PAGE.html", required=True, help="the page to write")
    report.add_argument("--verbose", action="store_true", help="add the iterations, with the paper's measures")


def _write(command: str, source: str, **options: Any) -> int:
    getattr(qcsupanova, command)(source, **options)
    files = [path for option, path in options.items() if path and option not in ("fragments", "verbose")]
    print("wrote", printable(", ".join(files)))
    return DONE
