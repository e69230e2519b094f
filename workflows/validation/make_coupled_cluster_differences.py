"""Give the conformers and some reactions of fixtures/differences their full CCSD(T) values.

python -m workflows.validation.make_coupled_cluster_differences

They keep their halves. Whatever fixtures/coupled_cluster/differences.json has is kept.
"""

from __future__ import annotations

import json
import tempfile

import qcsupanova
from workflows.benchmarks import differences
from workflows.common import FIXTURES

PATH = FIXTURES / "coupled_cluster/differences.json"
LEVEL = {"method": "ccsd(t)", "basis": "6-31g", "density_fit": True, "frozen_core": True}
REACTIONS = ("nonanol-oxidation", "heptanol-chlorination", "heptanol-dehydration", "nonylamine-protonation")
CASES = differences.REFERENCES["cases"]


def ask(name: str, **options: object) -> qcsupanova.Difference:
    return differences.ask(CASES[name], **LEVEL, max_atoms=None, **options)


def main() -> None:
    cases = json.loads(PATH.read_text())["cases"] if PATH.exists() else {}
    for name, case in sorted(CASES.items(), key=lambda each: each[1]["half"] != "tuning"):
        if name not in cases and (case["command"] == "rank" or name in REACTIONS):
            with tempfile.TemporaryDirectory() as folder:
                full = ask(name, tol=0, cache=f"{folder}/cache")
            cases[name] = {"half": case["half"], "value": round(full.values[-1], 7)}
            PATH.write_text(json.dumps({"format_version": 1, "cases": cases}, indent=1) + "\n")
            print(f"{name}: {full.values[-1]:.7f} in {full.seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
