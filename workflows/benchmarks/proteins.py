"""Time the reading of proteins, and adaptive growth on a large one with a MODEL potential (no quantum chemistry).

The files are Trp-cage (PDB 1L2Y) as bare XYZ and the spike protein (PDB 6VXX). Each step runs in its own process.
"""

from __future__ import annotations

import math
import resource
import sys
import time
from collections.abc import Sequence

import numpy as np

import qcsupanova
from qcsupanova.adaptive.growth import Limits
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.expansion.subset_axis import subset_axis
from qcsupanova.fitted import FITTED
from qcsupanova.jobs.model_growth import Model, ModelPotential
from qcsupanova.posets import Grid
from qcsupanova.strategies.survey import Survey
from qcsupanova.structure import Fragment, load_system
from qcsupanova.structure.coarsening import coarsened
from qcsupanova.subproblems.coupling import Coupling
from workflows.benchmarks.timing import timed_in_new_process
from workflows.common import parser_for

SPIKE = {"add_hydrogens": True, "cutoff": 2.5, "subsets": "convex", "quiet": True}


def read(path: str, **options: object) -> dict[str, float]:
    started = time.perf_counter()
    found = qcsupanova.inspect(path, **options)
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "atoms": found.atoms, "fragments": len(found.fragments), "edges": len(found.edges)}


def model_of(coordinates: np.ndarray, pieces: Sequence[Fragment]) -> Model:
    centres = [tuple(coordinates[list(each.atoms)].mean(axis=0).tolist()) for each in pieces]
    sizes = [len(each.atoms) for each in pieces]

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
    system = coarsened(load_system(path, add_hydrogens=True), FITTED.survey.most_atoms)
    grid = Grid(subset_axis(system, "bridge-safe", None).poset, (0,))
    model, started = model_of(system.structure.coordinates, system.fragments), time.perf_counter()
    ideal, batches = GrowingIdeal(ModelPotential(grid, model, lambda _: True), lists_border=False), 0
    sampling = Survey(Coupling(system).row, [(0,)], lambda _: 1.0, Limits(1e-12), drafted=False)
    sampling.observe(ideal, [])
    while len(ideal.contributions) < elements and (batch := sampling.next_batch()):
        ideal.add(batch.elements, None, batch.probes)
        sampling.observe(ideal, batch.elements)
        batches += 1
    figures = {"seconds": time.perf_counter() - started, "elements": len(ideal.contributions), "iterations": batches}
    return figures | {"fragments": len(system.fragments)}


def measure(step: str, path: str, elements: int) -> dict[str, float]:
    steps = {
        "small": lambda: read(path, quiet=True),
        "large": lambda: read(path, **SPIKE),
        "grow": lambda: grow(path, elements),
        "survey": lambda: survey(path, elements),
    }
    figures = steps[step]()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return figures | {"peak GB": peak / 1e9}


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("trp_cage")
    parser.add_argument("spike")
    trp_cage, spike = vars(parser.parse_args()).values()

    def step(title: str, name: str, path: str, elements: int = 0) -> dict[str, float]:
        _, figures = timed_in_new_process(measure, {"step": name, "path": path, "elements": elements})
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
    sys.exit(main())
