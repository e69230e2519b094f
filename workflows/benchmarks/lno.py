"""Time the default strategy beside LNO-CCSD(T): density-fitted, with a frozen core, to 1 kcal/mol, from an empty cache.

python -m workflows.benchmarks.lno --lno-env FOLDER [--cases NAME ...]

pyscf-forge is built in FOLDER if it is not there, which needs CMake and a C compiler. Each side is a whole process on
every core. LNO tries a fragment for each heavy atom and one for each orbital, from loose thresholds to tight ones, and
its time is that of the quickest setting within the tolerance. The systems are from the held-out half of
fixtures/coupled_cluster.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import subprocess
import tempfile
import venv
from contextlib import suppress
from pathlib import Path

import qcsupanova
from workflows.common import BRIEF_SPINNING, FIXTURES, KCAL_PER_MOL, QCSUPANOVA, timed

FOLDER = FIXTURES / "coupled_cluster"
PEER = Path(__file__).with_name("lno_peer.py")
CASES = ("folded-aminohexanol", "branched-ethylcyclopentanol", "stack-formamide-furan-ethene", "hbond-fluoride-water4")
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


def measure(command: list[object], reference: float, limit: float = math.inf) -> tuple[float, float]:
    """The seconds of a process, and its error in kcal/mol."""
    seconds, output = timed(command, limit, **BRIEF_SPINNING)
    return seconds, (json.loads(output)["return_result"] - reference) / KCAL_PER_MOL


def ours(path: Path, system: dict, *options: str) -> tuple[float, float]:
    command = [*QCSUPANOVA, "run", path, "--method", "ccsd(t)", "--basis", system["level"]["basis"], "--density-fit"]
    with tempfile.TemporaryDirectory() as folder:
        command += ["--frozen-core", "--tol", "1kcal/mol", "--json", "--quiet", "--cache", f"{folder}/cache", *options]
        return measure(command, system["energy"])


def quickest_lno(python: Path, path: Path, system: dict) -> tuple[float, float, str]:
    found, best = qcsupanova.inspect(path, quiet=True), (math.inf, math.nan, "none")
    atoms = list(zip(found.symbols, found.coordinates.tolist(), strict=True))
    for fragments in ("atoms", "orbitals"):
        job = {"atoms": atoms, "charge": found.charge, "basis": system["level"]["basis"], "fragments": fragments}
        with suppress(subprocess.TimeoutExpired):  # it is slower than the best already, and so is any tighter one
            for threshold in THRESHOLDS:
                command = [python, PEER, json.dumps(job | {"threshold": threshold})]
                seconds, error = measure(command, system["energy"], best[0])
                print(f"  LNO on {fragments} at {threshold:g}: {seconds:.1f} s, {error:+.2f} kcal/mol", flush=True)
                if abs(error) <= 1:
                    best = min(best, (seconds, error, f"{fragments} at {threshold:g}"))
                    break
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--lno-env", type=Path, required=True)
    parser.add_argument("--cases", nargs="+", default=CASES, help="systems of fixtures/coupled_cluster")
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
