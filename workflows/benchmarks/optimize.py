"""Forces and geometries, against plain PySCF on the whole molecule. Each case starts from an empty cache.

python -m workflows.benchmarks.optimize gradient|estimate|minima|step [--cases NAME[:BASIS] ...]

`gradient` times the density-fitted MP2 gradient against its energy. With the whole system ruled out, `estimate` holds
the estimate of the first forces to their error, and `minima` optimises and gives the true force at the end. `step`
times one step on a chain of 62 atoms.
"""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import qcsupanova
from qcsupanova.jobs.computing import engine_for
from qcsupanova.jobs.optimization.growing_surface import GrowingSurface, first_job
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import read_options
from qcsupanova.structure import System, load_system
from workflows import plain
from workflows.benchmarks.timing import (
    BRIEF_SPINNING,
    timed_call,
    timed_in_new_process,
)
from workflows.common import FIXTURES, parser_for
from workflows.geometries import write_alkane

GRADIENTS = {"structures/water6": "cc-pvdz", "structures/butane": "cc-pvtz", "validation/peptide-ser-val": "cc-pvdz"}
MINIMA = ("validation/folded-hydroxyoctanoic-acid", "coupled_cluster/peptide-capped-glycine", "structures/water6:6-31g")
MAX_FORCE = 1e-3


def plain_gradient(symbols: object, coordinates: np.ndarray, method: str, basis: str) -> np.ndarray:
    return plain.gradient([*zip(symbols, coordinates, strict=True)], method, basis, unit="bohr")


def timed_plain_gradient(**job: object) -> tuple[float, list[list[float]]]:
    return timed_call(lambda: plain_gradient(**job).tolist())


def case_of(name: str) -> tuple[Path, dict[str, str]]:
    stem, _, basis = name.partition(":")
    return FIXTURES / f"{stem}.xyz", {"method": "hf", "basis": basis or "sto-3g"}


def gradient(folder: Path, _: list[str]) -> None:
    for name, basis in GRADIENTS.items():
        level = {"method": "mp2", "basis": basis, "density_fit": True, "frozen_core": True, "tol": 0, "quiet": True}
        results = [
            qcsupanova.run(FIXTURES / f"{name}.xyz", driver=driver, cache=folder / driver, **level)
            for driver in ("energy", "gradient")
        ]
        energy, both = (sum(each.seconds for each in result.timings) for result in results)
        print(f"{name}, {basis}: the energy takes {energy:.1f} s, and its gradient {both / energy:.1f} times as long")


@contextmanager
def first_surface(system: System, **options: object) -> Iterator[GrowingSurface]:
    job, reporter = first_job(system, read_options(options), MAX_FORCE), Reporter(quiet=False)
    with engine_for([job], [], reporter) as engine:
        yield GrowingSurface(job, engine, reporter)


def estimate(folder: Path, cases: list[str]) -> None:
    for name in cases:
        path, level = case_of(name)
        system = load_system(path)
        symbols, coordinates = system.structure.symbols, system.structure.coordinates
        with first_surface(system, max_atoms=len(symbols) - 1, cache=folder / "cache", **level) as surface:
            ours = surface.evaluate(coordinates)[1]
        error = np.linalg.norm(ours - plain_gradient(symbols, coordinates, **level), axis=1).max()
        print(f"{name}: {surface.terms} terms, error {error:.1e}, estimate {surface.estimate:.1e}", flush=True)


def minima(folder: Path, cases: list[str]) -> None:
    for name in cases:
        path, level = case_of(name)
        most = qcsupanova.inspect(path, quiet=True).atoms - 1
        found = qcsupanova.optimize(path, max_atoms=most, cache=folder / "cache", **level)
        ours, last = found.extras["qcsupanova"], found.final_molecule
        true = plain_gradient(last.symbols, last.geometry, **level)
        force, error = (np.linalg.norm(each, axis=1).max() for each in (true, true - found.properties.return_gradient))
        print(
            f"{name}: {ours['stop']} after {len(found.trajectory_results) - 1} steps and {ours['seconds']:.0f} s; "
            f"true force {force:.1e}, our error {error:.1e}, its estimate {ours['force_estimate'] or np.nan:.1e}",
            flush=True,
        )


def step(folder: Path, _: list[str]) -> None:
    system, level = load_system(write_alkane(folder / "C20.xyz", 20)), {"method": "mp2", "basis": "6-31g"}
    moved = system.structure.coordinates + np.random.default_rng(0).normal(0, 0.01, system.structure.coordinates.shape)
    clock = [time.perf_counter()]
    with first_surface(system, cache=folder / "cache", **level) as surface:
        clock.append(time.perf_counter())
        ours = surface.evaluate(moved)[1]
        clock.append(time.perf_counter())
    job = {"symbols": list(system.structure.symbols), "coordinates": moved.tolist(), **level}
    _, (baseline, true) = timed_in_new_process(timed_plain_gradient, job, **BRIEF_SPINNING)
    choice, own = np.diff(clock)
    error = np.linalg.norm(ours - true, axis=1).max()
    print(
        f"choosing {surface.terms} terms takes {choice:.0f} s, a step {own:.0f} s, and plain PySCF's {baseline:.0f} s: "
        f"{baseline / own:.1f} times. Error {error:.1e}, estimate {surface.estimate:.1e}"
    )


def main() -> None:
    measures = {each.__name__: each for each in (gradient, estimate, minima, step)}
    parser = parser_for(__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--cases", nargs="+", default=MINIMA, help="neutral systems under fixtures/, at HF/STO-3G")
    parser.add_argument("--keep", type=Path, help="a folder for the cache, from which an untimed measure resumes")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measures[arguments.measure](arguments.keep or Path(folder), arguments.cases)


if __name__ == "__main__":
    main()
