"""Time the reading of proteins, and adaptive growth on a large one with a MODEL potential (no quantum chemistry).

python -m workflows.benchmarks.proteins TRP_CAGE.xyz SPIKE.cif

The files are Trp-cage (PDB 1L2Y) as bare XYZ and the spike protein (PDB 6VXX). Each step runs in its own process.
"""

from __future__ import annotations

import json
import math
import resource
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import qcsupanova
from qcsupanova.adaptive import Growth, Limits, Restart
from qcsupanova.compute.engine import open_engine
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.fitted import CURRENT
from qcsupanova.jobs.job import make_job, read_system
from qcsupanova.jobs.model_growth import Model, ModelPotential
from qcsupanova.options.table import read_options
from qcsupanova.strategies.default import Default, OwnRoute
from qcsupanova.strategies.large_systems import LargeSystems
from qcsupanova.strategies.survey import Survey
from qcsupanova.structure import Fragment
from qcsupanova.subproblems.coupling import Coupling
from workflows.common import timed

SPIKE = {"add_hydrogens": True, "cutoff": 2.5, "subsets": "convex", "quiet": True}


def read(path: str, **options: object) -> dict[str, float]:
    started = time.perf_counter()
    found = qcsupanova.inspect(path, **options)
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "atoms": found.atoms, "fragments": len(found.fragments), "edges": len(found.edges)}


def model_of(coordinates: np.ndarray, parts: Sequence[Fragment]) -> Model:
    centres = [tuple(coordinates[list(each.atoms)].mean(axis=0).tolist()) for each in parts]
    sizes = [len(each.atoms) for each in parts]

    def model_potential(fragments: frozenset[int]) -> tuple[float, float]:
        """An embedded-atom form on the fragments' centres, which has many-body terms of every order."""
        densities = (
            sum([sizes[other] * math.exp(-math.dist(centres[one], centres[other]) / 2) for other in fragments])
            for one in fragments
        )
        return -sum(map(math.sqrt, densities)), sum(sizes[one] for one in fragments) ** 3

    return model_potential


def grow(path: str, elements: int) -> dict[str, float]:
    found = qcsupanova.inspect(path, **SPIKE)
    model = model_of(found.coordinates, found.fragments)
    history = qcsupanova.grow(path, model, strategy="threshold", alpha=0.5, tol=0, max_elements=elements, **SPIKE)
    return {"seconds": history[-1].seconds, "elements": history[-1].elements, "iterations": history[-1].index}


def survey(path: str, elements: int) -> dict[str, float]:
    """The default strategy's fragments, sets and survey for HF/STO-3G, with a tolerance that it never meets."""
    options = read_options({"method": "hf", "basis": "sto-3g", "add_hydrogens": True, "max_elements": elements})
    job, limits = make_job(read_system(path, options), options), Limits(1e-12, elements=elements)
    with tempfile.TemporaryDirectory() as folder, open_engine(cache=Path(folder) / "cache") as engine:
        chemical = ChemicalPotential(job.expansion, Evaluator(job.expansion.cutter, engine), CURRENT)
        large = LargeSystems(chemical, limits, None, job.policy.coarsens)
        coarse = large.coarse(large.plain.expansion.levels).expansion
    model = model_of(coarse.system.structure.coordinates, coarse.system.fragments)
    potential, started = ModelPotential(coarse.grid, model, lambda _: True), time.perf_counter()
    strategy = Survey(Coupling(coarse.system, CURRENT).row, [coarse.levels.top], lambda _: 1.0, limits, CURRENT)
    route = OwnRoute(0.0, lambda _: (Restart(potential, lists_border=False), strategy))
    last = Growth(potential, Default([route], limits), limits).run().history[-1]
    figures = {"seconds": time.perf_counter() - started, "elements": last.elements, "iterations": last.index}
    return figures | {"fragments": len(coarse.system.fragments)}


def measure(step: str, path: str, elements: str = "0") -> None:
    steps = {
        "small": lambda: read(path, quiet=True),
        "large": lambda: read(path, **SPIKE),
        "grow": lambda: grow(path, int(elements)),
        "survey": lambda: survey(path, int(elements)),
    }
    figures = steps[step]()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps(figures | {"peak GB": peak / 1e9}))


def main(trp_cage: str, spike: str) -> int:
    def step(title: str, *arguments: object) -> dict[str, float]:
        figures = json.loads(timed([sys.executable, "-m", __spec__.name, "--step", *arguments])[1])
        print(f"{title}: " + ", ".join(f"{name} {round(value, 2):,}" for name, value in figures.items()), flush=True)
        return figures

    small = step("Trp-cage perceived (target 1 s)", "small", trp_cage)
    large = step("Spike to its 2.5 Å graph (targets 60 s, 2 GB)", "large", spike)
    met = [small["seconds"] < 1, large["seconds"] < 60, large["peak GB"] < 2]
    for title, name, count, most in (("THRESHOLD", "grow", 200_000, 2), ("The default", "survey", 1_000_000, 8)):
        short, long = (step(f"{title}, model potential", name, spike, each) for each in (count // 10, count))
        each = [1e3 * run["seconds"] / run["elements"] for run in (short, long)]
        ratio = 10 * each[1] / each[0]
        print(
            f"{each[1]:.2f} ms an element (target 1); ten times the elements take {ratio:.1f} times as long (target 15)"
        )
        met += [each[1] < 1, ratio <= 15, long["peak GB"] < most]
    return 0 if all(met) else 1


if __name__ == "__main__":
    if sys.argv[1:2] == ["--step"]:
        measure(*sys.argv[2:])
    else:
        sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 3 else __doc__)
