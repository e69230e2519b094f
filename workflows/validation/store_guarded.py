"""Remake the records and the counts with which the tests guard a subset of the HF and MP2 totals."""

from __future__ import annotations

import json
from itertools import product

import qcsupanova
from workflows.common import FIXTURES, parser_for
from workflows.validation.cases import cases

FOLDER = FIXTURES / "validation"
GUARDED = {  # one of most kinds, and the set that it is taken from
    "chain-triglyme": "totals",
    "chain-spermidine": "totals",
    "folded-phenylhexanol": "totals",
    "folded-tetraethylene-glycol": "totals-free",
    "ion-nonanoate": "totals",
    "peptide-capped-dialanine": "totals",
    "hbond-methanol5": "totals",
    "dispersion-ethene5": "totals",
}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--cache", required=True, metavar="NEW_FILE", help="all that it holds at the end is stored")
    cache, runs = parser.parse_args().cache, []
    for (name, source), tolerance in product(GUARDED.items(), (1e-2, 1.6e-3)):
        (case,) = cases(source, only=[name])
        result = case.answer(tol=tolerance, cache=cache)
        work = {"calculations": result.computed + result.reused, "cost": result.history[-1].cost}
        runs.append(json.dumps({"system": name, "options": case.options | {"tol": tolerance}, **work}))
    (FOLDER / "guarded.json").write_text('{"format_version": 1, "runs": [\n' + ",\n".join(runs) + "\n]}\n")
    qcsupanova.export_records(cache, FOLDER / "guarded.jsonl")


if __name__ == "__main__":
    main()
