"""Time the default strategy beside LNO-CCSD(T): density-fitted, with a frozen core, to 1 kcal/mol, from an empty cache.

python -m workflows.benchmarks.lno --lno-env FOLDER [--cases NAME ...]

pyscf-forge is built in FOLDER if it is not there, which needs CMake and a C compiler. Each side is a process on
every core, timed from start to end. LNO tries a fragment for each heavy atom and one for each orbital, from loose
thresholds to tight ones, and its time is that of the quickest setting within the tolerance. The systems are from the
held-out half of fixtures/coupled_cluster.
"""

from __future__ import annotations

import json
import math
import os
import subprocess
import venv
from contextlib import suppress
from pathlib import Path

import qcsupanova
from workflows.benchmarks.timing import (
    BRIEF_SPINNING,
    PEERS,
    atoms_of,
    timed_run,
)
from workflows.common import FIXTURES, KCAL_PER_MOL, parser_for, timed

FOLDER = FIXTURES / "coupled_cluster"
SMALL = (
    "folded-aminohexanol",
    "branched-ethylcyclopentanol",
    "stack-formamide-furan-ethene",
    "hbond-fluoride-water4",
    "folded-aminobutanal",
    "triple-zeta-ammonia-hydrogen-fluoride3",
    "triple-zeta-fluoroethylamine",
)
THRESHOLDS = (1e-4, 3e-5, 1e-5, 3e-6, 1e-6)  # of the virtual orbitals; the occupied ones have ten times as much


def lno_python(environment: Path) -> Path:
    python = environment / "bin/python"
    if not python.exists():
        venv.create(environment, with_pip=True)
        install = [python, "-m", "pip", "install", "--quiet"]
        subprocess.run([*install, "pyscf", "numpy<2.4", "setuptools", "wheel", "cmake<4"], check=True)
        pyscf = next(environment.glob("lib/*/site-packages/pyscf"))
        blas = next(pyscf.glob("lib/libopenblas*.so"))
        build = {"BUILD_OCCRI": "OFF", "CMAKE_CONFIGURE_ARGS": f"-DPYSCF_SOURCE_DIR={pyscf} -DBLAS_LIBRARIES={blas}"}
        subprocess.run([*install, "--no-build-isolation", "pyscf-forge==1.1.1"], env=os.environ | build, check=True)
    return python


def ours(path: Path, system: dict, *options: str) -> tuple[float, float]:
    """The seconds, and the error in kcal/mol."""
    options = ("--density-fit", "--frozen-core", "--tol", "1kcal/mol", *options)
    seconds, result = timed_run(path, "ccsd(t)", system["level"]["basis"], *options)
    if not result["extras"]["qcsupanova"]["converged"]:
        raise SystemExit(f"our run of {path.name} did not converge, so its time means nothing")
    return seconds, (result["return_result"] - system["energy"]) / KCAL_PER_MOL


def quickest_lno(python: Path, path: Path, system: dict) -> tuple[float, float, str]:
    found, best = qcsupanova.inspect(path, quiet=True), (math.inf, math.nan, "none")
    atoms = atoms_of(found)
    for fragments in ("atoms", "orbitals"):
        job = {"atoms": atoms, "charge": found.charge, "basis": system["level"]["basis"], "fragments": fragments}
        with suppress(subprocess.TimeoutExpired):  # it is slower than the best already, and so is any tighter one
            for threshold in THRESHOLDS:
                command = [python, PEERS / "pyscf_forge.py", json.dumps(job | {"threshold": threshold})]
                seconds, output = timed(command, best[0], **BRIEF_SPINNING)
                error = (float(output) - system["energy"]) / KCAL_PER_MOL
                print(f"  LNO on {fragments} at {threshold:g}: {seconds:.1f} s, {error:+.2f} kcal/mol", flush=True)
                if abs(error) <= 1:
                    best = min(best, (seconds, error, f"{fragments} at {threshold:g}"))
                    break
    return best


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--lno-env", type=Path, required=True)
    parser.add_argument("--cases", nargs="+", default=SMALL, help="systems of fixtures/coupled_cluster")
    parser.add_argument("--on-pyscf-kernel", action="store_true", help="also time our fragments on PySCF's CCSD(T)")
    arguments = parser.parse_args()
    python, systems = lno_python(arguments.lno_env), json.loads((FOLDER / "references.json").read_text())["systems"]
    for name in arguments.cases:
        path, system = FOLDER / f"{name}.xyz", systems[name]
        (seconds, error), (theirs, their_error, setting) = ours(path, system), quickest_lno(python, path, system)
        line = f"{name}: {seconds:.1f} s, {error:+.2f} kcal/mol; LNO on {setting} {theirs:.1f} s, {their_error:+.2f}"
        line += f"; {theirs / seconds:.1f} times as fast"
        if arguments.on_pyscf_kernel:
            line += "; on PySCF's kernel {:.1f} s, {:+.2f}".format(*ours(path, system, "--keyword", "cc_kernel=pyscf"))
        print(line, flush=True)


if __name__ == "__main__":
    main()
