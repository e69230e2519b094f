"""Recompute the replay fixtures, and the plain PySCF energies that the tests hold them against.

python -m workflows.paper.make_fixtures [NAME ...] [--keep] [--workers N]
"""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

import qcsupanova
from workflows import plain
from workflows.common import FIXTURES, parser_for
from workflows.paper import heptane, limonin

# For each structure: its target level, and the runs that its fixture must be able to replay.
STUDIES: dict[str, tuple[tuple[str, str], list[dict[str, Any]]]] = {
    "heptane": (
        ("mp2", "cc-pvdz"),
        [
            {"method": "hf,mp2", "basis": "6-31g,cc-pvdz", "strategy": strategy}
            for strategy in ("all", "best", "threshold")
        ],
    ),
    "limonin": (
        ("hf", "sto-3g"),
        [{"method": "hf", "basis": "sto-3g", "subsets": subsets, "order": 4} for subsets in ("convex", "connected")],
    ),
}
PAPER_STUDIES = {"heptane": heptane, "limonin": limonin}


def keys_of(export: Path) -> set[str]:
    return {row["key"] for row in map(json.loads, export.read_text().splitlines()) if "key" in row}


def regenerate(name: str, keep: bool, workers: int | None) -> None:
    """Write NAME.jsonl, and then in NAME_paper.jsonl what the paper's small study needs beyond it."""
    base, extra = FIXTURES / f"{name}.jsonl", FIXTURES / f"{name}_paper.jsonl"
    with tempfile.TemporaryDirectory() as folder:
        cache, everything = Path(folder) / "cache.sqlite", Path(folder) / "everything.jsonl"
        if keep and base.exists():
            qcsupanova.import_records(base, cache)
        for options in STUDIES[name][1]:
            result = qcsupanova.run(FIXTURES / "structures" / f"{name}.xyz", cache=cache, workers=workers, **options)
            print(name, options, repr(result), flush=True)
        qcsupanova.export_records(cache, base)
        if keep and extra.exists():
            qcsupanova.import_records(extra, cache)
        arguments = PAPER_STUDIES[name].parse(["--cache", str(cache)])
        arguments.workers = workers
        PAPER_STUDIES[name].study(arguments)
        qcsupanova.export_records(cache, everything)
        qcsupanova.export_records(cache, extra, keys=keys_of(everything) - keys_of(base))


def whole_molecule(name: str) -> dict[str, Any]:
    method, basis = STUDIES[name][0]
    energy = plain.energy(str(FIXTURES / "structures" / f"{name}.xyz"), method, basis)
    return {"method": method, "basis": basis, "energy": round(energy, 8)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--keep", action="store_true", help="keep what the fixtures hold, and compute only the rest")
    parser.add_argument("--workers", type=int, metavar="N", help="calculations at once")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(STUDIES):
        parser.error(f"there is no fixture {min(unknown)}; choose from {', '.join(STUDIES)}")
    path = FIXTURES / "whole_molecules.json"
    energies = json.loads(path.read_text())["plain_pyscf"] if path.exists() else {}
    for name in arguments.names or STUDIES:
        regenerate(name, arguments.keep, arguments.workers)
        if not (arguments.keep and name in energies):
            energies[name] = whole_molecule(name)
        document = {"format_version": 1, "plain_pyscf": energies}
        path.write_text(json.dumps(document, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
