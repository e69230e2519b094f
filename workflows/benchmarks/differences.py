"""Measure `interaction`, `reaction` and `rank`: whether their estimates hold, and how much sooner they answer.

python -m workflows.benchmarks.differences trust [--half tuning|held-out] [--only NAME ...] [--cache FILE]
python -m workflows.benchmarks.differences chain

`trust` runs each case of fixtures/differences at 1 and then 0.25 kcal/mol, with --max-atoms one short of its
largest system, so that the full calculation is no way out. It times the first against a `run` of each system at a split
tolerance under the same limit, each side from an empty cache. With --cache it times nothing, and keeps its records
there. `chain` oxidises the end of an all-trans alcohol of 15 and of 60 carbons.
"""

from __future__ import annotations

import argparse
import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

import qcsupanova
from workflows.common import FIXTURES, KCAL_PER_MOL, holds, write_alkane

FOLDER = FIXTURES / "differences"
REFERENCES = json.loads((FOLDER / "references.json").read_text())
TOLERANCES = (1, 0.25)
PATIENCE = 4  # the separate runs are stopped at this many times our time


def options_of(case: dict) -> dict:
    atoms = max(int((FOLDER / file).read_text().split()[0]) for _, file in case["terms"])
    return {"method": case["method"], "basis": REFERENCES["basis"], "max_atoms": atoms - 1, "quiet": True}


def ask(case: dict, **options) -> qcsupanova.Difference:
    pairs = [(coefficient, FOLDER / file) for coefficient, file in case["terms"]]
    given = {"interaction": pairs[0][1], "reaction": pairs, "rank": [path for _, path in pairs]}[case["command"]]
    return getattr(qcsupanova, case["command"])(given, **options_of(case) | options)


def molecules(path: Path) -> list[dict]:
    found = qcsupanova.inspect(path, fragments="molecules", quiet=True)
    return [
        {
            "symbols": [found.symbols[atom] for atom in each.atoms],
            "geometry": found.coordinates[list(each.atoms)].ravel().tolist(),
            "molecular_charge": each.charge,
        }
        for each in found.fragments
    ]


def separate_seconds(case: dict, limit: float, **options) -> float:
    """The time of a run for each system, up to `limit`. Each that cannot be computed whole gets half the tolerance."""
    systems = [FOLDER / file for _, file in case["terms"]]
    systems += molecules(systems[0]) if case["command"] == "interaction" else []
    options |= options_of(case)
    sizes = [qcsupanova.inspect(each, quiet=True).atoms for each in systems]
    tolerance, started = KCAL_PER_MOL / max(2, sum(size > options["max_atoms"] for size in sizes)), time.perf_counter()
    for system, size in zip(systems, sizes, strict=True):
        left = limit - (time.perf_counter() - started)
        if left > 0:
            qcsupanova.run(
                system,
                **options,
                **({"tol": tolerance, "max_time": left} if size > options["max_atoms"] else {"tol": 0}),
            )
    return min(limit, time.perf_counter() - started)


def trust(arguments: argparse.Namespace) -> int:
    misses, runs, ratios = [], 0, []
    for name, case in REFERENCES["cases"].items():
        if name not in arguments.only if arguments.only else case["half"] != arguments.half:
            continue
        with tempfile.TemporaryDirectory() as folder:
            where = {"cache": arguments.cache or f"{folder}/ours", "workers": arguments.workers}
            for tolerance in TOLERANCES:
                started = time.perf_counter()
                found = ask(case, tol=tolerance * KCAL_PER_MOL, **where)
                seconds, error = time.perf_counter() - started, (found.values[-1] - case["value"]) / KCAL_PER_MOL
                runs, misses = runs + 1, misses + [abs(error) / tolerance] * bool(found.converged)
                line = f"{name:28} {case['method']:9} tol {tolerance:4}  {found.stop:9}  error {error:+.3f}  "
                line += f"estimate {found.error_estimate / KCAL_PER_MOL:.3f}  {found.computed + found.reused:4} records"
                if tolerance == TOLERANCES[0] and not arguments.cache:
                    ratios.append(
                        seconds / separate_seconds(case, PATIENCE * seconds, **where | {"cache": f"{folder}/runs"})
                    )
                    line += f"  {seconds:.0f} s, {ratios[-1]:.2f} of separate runs"
                print(line, flush=True)
    is_trusted = holds(misses, runs)
    if ratios:
        print(f"At the median, a difference took {statistics.median(ratios):.2f} of the time of separate runs")
    return 0 if is_trusted and len(misses) >= 0.9 * runs else 1


def alcohol_and_aldehyde(folder: Path, carbons: int) -> list[Path]:
    """Both are cut from one alkane, and relaxed within three bonds of their ends alone."""
    from rdkit import Chem
    from rdkit.Chem import AllChem

    zigzag = Chem.MolFromXYZFile(str(write_alkane(folder / "alkane.xyz", carbons + 1))).GetConformer().GetPositions()
    paths = []
    for name, end in (("alcohol", "O"), ("aldehyde", "=O")):
        skeleton, heavy = Chem.MolFromSmiles("C" * carbons + end), Chem.Conformer(carbons + 1)
        heavy.SetPositions(zigzag[: carbons + 1])
        skeleton.AddConformer(heavy)
        molecule = Chem.AddHs(skeleton, addCoords=True)
        field = AllChem.MMFFGetMoleculeForceField(molecule, AllChem.MMFFGetMoleculeProperties(molecule))
        for atom, bonds in enumerate(Chem.GetDistanceMatrix(molecule)[carbons]):
            if bonds > 4:
                field.AddFixedPoint(atom)
        field.Minimize(maxIts=2000)
        paths.append(folder / f"{name}.xyz")
        Chem.MolToXYZFile(molecule, str(paths[-1]))
    return paths


def chain(arguments: argparse.Namespace) -> int:
    times = []
    for carbons in (15, 60):
        with tempfile.TemporaryDirectory() as folder:
            alcohol, aldehyde = alcohol_and_aldehyde(Path(folder), carbons)
            where = {"cache": f"{folder}/cache", "workers": arguments.workers, "quiet": True}
            started = time.perf_counter()
            found = qcsupanova.reaction(
                f"{alcohol} -> {aldehyde} + [H][H]", method="mp2", basis="6-31g*", relax=False, **where
            )
            times.append(time.perf_counter() - started)
        estimate = f"{found.value / KCAL_PER_MOL:.3f} ± {found.error_estimate / KCAL_PER_MOL:.3f} kcal/mol"
        print(
            f"{carbons} carbons: {estimate}, {found.stop}, {found.computed} calculations in {times[-1]:.1f} s",
            flush=True,
        )
    print(f"60 carbons take {times[1] / times[0]:.2f} times as long as 15")
    return int(times[1] > 2 * times[0])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("trust", "chain"))
    parser.add_argument("--half", choices=("tuning", "held-out"), default="held-out")
    parser.add_argument("--only", nargs="+", help="these cases, of either half")
    parser.add_argument("--cache")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    return {"trust": trust, "chain": chain}[arguments.part](arguments)


if __name__ == "__main__":
    sys.exit(main())
