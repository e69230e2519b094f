"""Recompute the replay fixtures, and the plain PySCF energies that the tests hold them against.

python workflows/regenerate_fixtures.py [NAME ...]
"""

from __future__ import annotations

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from common import FIXTURES, plain_pyscf

import qcsupanova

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


def regenerate(name: str) -> dict[str, Any]:
    (method, basis), runs = STUDIES[name]
    structure = FIXTURES / "structures" / f"{name}.xyz"
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder) / "cache.sqlite"
        for options in runs:
            print(name, options, repr(qcsupanova.run(structure, cache=cache, **options)), flush=True)
        qcsupanova.export_records(cache, FIXTURES / f"{name}.jsonl")
    return {"method": method, "basis": basis, "energy": round(plain_pyscf(str(structure), method, basis), 8)}


def main(names: list[str]) -> None:
    path = FIXTURES / "whole_molecules.json"
    energies = json.loads(path.read_text())["plain_pyscf"] if path.exists() else {}
    for name in names or STUDIES:
        energies[name] = regenerate(name)
        document = {"format_version": 1, "plain_pyscf": energies}
        path.write_text(json.dumps(document, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
