"""Measure how much sooner `interaction`, `reaction` and `rank` answer than totals do. Each side has an empty cache.

separate  times each case of the set `differences` at 1 kcal/mol, against a `run` of each system at a split tolerance.
          Both sides have --max-atoms one short of the largest system, so that the whole is no way out.
chain     oxidises the end of an all-trans alcohol of 15 and of 60 carbons.
"""

from __future__ import annotations

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

from rdkit import Chem
from rdkit.Chem import AllChem

import qcsupanova
from workflows.benchmarks.timing import (
    timed_call,
)
from workflows.common import KCAL_PER_MOL, parser_for, scratch_cache
from workflows.geometries import write_alkane
from workflows.validation.cases import Case, cases

PATIENCE = 4  # the separate runs are stopped at this many times our time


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


def separate_seconds(case: Case, limit: float, **options: object) -> float:
    """The time of a run for each system, up to `limit`. Those that are too large for the whole share the tolerance."""
    systems = [path for _, path in case.terms]
    if case.command == "interaction":
        systems += molecules(systems[0])
    too_large = [qcsupanova.inspect(each, quiet=True).atoms > case.options["max_atoms"] for each in systems]
    tolerance, started = KCAL_PER_MOL / max(2, sum(too_large)), time.perf_counter()
    for system, is_too_large in zip(systems, too_large, strict=True):
        left = limit - (time.perf_counter() - started)
        if left > 0:
            goal = {"tol": tolerance, "max_time": left} if is_too_large else {"tol": 0}
            qcsupanova.run(system, quiet=True, **case.options, **options, **goal)
    return min(limit, time.perf_counter() - started)


def separate(arguments: argparse.Namespace) -> int:
    ratios = []
    for case in cases("differences", arguments.half, arguments.only):
        with scratch_cache() as cache:
            seconds, found = timed_call(case.answer, tol=KCAL_PER_MOL, cache=cache, workers=arguments.workers)
        with scratch_cache() as cache:
            ratios.append(seconds / separate_seconds(case, PATIENCE * seconds, cache=cache, workers=arguments.workers))
        print(f"{case.name:28} {found.stop:9} {seconds:.0f} s, {ratios[-1]:.2f} of separate runs", flush=True)
    if not ratios:
        raise SystemExit("--only names no case of fixtures/differences/references.json")
    print(f"At the median, a difference took {statistics.median(ratios):.2f} of the time of separate runs")
    return 0


def alcohol_and_aldehyde(folder: Path, carbons: int) -> list[Path]:
    """Both are cut from one alkane, and relaxed within three bonds of their ends alone."""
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
    parser = parser_for(__doc__)
    parser.add_argument("measure", choices=("separate", "chain"))
    parser.add_argument("--half", choices=("tuning", "held-out"), default="held-out")
    parser.add_argument("--only", nargs="+", default=(), help="these cases, of either half")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    return {"separate": separate, "chain": chain}[arguments.measure](arguments)


if __name__ == "__main__":
    sys.exit(main())
