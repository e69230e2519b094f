"""Time the reading of proteins, and adaptive growth on a large one with a MODEL potential (no quantum chemistry).

python workflows/benchmark_proteins.py TRP_CAGE.xyz SPIKE.cif

The files are Trp-cage (PDB 1L2Y) as bare XYZ and the spike protein (PDB 6VXX). Each step runs in its own process.
"""

from __future__ import annotations

import json
import math
import resource
import sys
import time

from common import timed

import qcsupanova

SPIKE = {"add_hydrogens": True, "cutoff": 2.5, "subsets": "convex", "quiet": True}


def read(path: str, **options: object) -> dict[str, float]:
    started = time.perf_counter()
    found = qcsupanova.inspect(path, **options)
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "atoms": found.atoms, "fragments": len(found.fragments), "edges": len(found.edges)}


def grow(path: str, elements: int) -> dict[str, float]:
    found = qcsupanova.inspect(path, **SPIKE)
    centres = [tuple(found.coordinates[list(each.atoms)].mean(axis=0).tolist()) for each in found.fragments]
    sizes = [len(each.atoms) for each in found.fragments]

    def model_potential(fragments: frozenset[int]) -> tuple[float, float]:
        """An embedded-atom form on the fragments' centres, which has many-body terms of every order."""
        densities = (
            sum([sizes[other] * math.exp(-math.dist(centres[one], centres[other]) / 2) for other in fragments])
            for one in fragments
        )
        return -sum(map(math.sqrt, densities)), sum(sizes[one] for one in fragments) ** 3

    history = qcsupanova.grow(
        path, model_potential, strategy="threshold", alpha=0.5, tol=0, max_elements=elements, **SPIKE
    )
    return {"seconds": history[-1].seconds, "elements": history[-1].elements, "iterations": history[-1].index}


def measure(step: str, path: str, elements: str = "0") -> None:
    steps = {
        "small": lambda: read(path, quiet=True),
        "large": lambda: read(path, **SPIKE),
        "grow": lambda: grow(path, int(elements)),
    }
    figures = steps[step]()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps(figures | {"peak GB": peak / 1e9}))


def main(trp_cage: str, spike: str) -> int:
    def step(title: str, *arguments: object) -> dict[str, float]:
        figures = json.loads(timed([sys.executable, __file__, "--step", *arguments])[1])
        print(f"{title}: " + ", ".join(f"{name} {round(value, 2):,}" for name, value in figures.items()), flush=True)
        return figures

    small = step("Trp-cage perceived (target 1 s)", "small", trp_cage)
    large = step("Spike to its 2.5 Å graph (targets 60 s, 2 GB)", "large", spike)
    short, long = (step("THRESHOLD, model potential", "grow", spike, count) for count in (20_000, 200_000))
    each = [1e3 * run["seconds"] / run["elements"] for run in (short, long)]
    ratio = 10 * each[1] / each[0]
    print(f"{each[1]:.2f} ms an element (target 1); ten times the elements take {ratio:.1f} times as long (target 15)")
    met = [small["seconds"] < 1, large["seconds"] < 60, each[1] < 1, ratio <= 15]
    return 0 if all(met) and max(large["peak GB"], long["peak GB"]) < 2 else 1


if __name__ == "__main__":
    if sys.argv[1:2] == ["--step"]:
        measure(*sys.argv[2:])
    else:
        sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 3 else __doc__)
