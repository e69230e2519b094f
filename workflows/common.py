"""What the workflows share: our own geometries, plain PySCF as a baseline, and timing."""

from __future__ import annotations

import argparse
import itertools
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "fixtures"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
BRIEF_SPINNING = {"OPENBLAS_THREAD_TIMEOUT": "16", "GOMP_SPINCOUNT": "3000"}  # our workers set these, so peers do too
KCAL_PER_MOL = 1 / 627.5094740631  # hartree
QCSUPANOVA = (sys.executable, "-m", "qcsupanova")
STOPPED_SHORT = 3  # its exit status if a limit came before the tolerance


def parser_for(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


@contextmanager
def scratch_cache(kept: str | Path | None = None) -> Iterator[Path]:
    """An empty cache that is removed afterwards, unless one to keep is named."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(kept or f"{folder}/cache.sqlite")


def accurate_from(steps: Sequence[tuple[float, float]], reference: float, tolerance: float) -> float | None:
    """Of (time or cost, value) pairs, the time or cost from which all are within the tolerance, if the last is."""
    accurate = list(itertools.takewhile(lambda step: abs(step[1] - reference) <= tolerance, reversed(steps)))
    return accurate[-1][0] if accurate else None


def water_grid(shape: Sequence[int], spacing: float = 3.0) -> np.ndarray:
    """Coordinates in Å of O, H, H for waters on a grid, each turned by a seeded rotation."""
    from scipy.spatial.transform import Rotation

    water = np.array([[0.0, 0.0, 0.0], [0.757, 0.586, 0.0], [-0.757, 0.586, 0.0]])
    generator = np.random.default_rng(0)
    placed = np.empty((0, 3))
    for site in itertools.product(*map(range, shape)):
        while True:
            turned = Rotation.from_quat(generator.normal(size=4)).apply(water) + spacing * np.array(site)
            if np.all(np.linalg.norm(placed[:, None] - turned, axis=2) > 1.7):
                break
        placed = np.vstack([placed, turned])
    return placed


def write_waters(path: Path, coordinates: np.ndarray) -> Path:
    atoms = zip(itertools.cycle("OHH"), coordinates)
    lines = [f"{symbol} {x:.6f} {y:.6f} {z:.6f}" for symbol, (x, y, z) in atoms]
    path.write_text("\n".join([str(len(lines)), "0 1", *lines, ""]))
    return path


def write_molecule(path: Path, molecule: Any, comment: str = "{charge} {multiplicity}") -> None:
    """Of an RDKit molecule with a conformer."""
    atoms = molecule.GetAtoms()
    charge, unpaired = sum(a.GetFormalCharge() for a in atoms), sum(a.GetNumRadicalElectrons() for a in atoms)
    lines = [str(len(atoms)), comment.format(charge=charge, multiplicity=unpaired + 1)]
    for atom, (x, y, z) in zip(atoms, molecule.GetConformer().GetPositions(), strict=True):
        lines.append(f"{atom.GetSymbol():2} {x:10.5f} {y:10.5f} {z:10.5f}")
    path.write_text("\n".join(lines) + "\n")


def holds(misses: Sequence[float], runs: int) -> bool:
    """Print how the converged runs' errors over their tolerances fall, and say whether that earns trust."""
    within, worst = sum(miss <= 1 for miss in misses), max(misses, default=0)
    print(f"{len(misses)} of {runs} runs converged, {within} within the tolerance; the worst is at {worst:.2f} of it")
    return bool(misses) and within >= 0.95 * len(misses) and worst <= 2


def write_alkane(path: Path, carbons: int) -> Path:
    """An all-trans alkane, relaxed with MMFF94 from an ideal zigzag."""
    from rdkit import Chem
    from rdkit.Chem import AllChem

    chain = Chem.MolFromSmiles("C" * carbons)
    zigzag = Chem.Conformer(carbons)
    zigzag.SetPositions(np.array([[1.27 * index, 0.85 * (index % 2), 0.0] for index in range(carbons)]))
    chain.AddConformer(zigzag)
    molecule = Chem.AddHs(chain, addCoords=True)
    AllChem.MMFFOptimizeMolecule(molecule, maxIters=5000)
    Chem.MolToXYZFile(molecule, str(path))
    return path


def plain_solver(atoms: object, method: str, basis: str, unit: str = "angstrom") -> Any:
    """PySCF's HF or MP2 on a neutral closed shell, converged as qcsupanova converges it."""
    from pyscf import gto, mp, scf

    molecule = gto.M(atom=atoms, basis=basis, unit=unit, verbose=0, max_memory=16000)
    solver = scf.RHF(molecule)
    if not solver.run(conv_tol=1e-10, chkfile=None).converged:
        raise RuntimeError("the baseline's SCF did not converge")
    return mp.MP2(solver).run() if method == "mp2" else solver


def plain_pyscf(atoms: object, method: str, basis: str, unit: str = "angstrom") -> float:
    return float(plain_solver(atoms, method, basis, unit).e_tot)


def timed(
    command: Sequence[object], limit: float = math.inf, *, may_stop_short: bool = False, **environment: str
) -> tuple[float, str]:
    """The wall time and the standard output of a whole process."""
    started = time.perf_counter()
    finished = subprocess.run(
        list(map(str, command)),
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        text=True,
        check=False,
        timeout=limit if limit < math.inf else None,
    )
    if not (may_stop_short and finished.returncode == STOPPED_SHORT):
        finished.check_returncode()
    return time.perf_counter() - started, finished.stdout
