"""Bookkeeping beside QCManyBody and Fragme∩t, on waters on a 3 Å grid, and the memory that gradients take.

Times are process CPU time, after imports. Ours cover all of `plan`, from reading the XYZ file on. Fragme∩t's cover
its tree of coefficients alone, and QCManyBody's its list of calculations and their inputs, from a finished Molecule.
"""

from __future__ import annotations

import itertools
import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
import venv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import qcsupanova
from workflows.benchmarks.timing import (
    PEERS,
)
from workflows.common import parser_for
from workflows.geometries import water_grid, write_waters

LEVEL = {"method": "hf", "basis": "sto-3g", "quiet": True}
MEASURES = ("mbe", "gmbe", "inputs", "memory")


def best_time(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        answer = None  # so that no timing pays for freeing the last answer
        started = time.process_time()
        answer = work()
        times.append(time.process_time() - started)
    return min(times), answer


def report(what: str, ours: float, peer: str, theirs: float, target: float) -> bool:
    met = theirs >= target * ours
    verdict = f"{theirs / ours:.1f} times as fast; the target of {target} is {'met' if met else 'MISSED'}"
    print(f"{what}: qcsupanova {ours:.3f} s, {peer} {theirs:.3f} s, {verdict}", flush=True)
    return met


def fragment_python(environment: Path) -> Path:
    python = environment / "bin/python"
    if not python.exists():
        venv.create(environment, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "fragment-qc"], check=True)
    return python


def coefficients(python: Path, path: Path, sets: list[list[int]], order: int, target: float) -> bool:
    overlapping = max(map(len, sets)) > 1
    scheme = {"scheme": "gmbe", "sets": sets} if overlapping else {"scheme": "mbe"}
    job = {"sets": sets, "order": order, "overlapping": overlapping, "repeats": 1 if overlapping else 5}
    seconds, ours = best_time(
        lambda: qcsupanova.plan(path, **LEVEL, **scheme, order=order).coefficients, job["repeats"]
    )
    script = PEERS / "fragment_qc.py"
    theirs = json.loads(subprocess.check_output([python, script], input=json.dumps(job), text=True))
    terms = {subset: value for (subset, _), value in ours.items() if subset}
    if terms != {frozenset(subset): value for subset, value in theirs["terms"]}:
        raise SystemExit("the coefficients differ from Fragme∩t's")
    what = f"{order}-body {scheme['scheme']} of {len(sets)} waters, {len(terms):,} equal coefficients"
    return report(what, seconds, "Fragme∩t", theirs["seconds"], target)


def inputs(path: Path) -> bool:
    from qcelemental.models.v2 import AtomicInput, AtomicSpecification, Molecule
    from qcmanybody import ManyBodyCore

    cluster = qcsupanova.inspect(path, quiet=True).to_qcschema()
    count = len(cluster.symbols) // 3
    molecule = Molecule(
        symbols=cluster.symbols,
        geometry=cluster.geometry,
        fragments=np.arange(3 * count).reshape(count, 3).tolist(),
        fragment_charges=[0] * count,
        fragment_multiplicities=[1] * count,
    )
    specification = AtomicSpecification(driver="energy", model={"method": "hf", "basis": "sto-3g"})

    def by_qcmanybody() -> list[bytes]:
        levels = dict.fromkeys((1, 2, 3), "hf")
        core = ManyBodyCore(
            molecule, ["nocp"], levels, return_total_data=True, supersystem_ie_only=False, embedding_charges=None
        )
        return geometries(AtomicInput(molecule=m, specification=specification) for _, _, m in core.iterate_molecules())

    def geometries(requests: Any) -> list[bytes]:
        return [request.molecule.geometry.tobytes() for request in requests]

    seconds, ours = best_time(lambda: geometries(qcsupanova.plan(path, **LEVEL, scheme="mbe", order=3).inputs()), 1)
    their_seconds, theirs = best_time(by_qcmanybody, 1)
    if sorted(ours) != sorted(theirs):
        raise SystemExit("the inputs' geometries differ from QCManyBody's")
    return report(f"{len(ours):,} QCSchema inputs of equal geometries", seconds, "QCManyBody", their_seconds, 10)


def gradient_memory(cache: Path) -> None:
    """Helium keeps the calculations short. The second run reads them from the cache, and is the one traced."""
    for side in (3, 7):
        sites = 5.0 * np.array(list(itertools.product(range(side), repeat=3)))
        cluster = {"symbols": ["He"] * len(sites), "geometry": sites}
        options = {**LEVEL, "scheme": "mbe", "order": 2, "cutoff": 3.0, "driver": "gradient", "cache": cache}
        qcsupanova.run(cluster, **options)
        tracemalloc.start()
        terms = len(qcsupanova.run(cluster, **options).terms)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"gradient of {len(sites)} atoms from {terms} terms: a peak of {peak / terms:.0f} bytes a term, "
            f"where one gradient of all atoms takes {sites.nbytes}",
            flush=True,
        )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--fragment-env", type=Path, help="a virtual environment with fragment-qc; made if missing")
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=MEASURES)
    arguments, met = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        environment = arguments.fragment_env or folder / "fragment"
        cube = write_waters(folder / "64.xyz", water_grid((4, 4, 4)))
        list(qcsupanova.plan(cube, **LEVEL, order=1).inputs())  # pays for the imports
        if "mbe" in arguments.only:
            met.append(coefficients(fragment_python(environment), cube, [[index] for index in range(64)], 3, 2))
        if "gmbe" in arguments.only:
            slab = write_waters(folder / "32.xyz", water_grid((4, 4, 2)))
            sites = np.array(list(itertools.product(range(4), range(4), range(2))))
            sets = [np.flatnonzero(np.abs(sites - site).sum(axis=1) <= 1).tolist() for site in sites]
            met.append(coefficients(fragment_python(environment), slab, sets, 2, 5))
        if "inputs" in arguments.only:
            met.append(inputs(cube))
        if "memory" in arguments.only:
            gradient_memory(folder / "cache.sqlite")
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
