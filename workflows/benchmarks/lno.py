"""Time the default strategy beside LNO-CCSD(T): density-fitted, with a frozen core, to 1 kcal/mol, from an empty cache.

python -m workflows.benchmarks.lno --lno-env FOLDER [--cases NAME ...]

pyscf-forge is built in FOLDER if it is not there, which needs CMake and a C compiler. Each side is a process on
every core, timed from start to end. LNO tries a fragment for each heavy atom and one for each orbital, from loose
thresholds to tight ones, and its time is that of the quickest setting within the tolerance. The small systems
are from the held-out half of fixtures/coupled_cluster. Nothing was fitted to the large ones, of 15 or 16 heavy atoms.
"""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
import venv
from contextlib import suppress
from pathlib import Path

import qcsupanova
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.level import make_level
from qcsupanova.structure import load_system
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM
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
LARGE = {
    "aminoazobenzene": ("Nc1ccc(/N=N/c2ccccc2)cc1", "cc-pvdz"),
    "anthraquinone": ("O=C1c2ccccc2C(=O)c2ccccc12", "6-31g"),
    "tetraglyme": ("COCCOCCOCCOCCOC", "6-31g"),
    "cedrol": ("C[C@@H]1CC[C@H]2C(C)(C)[C@H]3C[C@@]12CC[C@@]3(C)O", "6-31g"),
}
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


def ours(path: Path, basis: str) -> tuple[float, float]:
    """The seconds and the energy."""
    seconds, result = timed_run(path, "ccsd(t)", basis, "--density-fit", "--frozen-core", "--tol", "1kcal/mol")
    if not result["extras"]["qcsupanova"]["converged"]:
        raise SystemExit(f"our run of {path.name} did not converge, so its time means nothing")
    return seconds, result["return_result"]


def canonical(path: Path, basis: str, cache: Path) -> float:
    """On the whole, with a standard error of 0.06 kcal/mol."""
    found, keywords = load_system(path).structure, {"frozen_core": True, "cc_error": 1e-4}
    level = make_level("ccsd(t)", basis, density_fit=True, keywords=keywords)
    with open_engine(cache=cache) as engine:
        return engine.records([Calculation(found.numbers, found.coordinates, found.charge, 1, level)])[0].energy


def quickest_lno(python: Path, path: Path, basis: str, exact: float, limit: float) -> tuple[float, str]:
    """Its seconds, or the `limit` if no setting is within the tolerance by then, and a word on it."""
    found, best = qcsupanova.inspect(path, quiet=True), (limit, "has no setting within")
    for fragments in ("orbitals", "atoms"):
        job = {"atoms": atoms_of(found), "charge": found.charge, "basis": basis, "fragments": fragments}
        with suppress(subprocess.TimeoutExpired):  # it is slower than the best already, and so is any tighter one
            for threshold in THRESHOLDS:
                command = [python, PEERS / "pyscf_forge.py", json.dumps(job | {"threshold": threshold})]
                seconds, output = timed(command, best[0], **BRIEF_SPINNING)
                error = (float(output) - exact) / KCAL_PER_MOL
                print(f"  LNO on {fragments} at {threshold:g}: {seconds:.1f} s, {error:+.2f} kcal/mol", flush=True)
                if abs(error) <= 1:
                    best = min(best, (seconds, f"on {fragments} at {threshold:g} is {error:+.2f} in"))
                    break
    return best


def prepared(name: str, scratch: Path, cache: Path | None) -> tuple[Path, str, float]:
    """A case's structure, basis and canonical energy."""
    if name not in LARGE:
        system = json.loads((FOLDER / "references.json").read_text())["systems"][name]
        return FOLDER / f"{name}.xyz", system["level"]["basis"], system["energy"]
    (smiles, basis), path = LARGE[name], scratch / f"{name}.xyz"
    atoms = atoms_of(qcsupanova.inspect(smiles, quiet=True))
    lines = [f"{symbol} {' '.join(f'{each / BOHR_PER_ANGSTROM:.5f}' for each in place)}" for symbol, place in atoms]
    path.write_text("\n".join([str(len(atoms)), "", *lines]))
    return path, basis, canonical(path, basis, cache or scratch / "canonical.sqlite")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--lno-env", type=Path, required=True)
    parser.add_argument("--cases", nargs="+", default=[*SMALL, *LARGE], help="of fixtures/coupled_cluster, or these")
    parser.add_argument("--patience", type=float, default=3.0, help="LNO is stopped at so many times our seconds")
    parser.add_argument("--cache", type=Path, help="for the canonical energies alone")
    arguments = parser.parse_args()
    python = lno_python(arguments.lno_env)
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.cases:
            path, basis, exact = prepared(name, Path(scratch), arguments.cache)
            seconds, energy = ours(path, basis)
            theirs, said = quickest_lno(python, path, basis, exact, arguments.patience * seconds)
            line = f"{name}: {(energy - exact) / KCAL_PER_MOL:+.2f} kcal/mol in {seconds:.1f} s"
            print(f"{line}; LNO {said} {theirs:.1f} s; {theirs / seconds:.2f} times as fast", flush=True)


if __name__ == "__main__":
    main()
