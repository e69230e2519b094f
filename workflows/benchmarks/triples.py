"""Time sampled (T) beside the exact sum on the same amplitudes, and hold its standard error against many seeds.

python -m workflows.benchmarks.triples STRUCTURE [--basis cc-pvdz] [--errors 1e-4 5e-5] [--seeds 1000]

The calculation is a fitted, frozen-core one, as at the basis-set limit. For the seeds each term is computed once.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import qcsupanova
from qcsupanova.compute.harness.kernel import solving, virtual_triples
from qcsupanova.compute.harness.kernel.perturbative import Allowed, perturbative_triples
from qcsupanova.compute.harness.kernel.sampling import Estimate, sampled_sum
from workflows.benchmarks.timing import atoms_of, timed_call
from workflows.common import KCAL_PER_MOL, parser_for

KEYWORDS = {"density_fit": True, "frozen_core": "valence", "reference": "restricted", "single_precision": True}
KEYWORDS |= {"scf_convergence": 1e-7, "cc_convergence": 1e-6}


def scores(given: tuple[Any, ...], error: float, seeds: int, known: dict[int, np.ndarray]) -> Iterator[float]:
    """The error of each seed's sum over its standard error. `known` keeps the terms of each part of the spins."""
    parts = []

    def listing(sizes: np.ndarray, terms: Callable, variance: float, most: float, _: object, trend: Any) -> Estimate:
        values = known.setdefault(len(parts), np.zeros(len(sizes)))
        if not values.any():
            values[sizes > 0] = terms(np.flatnonzero(sizes))
        parts.append((sizes, values, variance, most, trend))
        return Estimate(0.0)

    with mock.patch.object(virtual_triples, "sampled_sum", listing):
        perturbative_triples(*given, Allowed(error))
    for generator in map(np.random.default_rng, range(seeds)):
        drawn = [(sampled_sum(s, own.take, v, most, generator, trend), own.sum()) for s, own, v, most, trend in parts]
        if variance := sum(each.variance for each, _ in drawn if each):
            yield sum(each.value - exact for each, exact in drawn if each) / variance**0.5


def main() -> None:
    import qcengine
    from qcelemental.models.v2 import AtomicInput

    parser = parser_for(__doc__)
    parser.add_argument("structure")
    parser.add_argument("--basis", default="cc-pvdz")
    parser.add_argument("--errors", nargs="+", type=float, default=[1e-4, 5e-5], help="in hartree")
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    asked = parser.parse_args()

    say = partial(print, file=sys.stdout, flush=True)  # the harness takes standard output for its log

    def compare(*arguments: Any) -> Estimate:
        given, known = arguments[:-1], dict[int, np.ndarray]()
        baseline, exact = timed_call(perturbative_triples, *given, Allowed())
        say(f"exact: {exact.value / KCAL_PER_MOL:.3f} kcal/mol in {baseline:.1f} s")
        for error in asked.errors:
            seconds, found = timed_call(perturbative_triples, *given, Allowed(error))
            off, claimed = (found.value - exact.value) / KCAL_PER_MOL, found.variance**0.5 / KCAL_PER_MOL
            say(f"to {error:g}: {off:+.3f} ± {claimed:.3f} in {seconds:.1f} s, {baseline / seconds:.1f} times as fast")
        for error in asked.errors if asked.seeds else ():
            if (ratios := np.array([*scores(given, error, asked.seeds, known)])).size:
                say(
                    f"to {error:g}, {len(ratios)} seeds: errors over their standard errors are {ratios.mean():+.2f} "
                    f"± {ratios.std():.2f}, {np.mean(abs(ratios) < 2):.1%} within 2, at most {abs(ratios).max():.1f}"
                )
        return exact

    found = qcsupanova.inspect(asked.structure, quiet=True)
    symbols, geometry = map(list, zip(*atoms_of(found), strict=True))
    state = {"molecular_charge": found.charge, "molecular_multiplicity": found.multiplicity}
    request = AtomicInput(
        molecule={"symbols": symbols, "geometry": geometry} | state,
        specification={"driver": "energy", "model": {"method": "ccsd(t)", "basis": asked.basis}, "keywords": KEYWORDS},
    )
    qcsupanova.register_programs()
    with mock.patch.object(solving, "perturbative_triples", compare):
        qcengine.compute(request, "qcsupanova-pyscf", True, task_config={"ncores": asked.threads, "memory": 16})


if __name__ == "__main__":
    main()
