"""Time the default strategy against plain PySCF on the whole molecule: whole processes, from an empty cache.

python workflows/benchmark_speed.py FOLDER [--cases NAME ...] [--columns ...] [--baselines FILE]

FOLDER holds the public structures. Both sides get every core, the same settings and the same environment. A table
needs its baselines from the same run; for tuning, --baselines keeps them in a file.
"""

from __future__ import annotations

import argparse
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from common import QCSUPANOVA, timed, write_alkane

KCAL_PER_MOL = 1 / 627.5094740631
# Our workers set these, so the baseline gets them too.
ENVIRONMENT = {"OPENBLAS_THREAD_TIMEOUT": "16", "GOMP_SPINCOUNT": "3000"}


class Case(NamedTuple):
    structure: str | int  # a file, or the carbons of an all-trans alkane
    method: str
    basis: str
    density_fit: bool
    aim: float


CASES = {
    "water6": Case("water6_prism.xyz", "ccsd(t)", "cc-pvdz", False, 10),
    "C10": Case(10, "ccsd(t)", "6-31g", False, 15),
    "C24": Case(24, "mp2", "cc-pvdz", True, 8),
    "ala10": Case("ala10_helix_vmd_labels.xyz", "hf", "sto-3g", True, 2),
    "chignolin": Case("1uao_model1.pdb", "hf", "6-31g", True, 2),
    "water16": Case("water16_boat_a.xyz", "mp2", "cc-pvdz", True, 1 / 1.3),
    "limonin": Case("limonin_mmff.xyz", "mp2", "6-31g", True, 1 / 1.3),
}
COLUMNS = {"default": [], "threshold": ["--strategy", "threshold", "--subsets", "convex"]}


def plain_pyscf(job: dict) -> None:
    from pyscf import cc, gto, mp, scf

    molecule = gto.M(atom=job["atoms"], unit="bohr", basis=job["basis"], charge=job["charge"], max_memory=20000)
    molecule.verbose = 0
    solver = scf.RHF(molecule).density_fit() if job["density_fit"] else scf.RHF(molecule)
    energy = solver.run(conv_tol=1e-10, chkfile=None).e_tot
    if job["method"] == "mp2":
        energy = energy + mp.MP2(solver).kernel(with_t2=False)[0]  # the amplitudes of C24 would not fit
    converged = solver.converged
    if job["method"] == "ccsd(t)":
        coupled = cc.CCSD(solver).run(conv_tol=1e-8)
        energy, converged = coupled.e_tot + coupled.ccsd_t(), converged and coupled.converged
    print(energy if converged else sys.exit("the baseline did not converge"))


def baseline(case: Case, path: Path) -> tuple[float, float]:
    import qcsupanova

    found = qcsupanova.inspect(path, quiet=True)
    atoms = list(zip(found.symbols, found.coordinates.tolist(), strict=True))
    job = case._asdict() | {"atoms": atoms, "charge": found.charge}
    seconds, energy = timed([sys.executable, __file__, "--baseline", json.dumps(job)], **ENVIRONMENT)
    return seconds, float(energy)


def ours(case: Case, path: Path, options: list[str], full_seconds: float, exact: float) -> str:
    command = [*QCSUPANOVA, "run", path, "--method", case.method, "--basis", case.basis, "--tol", "1kcal/mol"]
    command += ["--density-fit"] * case.density_fit + ["--json", "--quiet", *options]
    with tempfile.TemporaryDirectory() as folder:
        try:
            limit = 2 * full_seconds if options else math.inf
            seconds, output = timed([*command, "--cache", Path(folder) / "cache"], limit=limit, **ENVIRONMENT)
        except subprocess.TimeoutExpired:
            return "not reached"
    result = json.loads(output)
    error, found = abs(result["return_result"] - exact), result["extras"]["qcsupanova"]
    verdict = "" if error <= KCAL_PER_MOL else ", OUTSIDE THE TOLERANCE"
    how = (
        "whole"
        if found["stop"] == "top"
        else f"error {1e3 * error:.2f}, estimate {1e3 * found['error_estimate']:.2f} mEh"
    )
    return f"{seconds:.0f} s, {full_seconds / seconds:.2f} times as fast ({how}{verdict})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--columns", nargs="*", choices=COLUMNS, default=list(COLUMNS))
    parser.add_argument("--baselines", type=Path)
    arguments = parser.parse_args()
    kept = arguments.baselines
    baselines = json.loads(kept.read_text())["cases"] if kept and kept.exists() else {}
    print(" | ".join(["case", "aim", "plain PySCF", *arguments.columns]))
    for name in arguments.cases:
        case = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            if isinstance(case.structure, int):
                path = write_alkane(Path(folder) / f"{name}.xyz", case.structure)
            else:
                path = arguments.folder / case.structure
            if name not in baselines:
                baselines[name] = baseline(case, path)
                if kept:
                    kept.write_text(json.dumps({"format_version": 1, "cases": baselines}, indent=1))
            cells = [ours(case, path, COLUMNS[column], *baselines[name]) for column in arguments.columns]
        print(" | ".join([name, f"{case.aim:.2g}", f"{baselines[name][0]:.0f} s", *cells]), flush=True)


if __name__ == "__main__":
    plain_pyscf(json.loads(sys.argv[2])) if sys.argv[1:2] == ["--baseline"] else main()
